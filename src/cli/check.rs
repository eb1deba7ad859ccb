//! `zinspect check`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;

use super::args::{self, Changes, Common};
use super::messages::{say, warn};
use super::output;
use super::source::{Reading, or_stdin};
use super::status::Status;
use crate::base::json::exact::line;
use crate::keys::verdict::{self, Options, Report};
use crate::server::releases::Server;
use crate::server::rules::Target;
use crate::view::check::{Checked, trouble_json};
use crate::view::path::name_of;

/// Validate every byte, and say where the damage is or why a server would refuse the file
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect check dump.rdb                       each fault with its key, entry, field and bytes
  zinspect check dump.rdb --for valkey-8.1      would that server load it as it is
  zinspect check --json backups/*.rdb | jq -c 'select(.ok | not)'")]
pub struct Args {
    /// The inputs [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Also say whether this server would load it, such as redis-6.2 or valkey-8.1
    #[arg(long = "for", value_name = "SERVER", value_parser = args::server)]
    server: Option<&'static Server>,

    #[command(flatten)]
    changes: Changes,

    /// Write a JSON object for each file
    #[arg(long)]
    json: bool,

    /// List at most this many findings for each file, errors first [default: 50, or 1000 with
    /// --json]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,

    /// List every finding
    #[arg(long, conflicts_with = "limit")]
    all: bool,

    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let settings = args.changes.settings()?;
    let target = args.server.map(|server| Target { server, settings });

    let limit = args.limit.unwrap_or(if args.all {
        usize::MAX
    } else if args.json {
        1000
    } else {
        50
    });

    let options = Options { target: target.as_ref(), limit, threads: common.threads() };
    let mut out = output::stdout();
    let mut status = Status::Fine;

    for path in or_stdin(&args.files) {
        let mut kind = None;
        let mut forms = Vec::new();

        let checked = match args.reading.open_quietly(path) {
            Ok(input) => {
                kind = Some(input.kind);
                forms = input.provenance.forms.clone();
                // The version has a finding of its own.
                let notes = input.provenance.notes.iter();
                notes.for_each(|note| warn(format_args!("{}: {note}", name_of(path))));
                verdict::check(input, &options)
            }
            Err(error) => Report::of_error(error),
        };

        status = status.max(match checked {
            Ok(report) => {
                let checked = Checked { path, kind, forms, target: options.target, report };
                match args.json {
                    true => out.write_all(&line(&checked.json()))?,
                    false => checked.show(&mut common.screen(&mut out))?,
                }
                if checked.report.is_ok() { Status::Fine } else { Status::Failed }
            }
            Err(error) => {
                say(format_args!("error: {}: {error}", name_of(path)));
                if args.json {
                    out.write_all(&line(&trouble_json(path, &error)))?;
                }
                Status::Trouble
            }
        });
        out.flush()?;
    }
    Ok(status)
}
