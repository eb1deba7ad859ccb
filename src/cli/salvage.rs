//! `zinspect salvage`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use serde::Serialize;

use super::args::Common;
use super::listing::Listing;
use super::messages::warn;
use super::pending_aof::PendingAof;
use super::source::{About, Reading};
use super::status::Status;
use crate::base::json::exact::{Bytes, Integer};
use crate::base::text::{counted, grouped, key_in, label, parse_offset};
use crate::tools::salvage::{self, Event, EventKind, NamedDatabase, Options};
use crate::view::Tone;
use crate::view::path::{json_name, name_of};

/// Write a file that loads, with every key that survived
#[derive(clap::Args, Debug)]
#[command(
    after_help = "The exit code is 0 if nothing was lost, and 1 if something was. OUT is written \
        in both cases,
unless no key survived.

Examples:
  zinspect salvage dump.rdb -o salvaged.rdb
  zinspect salvage dump.rdb --repair -o salvaged.rdb --json | jq '.lost[].key'"
)]
pub struct Args {
    /// The damaged input, which is never changed, or - for standard input
    #[arg(default_value = "-")]
    file: PathBuf,

    /// The file to write, or - for standard output. For a folder or manifest, a new folder
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    /// Also undo one wrong byte by the checksum, and compute wrong sizes, counts, prevlens and
    /// backlens again
    #[arg(long)]
    repair: bool,

    /// Keep the intact nodes or elements of a damaged key
    #[arg(long)]
    partial: bool,

    /// The database of the keys after a gap in which its number was lost. OFFSET says which gap.
    /// May be repeated
    #[arg(long, value_name = "[OFFSET:]N", value_parser = named_database)]
    assume_db: Vec<NamedDatabase>,

    /// The RDB version, if the header is lost: 80 for Valkey 9 [default: the oldest that has every
    /// type found]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..1000))]
    assume_version: Option<u16>,

    /// In an AOF, keep only the commands before the first damage
    #[arg(long)]
    stop_at_damage: bool,

    /// Write the report as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    reading: Reading,
}

fn named_database(text: &str) -> Result<NamedDatabase, String> {
    let (offset, db) = text.split_once(':').map_or((None, text), |(offset, db)| (Some(offset), db));
    let db = db.parse().map_err(|_| "expected the number of a database")?;
    Ok(NamedDatabase { offset: offset.map(parse_offset).transpose()?, db })
}

/// The report without its lists.
#[derive(Serialize)]
struct SalvageJson<'a> {
    file: Bytes<'a>,
    output: Bytes<'a>,
    ok: bool,
    kept_keys: u64,
    repaired_keys: u64,
    lost_keys: u64,
    lost_bytes: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    kept_commands: Option<u64>,
}

#[derive(Serialize)]
struct EventJson<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<Bytes<'a>>,
    start: u64,
    end: u64,
    db: Option<Integer>,
    key: Option<Bytes<'a>>,
    code: Option<&'static str>,
    message: &'a str,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let mut listing = Listing::new(
        &args.output,
        args.json,
        &["lost", "repaired", "doubtful", "assumed", "partial"],
        common,
    );
    let report = &mut |event| Ok(list(&mut listing, &event)?);
    let options = Options {
        repair: args.repair,
        keeps_parts: args.partial,
        databases: &args.assume_db,
        version: args.assume_version,
        threads: common.threads(),
        stops_at_damage: args.stop_at_damage,
    };

    let mut out = PendingAof::at(&args.output, &args.reading, &args.file)?;
    let aof = args.reading.open_damaged(&args.file)?;
    if out.is_an_input() {
        bail!(
            "salvage never changes its input, which may hold more than it can recover: give -o \
             another name"
        );
    }
    let totals = salvage::salvage(aof, options, &mut out, report).about(&args.file)?;
    out.commit()?;

    if totals.kept_commands.is_some() && args.output.extension() == Some("rdb".as_ref()) {
        warn(
            "this is an AOF. Under the name of a snapshot, a server would load it without its \
             commands",
        );
    }

    let report = SalvageJson {
        file: json_name(&args.file),
        output: json_name(&args.output),
        ok: !totals.is_lossy,
        kept_keys: totals.kept_keys,
        repaired_keys: totals.repaired_keys,
        lost_keys: totals.lost_keys,
        lost_bytes: totals.lost_bytes,
        kept_commands: totals.kept_commands,
    };

    let mut summary =
        format!("{}: kept {}", name_of(&args.output), counted(totals.kept_keys, "key"));
    if let Some(count) = totals.kept_commands {
        summary += &format!(" and {}", counted(count, "command"));
    }
    if totals.repaired_keys > 0 {
        summary += &format!(", {} repaired", grouped(totals.repaired_keys));
    }
    if totals.lost_bytes > 0 {
        summary += &format!("; lost {}", counted(totals.lost_bytes, "byte"));
    }
    if totals.lost_keys > 0 {
        summary += &format!(", in which {} could be named", counted(totals.lost_keys, "key"));
    }
    listing.finish(&report, &summary)?;
    Ok(if totals.is_lossy { Status::Failed } else { Status::Fine })
}

fn list(listing: &mut Listing, event: &Event) -> std::io::Result<()> {
    let Event { kind, range, part, key, code, why } = event;
    let row = EventJson {
        file: part.as_ref().map(|part| Bytes::of(&part.name)),
        start: range.start,
        end: range.end,
        db: key.as_ref().map(|(db, _)| Integer::of(*db)),
        key: key.as_ref().map(|(_, name)| Bytes::of(name)),
        code: *code,
        message: why,
    };

    let mut place = Vec::from_iter(part.iter().map(|part| label(&part.name, 200)));
    place.extend(key.iter().map(|(db, name)| key_in(*db, name)));
    place.extend((range.end > 0).then(|| format!("bytes {:#x} to {:#x}", range.start, range.end)));

    let tone = if *kind == EventKind::Lost { Tone::Bad } else { Tone::Warning };
    let text = if place.is_empty() { why.clone() } else { format!("{}: {why}", place.join(", ")) };
    listing.add(kind.name(), &row, tone, &text)
}
