//! The command line. Each command parses its flags, calls the library and picks an exit code.
//!
//! There is a file for each command. They share flags in `args`, `keys`, `losses`, `shards` and
//! `left_out`, open inputs with `source` and `config`, and write through `output` or a `pending`
//! file or folder, which appears only when it is whole.

mod args;
mod browse;
mod check;
mod completions;
mod config;
mod convert;
mod diff;
mod dump;
mod edit;
mod encode;
mod explain;
mod export;
mod files;
mod keys;
mod left_out;
mod listing;
mod log;
mod losses;
mod memory;
mod merge;
mod messages;
mod output;
mod pending;
mod pending_aof;
mod pending_folder;
mod progress;
mod rewind;
mod roundtrip;
mod salvage;
mod shards;
mod signals;
mod source;
mod split;
mod status;
mod stdout;
mod temporary;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::base::error::Error;
use crate::base::fault::hinted;
use messages::say;
use status::Status;

/// An offline inspector for the binary formats of Redis and Valkey.
///
/// It reads RDB files, AOFs, DUMP payloads, ziplists, listpacks, intsets, zipmaps, quicklists, LZF
/// and SDS: raw, compressed, or pasted as text. It needs no server.
#[derive(Parser, Debug)]
#[command(
    name = "zinspect",
    version,
    max_term_width = 100,
    after_help = "Examples:
  zinspect dump dump.rdb                        what is in a file
  redis-cli DUMP mykey | zinspect dump          how one key is laid out
  zinspect check dump.rdb                       why it will not load
  zinspect convert dump.rdb --for redis-6.2 -o old.rdb
  zinspect memory dump.rdb                      what it costs in RAM

Exit codes: 0 fine; 1 the input is damaged, differs or does not fit the target; 2 bad usage or an \
I/O error."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    common: args::Common,
}

#[derive(clap::Subcommand, Debug)]
enum Command {
    Dump(dump::Args),
    Browse(browse::Args),
    Encode(encode::Args),
    Roundtrip(roundtrip::Args),
    Export(export::Args),
    Check(check::Args),
    Salvage(salvage::Args),
    Log(log::Args),
    Rewind(rewind::Args),
    Convert(convert::Args),
    Merge(merge::Args),
    Split(split::Args),
    Diff(diff::Args),
    Edit(edit::Args),
    Memory(memory::Args),
    Explain(explain::Args),
    Completions(completions::Completions),
    Man(completions::Man),
}

impl Command {
    fn keys(&self) -> Option<&keys::Keys> {
        match self {
            Self::Dump(args) => Some(&args.keys),
            Self::Export(args) => Some(&args.keys),
            Self::Convert(args) => Some(&args.keys),
            Self::Merge(args) => Some(&args.sharding.keys),
            Self::Split(args) => Some(&args.sharding.keys),
            Self::Diff(args) => Some(&args.keys),
            Self::Memory(args) => Some(&args.keys),
            _ => None,
        }
    }
}

/// Runs the `zinspect` program on the arguments of this process. It is here for the binary alone.
#[doc(hidden)]
pub fn run_command_line() -> ExitCode {
    let Cli { command, common } = Cli::parse();
    let outcome = match &command {
        Command::Dump(args) => dump::run(args, &common),
        Command::Browse(args) => browse::run(args, &common),
        Command::Encode(args) => encode::run(args, common.threads()),
        Command::Roundtrip(args) => roundtrip::run(args, &common),
        Command::Export(args) => export::run(args, &common),
        Command::Check(args) => check::run(args, &common),
        Command::Salvage(args) => salvage::run(args, &common),
        Command::Log(args) => log::run(args, &common),
        Command::Rewind(args) => rewind::run(args, &common),
        Command::Convert(args) => convert::run(args, &common),
        Command::Merge(args) => merge::run(args, &common),
        Command::Split(args) => split::run(args, &common),
        Command::Diff(args) => diff::run(args, &common),
        Command::Edit(args) => edit::run(args, &common),
        Command::Memory(args) => memory::run(args, &common),
        Command::Explain(args) => explain::run(args, &common),
        Command::Completions(args) => completions::completions(args, Cli::command()),
        Command::Man(args) => completions::man(args, Cli::command()),
    };

    progress::clear();
    let outcome =
        outcome.map(|status| command.keys().map_or(status, |keys| status.max(keys.report())));
    let status = outcome.unwrap_or_else(|error| {
        // Only a command that streams data gets here, and its reader has had enough.
        if stdout::is_closed_pipe(&error) {
            return Status::Fine;
        }
        let cause = error.downcast_ref::<Error>();
        say(hinted(format_args!("error: {error:#}"), cause.and_then(Error::hint)));
        cause.map_or(Status::Trouble, Status::of)
    });
    ExitCode::from(status as u8)
}
