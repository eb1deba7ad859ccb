//! `zinspect export`.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Result, bail};

use super::aof::Opened;
use super::args::{self, Changes, Common, Keys, named};
use super::left_out::Snapshot;
use super::messages::{note, warn};
use super::source::{About, Reading};
use super::status::Status;
use super::{output, stdout};
use crate::base::text::grouped;
use crate::export::{self, Format};
use crate::keys::Source;
use crate::server::releases::Server;

/// Write keys and values as JSON Lines, CSV or commands
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect export dump.rdb | jq -r 'select(.expires_at_ms == null) | .key'
  zinspect export dump.rdb --key 'user:*' --format csv -o users.csv
  zinspect export dump.rdb --format resp | redis-cli --pipe")]
pub struct Args {
    /// The input, or - for standard input
    #[arg(default_value = "-")]
    file: PathBuf,

    /// A JSON object for each key, a row for each element, or commands that replace each key
    #[arg(long, default_value = "jsonl")]
    #[arg(value_parser = named(&Format::ALL, Format::name))]
    format: Format,

    /// The same as --format jsonl
    #[arg(long, conflicts_with = "format")]
    json: bool,

    /// The key's name, for a payload or blob
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    name: Option<OsString>,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// With --format resp, write only commands that this server knows, such as redis-6.2
    #[arg(long = "for", value_name = "SERVER", value_parser = args::server)]
    server: Option<&'static Server>,

    #[command(flatten)]
    changes: Changes,

    #[command(flatten)]
    keys: Keys,

    #[command(flatten)]
    snapshot: Snapshot,

    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    if args.format == Format::Resp && stdout::is_stdout(args.output.as_deref()) {
        stdout::refuse_terminal()?;
    }
    if args.server.is_some() && args.format != Format::Resp {
        bail!("--for chooses commands, so it goes with --format resp");
    }
    if args.server.is_none() && !args.changes.flags().is_empty() {
        bail!("settings are those of a server, so name it with --for");
    }

    let target = args.server.map(|server| args.changes.target(server)).transpose()?;
    let Opened { input, mut later } = Opened::open(&args.reading, &args.file)?;
    let selection = args.keys.selection();
    let name = args.name.as_deref().map(args::bytes).transpose()?.or(input.provenance.name.clone());
    let mut source = Source::new(input)
        .about(&args.file)?
        .selecting(&selection)
        .naming_payload(name.as_deref())
        .stopping_at_commands()
        .on_threads(common.threads());

    // A command may join keys, so the commands can follow only the whole snapshot.
    let sends_commands =
        args.format == Format::Resp && selection.is_everything() && !args.snapshot.snapshot_only;

    let (omissions, left_out) = output::text(args.output.as_deref(), |out| {
        let mut omissions =
            export::export(&mut source, args.format, target.as_ref(), out).about(&args.file)?;
        let mut left_out = source.left_out().about(&args.file)?;

        if sends_commands {
            let mut tails = std::mem::take(&mut left_out.commands);
            tails.iter_mut().for_each(|own| own.is_last = later.is_empty());
            tails.append(&mut later);
            export::resp_log::write(&tails, target.as_ref(), &mut omissions, out)
                .about(&args.file)?;
        }
        omissions.deferred.commands.drain(|bytes| out.write_all(bytes))?;
        Ok((omissions, left_out))
    })?;

    if omissions.has_other_databases {
        note(
            "some keys are outside database 0. Where SELECT fails, as on a cluster node, they \
             overwrite their namesakes: --db 0 leaves them out",
        );
    }
    if omissions.needs_modules {
        note("some commands need the modules that wrote their values");
    }
    omissions.notes.iter().for_each(|what| note(format_args!("commands do not carry {what}")));
    omissions.lost.iter().for_each(|(_, what)| {
        warn(format_args!("left out, because no command rebuilds it: {what}"))
    });
    if let more @ 1.. = omissions.lost_count - omissions.lost.len() as u64 {
        warn(format_args!("{} more were left out", grouped(more)));
    }

    let status = args.snapshot.report(&args.file, &left_out, &later)?;
    Ok(if omissions.lost_count == 0 { status } else { Status::Failed })
}
