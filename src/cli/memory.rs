//! `zinspect memory`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::args::{Common, Modelled};
use super::keys::Keys;
use super::left_out::Snapshot;
use super::messages::note;
use super::source::{About, Reading, or_stdin};
use super::status::Status;
use super::{output, stdout};
use crate::base::json::exact::line;
use crate::export::parquet::ParquetFile;
use crate::keys::Source;
use crate::tools::memory::{self, Choices, Growth, MemoryReport, RowFormat};
use crate::view;
use crate::view::path::names_of;

/// How many keys and prefixes a whole report has.
const LISTED: usize = 50;

/// How many rows of each table of changes are shown unless the user says otherwise.
const FIRST_CHANGES: usize = 8;

#[derive(clap::ValueEnum, Debug, Clone, Copy, PartialEq)]
enum Format {
    Csv,
    Jsonl,
    Parquet,
}

/// Say what the data costs in a server's memory, and which settings would save some
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect memory dump.rdb                          totals, largest keys and prefixes, advice
  zinspect memory today.rdb --baseline monday.rdb   what has grown
  zinspect memory shard-*.rdb --html memory.html    a cluster, as a treemap
  zinspect memory dump.rdb --for valkey-8.1 --set hash-max-listpack-value=128
  zinspect memory dump.rdb --keys --format parquet -o keys.parquet")]
pub struct Args {
    /// The inputs. Several add up as the shards of a cluster [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Write a row for each key. With --json, as JSON Lines
    #[arg(long = "keys", conflicts_with_all = ["html", "limit", "all", "baseline"])]
    each_key: bool,

    /// How to write the rows of --keys [default: csv]
    #[arg(long, requires = "each_key", conflicts_with = "json")]
    format: Option<Format>,

    /// Show what has changed since this earlier file. Repeat it for the shards of a cluster
    #[arg(long, value_name = "FILE")]
    baseline: Vec<PathBuf>,

    /// Write the report as JSON
    #[arg(long)]
    json: bool,

    /// Also write a page with a treemap by prefix, which needs no network
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,

    /// Show every table, with this many keys and prefixes [default: 50]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,

    /// Show every table, and not only what fits one screen
    #[arg(long)]
    all: bool,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    #[command(flatten)]
    server: Modelled,

    #[command(flatten)]
    pub keys: Keys,

    #[command(flatten)]
    snapshot: Snapshot,

    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let paths = or_stdin(&args.files);
    if [&paths, &or_stdin(&args.baseline)].iter().all(|side| side.contains(&Path::new("-")))
        && !args.baseline.is_empty()
    {
        bail!("only one of the file and its baseline can be standard input");
    }
    let choices = args.server.choices()?;
    let destination = args.output.as_deref();
    let names = names_of(&paths);
    if args.each_key {
        return output::text(destination, |out| rows(args, common, &choices, out));
    }

    let mut report = MemoryReport::new(args.limit.unwrap_or(LISTED), choices.build);
    if paths.len() > 1 || !args.keys.selection().slots.is_empty() {
        report.count_slots();
    }
    let mut status = each_input(args, &paths, common, |source, _| report.add(source, &choices))?;

    let mut growth = None;
    if !args.baseline.is_empty() {
        let mut baseline = MemoryReport::new(1, choices.build);
        let paths = or_stdin(&args.baseline);
        status = status
            .max(each_input(args, &paths, common, |source, _| baseline.add(source, &choices))?);
        growth = Some(Growth::between(&baseline, &report));
    }
    let growth = growth.as_ref();

    if let Some(page) = &args.html {
        output::report(Some(page), |out| Ok(view::html::page(out, &report, growth, &names)?))?;
        if stdout::is_stdout(Some(page)) && stdout::is_stdout(destination) {
            return Ok(status);
        }
    }

    output::report(destination, |out| {
        if args.json {
            out.write_all(&line(&view::memory_json::json(&report, growth, &names)))?;
        } else {
            let screen = &mut common.screen_to(out, destination);
            match (growth, args.limit.or(args.all.then_some(LISTED))) {
                (Some(growth), limit) => {
                    view::growth::show(screen, &report, growth, limit.unwrap_or(FIRST_CHANGES))?
                }
                (None, Some(limit)) => view::memory::show(screen, &report, &names, limit)?,
                (None, None) => view::memory::show_brief(screen, &report, &names)?,
            }
        }
        Ok(status)
    })
}

/// Calls `read` with each input and its index.
fn each_input(
    args: &Args,
    paths: &[&Path],
    common: &Common,
    mut read: impl FnMut(&mut Source, usize) -> crate::Result<()>,
) -> Result<Status> {
    let mut status = Status::Fine;
    for (index, path) in paths.iter().enumerate() {
        let (input, later) = args.reading.open_snapshot(path)?;
        let selection = args.keys.selection_in(&input, path);
        let source = Source::new(input).about(path)?.selecting(&selection).stopping_at_commands();
        let mut source = source.on_threads(common.threads());

        let left_out = read(&mut source, index).and_then(|()| source.left_out()).about(path)?;
        status = status.max(args.snapshot.report(path, &left_out, &later)?);
    }
    Ok(status)
}

fn rows(
    args: &Args,
    common: &Common,
    choices: &Choices,
    out: &mut (dyn Write + Send),
) -> Result<Status> {
    let paths = or_stdin(&args.files);
    let names = names_of(&paths);
    let warn_of = |server| memory::caveat(server).into_iter().for_each(note);

    if args.format == Some(Format::Parquet) {
        if stdout::is_stdout(args.output.as_deref()) {
            stdout::refuse_terminal()?;
        }
        let columns = memory::parquet_columns(&names);
        let mut file = ParquetFile::new(&columns, out)?;
        let status = each_input(args, &paths, common, |source, index| {
            memory::parquet_rows(source, choices, index, &mut file).map(warn_of)
        })?;
        return Ok(file.finish().map(|()| status)?);
    }

    let is_json = args.json || args.format == Some(Format::Jsonl);
    let format = if is_json { RowFormat::Jsonl } else { RowFormat::Csv };
    each_input(args, &paths, common, |source, index| {
        if index == 0 && !is_json {
            out.write_all(memory::CSV_HEADER.as_bytes())?;
        }
        memory::rows(source, choices, names[index], format, out).map(warn_of)
    })
}
