//! `zinspect check`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::mpsc;
use std::thread;

use anyhow::Result;

use super::args::{self, Changes, Common};
use super::messages::{say, warn};
use super::source::{Reading, or_stdin};
use super::status::Status;
use super::stdout;
use crate::base::finding::Finding;
use crate::base::json::exact::line;
use crate::base::spool::Spool;
use crate::server::releases::Server;
use crate::server::rules::Target;
use crate::tools::check::{self, CheckReport, Options};
use crate::view::check::{Checked, add_json, show_findings, trouble_json};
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
    let reading_flags = &args.reading.flags();
    let setting_flags = &args.changes.flags();
    let mut out = stdout::report();
    let mut status = Status::Fine;

    for path in or_stdin(&args.files) {
        let mut earlier = Spool::default();
        let list = |findings: &[Finding]| match args.json {
            true => add_json(findings, &mut earlier),
            false => show_findings(&mut common.screen(&mut out), path, findings),
        };

        let checked = with_options(target.as_ref(), args, common, list, |options| {
            let aof = match args.reading.open_quietly(path) {
                Ok(aof) => aof,
                Err(error) => return CheckReport::of_error(error),
            };

            // The version has a finding of its own.
            let notes = aof.only_input().into_iter().flat_map(|input| &input.provenance.notes);
            notes.for_each(|note| warn(format_args!("{}: {note}", name_of(path))));
            check::check_aof(aof, options)
        });

        status = status.max(match checked {
            Ok(report) => {
                let checked =
                    Checked { path, target: target.as_ref(), report, reading_flags, setting_flags };

                match args.json {
                    true => checked.write_json(earlier, &mut out)?,
                    false => checked.show(&mut common.screen(&mut out))?,
                }
                if checked.report.is_ok() { Status::Fine } else { Status::Failed }
            }
            Err(error) => {
                say(format_args!("error: {}: {}", name_of(path), error.message()));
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

/// With `--all`, findings that pile up go to `list` while the check goes on.
fn with_options(
    target: Option<&Target>,
    args: &Args,
    common: &Common,
    mut list: impl FnMut(&[Finding]) -> io::Result<()> + Send,
    check: impl FnOnce(&Options) -> crate::Result<CheckReport>,
) -> crate::Result<CheckReport> {
    let limit = args.limit.unwrap_or(if args.json { 1000 } else { 50 });
    let options = Options::new(target, limit, common.threads());
    if !args.all {
        return check(&options);
    }

    let (sender, runs) = mpsc::sync_channel(1);
    thread::scope(|scope| {
        let listing = thread::Builder::new()
            .spawn_scoped(scope, move || runs.iter().try_for_each(|run: Vec<_>| list(&run)))?;
        let report = check(&Options { sender: Some(sender), limit: usize::MAX, ..options });
        listing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        report
    })
}
