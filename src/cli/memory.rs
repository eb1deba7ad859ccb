//! `zinspect memory`.

use std::path::PathBuf;

use anyhow::Result;

use super::aof::Opened;
use super::args::{Common, Keys, Modelled};
use super::left_out::Snapshot;
use super::messages::note;
use super::source::{About, Reading, or_stdin};
use super::status::Status;
use super::{output, stdout};
use crate::base::json::exact::line;
use crate::keys::Source;
use crate::tools::memory::{self, Report, RowFormat};
use crate::view;

/// How many keys and prefixes a whole report has.
const LISTED: usize = 50;

/// Say what the data costs in a server's memory, and which settings would save some
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect memory dump.rdb                          totals, largest keys and prefixes, advice
  zinspect memory shard-*.rdb --html memory.html    a cluster, as a treemap
  zinspect memory dump.rdb --for valkey-8.1 --set hash-max-listpack-value=128
  zinspect memory dump.rdb --keys > keys.csv")]
pub struct Args {
    /// The inputs. Several add up as the shards of a cluster [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Write a row for each key, as CSV or with --json as JSON Lines
    #[arg(long = "keys", conflicts_with_all = ["html", "limit", "all"])]
    each_key: bool,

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
    keys: Keys,

    #[command(flatten)]
    snapshot: Snapshot,

    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let paths = or_stdin(&args.files);
    let choices = args.server.choices()?;
    let destination = args.output.as_deref();
    let names: Vec<_> = paths.iter().map(|path| path.as_os_str().as_encoded_bytes()).collect();

    let open = |path| -> Result<_> {
        let Opened { input, later } = Opened::open(&args.reading, path)?;
        let selection = args.keys.selection_in(&input, path);
        let source = Source::new(input).about(path)?.selecting(&selection).stopping_at_commands();
        Ok((source.on_threads(common.threads()), later))
    };

    let mut status = Status::Fine;
    if args.each_key {
        return output::text(destination, |out| {
            for (index, path) in paths.iter().enumerate() {
                let (mut source, later) = open(path)?;
                if index == 0 && !args.json {
                    out.write_all(memory::CSV_HEADER.as_bytes())?;
                }
                let format = if args.json { RowFormat::Jsonl } else { RowFormat::Csv };
                let server = memory::rows(&mut source, &choices, names[index], format, out);

                memory::caveat(server.about(path)?).into_iter().for_each(note);
                status = status.max(args.snapshot.report(
                    path,
                    &source.left_out().about(path)?,
                    &later,
                )?);
            }
            Ok(status)
        });
    }

    let mut report = Report::new(args.limit.unwrap_or(LISTED));
    for path in &paths {
        let (mut source, later) = open(path)?;
        report.add(&mut source, &choices).about(path)?;
        status = status.max(args.snapshot.report(path, &source.left_out().about(path)?, &later)?);
    }

    if let Some(page) = &args.html {
        output::report(Some(page), |out| Ok(view::html::page(out, &report, &names)?))?;
        if stdout::is_stdout(Some(page)) && stdout::is_stdout(destination) {
            return Ok(status);
        }
    }

    output::report(destination, |out| {
        if args.json {
            out.write_all(&line(&view::memory_json::json(&report, &names)))?;
        } else {
            let screen = &mut common.screen_to(out, destination);
            match args.limit.or(args.all.then_some(LISTED)) {
                Some(limit) => view::memory::show(screen, &report, &names, limit)?,
                None => view::memory::show_brief(screen, &report, &names)?,
            }
        }
        Ok(status)
    })
}
