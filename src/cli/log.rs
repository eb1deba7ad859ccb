//! `zinspect log`.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;

use super::aof::Log;
use super::args::Common;
use super::messages::{note, warn};
use super::output;
use super::source::{About, Reading};
use super::status::Status;
use crate::base::text::counted;
use crate::keys::selection::Glob;
use crate::log::scan::{self, Event, Logged};
use crate::server::logged;
use crate::server::slot::{self, SlotRange};
use crate::view;
use crate::view::log::WHOLE_DATABASE_COMMANDS;

/// List the commands of an AOF
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect log appendonlydir | section
  zinspect log appendonlydir --key user:1             the history of one key
  zinspect log appendonly.aof --command FLUSHALL --json")]
pub struct Args {
    /// An AOF, its manifest or its folder, or - for standard input
    #[arg(default_value = "-")]
    path: PathBuf,

    /// Only commands with a key that matches this pattern, as in KEYS. May be repeated
    #[arg(long, value_name = "GLOB", allow_hyphen_values = true)]
    key: Vec<OsString>,

    /// Only commands in this database. May be repeated
    #[arg(long, value_name = "N")]
    db: Vec<u64>,

    /// Only commands with a key in this slot of a cluster, or in this range. May be repeated
    #[arg(long, value_name = "A-B", value_delimiter = ',', value_parser = slot::parse_range)]
    slot: Vec<SlotRange>,

    /// Only commands of this name. May be repeated
    #[arg(long, value_name = "NAME")]
    command: Vec<String>,

    /// Show every word whole, however long
    #[arg(long)]
    full: bool,

    /// Write a JSON object for each command
    #[arg(long)]
    json: bool,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let log = Log::open(&args.reading, &args.path)?;
    let globs =
        Vec::from_iter(args.key.iter().map(|pattern| Glob::new(pattern.as_encoded_bytes())));
    let is_wanted = |key: &[u8]| {
        (globs.is_empty() || globs.iter().any(|glob| glob.matches(key)))
            && (args.slot.is_empty()
                || args.slot.iter().any(|range| range.contains(&slot::slot(key))))
    };
    let selects_keys = !globs.is_empty() || !args.slot.is_empty();
    let is_selected = |Logged { command, state, .. }: &Logged| {
        (args.db.is_empty() || args.db.contains(&state.db))
            && (args.command.is_empty() || args.command.iter().any(|name| command.is(name)))
            && (!selects_keys || logged::keys(command).any(is_wanted))
    };

    let mut status = Status::Fine;
    let mut sweeping = 0;
    output::text(args.output.as_deref(), |out| {
        let screen = &mut common.screen_to(out, args.output.as_deref());
        screen.shows_whole = args.full;
        let mut json = Vec::new();

        for section in &log.sections {
            let mut is_headed = args.json;
            let each = |event: Event| match event {
                Event::Command(entry) if is_selected(&entry) && args.json => {
                    json.clear();
                    view::log::json(
                        &mut json,
                        args.path.as_os_str().as_encoded_bytes(),
                        section,
                        &entry,
                    );
                    Ok(screen.out.write_all(&json)?)
                }
                Event::Command(entry) if is_selected(&entry) => {
                    if !std::mem::replace(&mut is_headed, true) {
                        view::log::heading(screen, section)?;
                    }
                    Ok(view::log::line(screen, section, &entry)?)
                }
                Event::Command(entry) => {
                    sweeping += u64::from(
                        WHOLE_DATABASE_COMMANDS.iter().any(|name| entry.command.is(name)),
                    );
                    Ok(())
                }
                Event::Gap(gap) => {
                    screen.out.flush()?;
                    let (start, end) = (gap.range.start, gap.range.end);
                    warn(format_args!(
                        "a server would not run bytes {start} to {end}: {}",
                        gap.cause
                    ));
                    status = if gap.is_unfinished_end && section.is_last {
                        status
                    } else {
                        Status::Failed
                    };
                    Ok(())
                }
                Event::Note(..) => Ok(()),
            };
            scan::scan(section, each).about(&args.path)?;
        }
        Ok(())
    })?;

    if sweeping > 0 && selects_keys {
        let commands = counted(sweeping, "command");
        note(format_args!(
            "{commands} flushed or swapped whole databases; zinspect dump says where"
        ));
    }
    Ok(status)
}
