//! `zinspect log`.

use std::ffi::OsString;
use std::ops::Range;
use std::path::PathBuf;

use anyhow::Result;

use super::args::Common;
use super::messages::{note, warn};
use super::source::{About, Reading};
use super::status::Status;
use super::{keys, output};
use crate::base::text::counted;
use crate::keys::search::Texts;
use crate::keys::selection::Selection;
use crate::server::slot::{self, SlotRange};
use crate::tools::log::{self, Filter, Listed};
use crate::view;

/// List the commands of an AOF
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect log appendonlydir | tail
  zinspect log appendonlydir --key user:1             the history of one key
  zinspect log appendonly.aof --command FLUSHALL --json")]
pub struct Args {
    /// An AOF, its manifest or its folder, or - for standard input
    #[arg(default_value = "-")]
    path: PathBuf,

    /// Only commands with a key that matches this pattern, as in KEYS. May be repeated
    #[arg(long, value_name = "GLOB", allow_hyphen_values = true)]
    key: Vec<OsString>,

    /// Leave out the commands whose keys all match this pattern. May be repeated
    #[arg(long, value_name = "GLOB", allow_hyphen_values = true)]
    exclude: Vec<OsString>,

    /// Only commands with this text in a word that is no key, or in a payload. May be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, value_parser = keys::text())]
    contains: Vec<keys::Text>,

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
    let commands = args.reading.open_aof(&args.path)?.into_commands().about(&args.path)?;
    let selection = Selection {
        globs: keys::globs(&args.key),
        unwanted: keys::globs(&args.exclude),
        texts: Texts::new(&args.contains),
        dbs: args.db.clone(),
        slots: args.slot.clone(),
        ..Selection::default()
    };
    let filter = Filter { selection, names: &args.command };

    let totals = output::text(args.output.as_deref(), |out| {
        let screen = &mut common.screen_to(out, args.output.as_deref());
        screen.shows_whole = args.full;
        let file = args.path.as_os_str().as_encoded_bytes();
        let mut json = Vec::new();

        let listed = log::list(&commands, &filter, |section, listed| {
            match listed {
                Listed::NewFile if args.json => {}
                Listed::NewFile => view::log::heading(screen, section)?,
                Listed::Command(entry) if args.json => {
                    json.clear();
                    view::log::json(&mut json, file, section, &entry);
                    screen.out.write_all(&json)?
                }
                Listed::Command(entry) => view::log::line(screen, section, &entry)?,
                Listed::Gap(gap) => {
                    screen.out.flush()?;
                    let (Range { start, end }, cause) = (gap.range, gap.cause.message());
                    warn(format_args!("a server would not run bytes {start} to {end}: {cause}"));
                }
            }
            Ok(())
        });
        listed.about(&args.path)
    })?;

    if totals.listed == 0 && !filter.selection.is_everything() {
        keys::warn_of_no_match("command", &args.key);
    }
    if totals.hidden_flushes > 0 {
        let commands = counted(totals.hidden_flushes, "command");
        note(format_args!(
            "{commands} flushed or swapped whole databases or slots; zinspect dump says where"
        ));
    }
    Ok(if totals.is_damaged { Status::Failed } else { Status::Fine })
}
