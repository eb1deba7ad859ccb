//! `zinspect rewind`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, bail};
use serde::Serialize;

use super::args::Common;
use super::listing::Listing;
use super::pending_aof::PendingAof;
use super::source::{About, Reading};
use super::status::Status;
use crate::base::json::exact::Bytes;
use crate::base::text::{counted, grouped, parse_offset};
use crate::log::aof::AofCommands;
use crate::tools::rewind::{self, Dropped, Point};
use crate::view;
use crate::view::path::{json_name, name_of};

/// Write an AOF as it was before a command, at a time or at an offset
#[derive(clap::Args, Debug)]
#[command(
    group = clap::ArgGroup::new("point").required(true),
    after_help = "A transaction is kept or dropped whole. The input is never changed.

Examples:
  zinspect rewind appendonlydir --before FLUSHALL -o rewound
  zinspect rewind appendonlydir --to-time 2026-03-01T09:30:00Z -o rewound
  zinspect rewind appendonly.aof --to-offset 0x1a4f -o rewound.aof"
)]
pub struct Args {
    /// An AOF, its manifest or its folder, or - for standard input
    #[arg(default_value = "-")]
    path: PathBuf,

    /// The file to write, or - for standard output. For a folder or manifest, a new folder
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    /// Cut before the last command of this name
    #[arg(long, value_name = "NAME", group = "point")]
    before: Option<String>,

    /// Keep what ran up to this second: Unix seconds, or a date and time, in UTC unless it says
    #[arg(long, value_name = "TIME", group = "point", value_parser = time)]
    to_time: Option<i64>,

    /// Cut before the command at this offset, in the last file unless FILE names another
    #[arg(long, value_name = "[FILE:]N", group = "point")]
    to_offset: Option<String>,

    /// Write the report as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    reading: Reading,
}

fn time(text: &str) -> Result<i64, String> {
    // Milliseconds would be a time so far off that nothing is dropped.
    const FAR_OFF: i64 = 100_000_000_000;
    let civil = || {
        let time: jiff::civil::DateTime = text.trim_end_matches(" UTC").parse()?;
        jiff::tz::Offset::UTC.to_timestamp(time)
    };

    let seconds = match text.parse::<i64>() {
        Ok(seconds) => Some(seconds).filter(|seconds| (0..FAR_OFF).contains(seconds)),
        Err(_) => text.parse().or_else(|_| civil()).ok().map(jiff::Timestamp::as_second),
    };
    seconds.ok_or("expected Unix seconds, or a time such as 2026-03-01T09:30:00Z".into())
}

fn offset(text: &str, commands: &AofCommands) -> Result<Point> {
    let (name, number) =
        text.rsplit_once(':').map_or((None, text), |(name, number)| (Some(name), number));
    let name = name.map(|path| path.rsplit('/').next().unwrap_or(path).as_bytes());
    Ok(Point::offset(commands, name, parse_offset(number).map_err(anyhow::Error::msg)?)?)
}

#[derive(Serialize)]
struct RewindJson<'a> {
    file: Bytes<'a>,
    output: Bytes<'a>,
    ok: bool,
    cut_file: Bytes<'a>,
    cut_offset: u64,
    last_time: Option<i64>,
    dropped_commands: u64,
    dropped_bytes: u64,
    dropped: &'a BTreeMap<String, u64>,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let commands = args.reading.open_aof(&args.path)?.into_commands().about(&args.path)?;
    let point = match (&args.before, args.to_time, &args.to_offset) {
        (Some(name), ..) => Point::Before(name.clone()),
        (_, Some(time), _) => Point::Time(time),
        (.., text) => offset(text.as_deref().unwrap_or_default(), &commands)?,
    };

    let (cut, dropped) = rewind::find(&commands, &point).about(&args.path)?;

    let mut out = PendingAof::at(&args.output, &args.reading, &args.path)?;
    if out.is_an_input() {
        bail!("rewind never changes its input: give -o another name");
    }
    rewind::write(&commands, cut, &mut out)?;
    out.commit()?;

    let place = &commands.sections[cut.section].place;
    let report = RewindJson {
        file: json_name(&args.path),
        output: json_name(&args.output),
        ok: true,
        cut_file: place.name.as_ref().map_or(json_name(&args.path), |part| Bytes::of(&part.name)),
        cut_offset: cut.offset,
        last_time: dropped.last_time,
        dropped_commands: dropped.commands,
        dropped_bytes: dropped.bytes,
        dropped: &dropped.by_name,
    };

    let file = place.of_name();
    let summary = format!(
        "{}: cut at offset {}{file}{}",
        name_of(&args.output),
        cut.offset,
        describe(&dropped)
    );
    Listing::new(&args.output, args.json, &[], common).finish(&report, &summary)?;
    Ok(Status::Fine)
}

fn describe(dropped: &Dropped) -> String {
    const MOST_NAMED: usize = 8;
    let mut text =
        String::from(if dropped.is_moved { ", where the transaction starts" } else { "" });
    if let Some(seconds) = dropped.last_time {
        text += &format!(", as of {}", view::log::time(seconds));
    }
    text += &format!("; dropped {}", counted(dropped.commands, "command"));

    let mut names = Vec::from_iter(&dropped.by_name);
    names.sort_by_key(|&(_, &count)| std::cmp::Reverse(count));
    for (index, &(name, &count)) in names.iter().take(MOST_NAMED).enumerate() {
        text += &format!("{} {} {name}", if index == 0 { ":" } else { "," }, grouped(count));
    }
    text + if names.len() > MOST_NAMED { " and others" } else { "" }
}
