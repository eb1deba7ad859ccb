//! `zinspect convert`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use super::args::{self, Changes, Common};
use super::keys::{Adjusting, Keys};
use super::listing::Listing;
use super::losses::{self, LISTS, Losses};
use super::pending_aof::PendingAof;
use super::source::{About, Reading};
use super::status::Status;
use crate::base::json::exact::Bytes;
use crate::input::Kind;
use crate::rewrite::loss::Loss;
use crate::rewrite::transfer::Options;
use crate::server::releases::Server;
use crate::tools::convert;
use crate::view::path::json_name;

#[derive(clap::ValueEnum, Debug, Clone, Copy, PartialEq)]
enum Format {
    /// A folder from which the server starts with appendonly yes
    Aof,
}

/// Rewrite a file or a payload for another version of Redis or Valkey
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect convert dump.rdb --for redis-6.2 -o old.rdb
  zinspect convert dump.rdb --for valkey-8.1 --strip modules --allow-loss -o valkey.rdb
  zinspect convert dump.rdb --for redis-7.0 --key 'user:*' -o users.rdb
  zinspect convert dump.rdb --for redis-7.4 --format aof -o appendonlydir")]
pub struct Args {
    /// The input, or - for standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    /// The server that is to load it, such as redis-6.2 or valkey-8.1
    #[arg(long = "for", value_name = "SERVER", value_parser = args::server)]
    server: &'static Server,
    /// The file to write, or - for standard output. For a folder or manifest, a new folder
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// What to write [default: the same kind as the input]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    losses: Losses,
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    changes: Changes,
    #[command(flatten)]
    pub keys: Keys,
    #[command(flatten)]
    adjusting: Adjusting,
    #[command(flatten)]
    reading: Reading,
}

/// The report without its lists.
#[derive(Serialize)]
struct ConvertJson<'a> {
    file: Bytes<'a>,
    output: Bytes<'a>,
    server: String,
    ok: bool,
    written: bool,
    keys: u64,
    reencoded_keys: u64,
    modules: &'a BTreeSet<String>,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let target = &args.changes.target(args.server)?;
    let mut listing = Listing::new(&args.output, args.json, &LISTS, common);
    let report = &mut |loss: Loss| Ok(losses::list(&mut listing, None, &loss)?);

    let makes_aof = args.format == Some(Format::Aof);
    let mut out = match makes_aof {
        true => PendingAof::folder(&args.output)?,
        false => PendingAof::at(&args.output, &args.reading, &args.file)?,
    };
    let aof = args.reading.open_aof(&args.file)?;
    let selection = match aof.only_input().filter(|input| input.kind != Kind::Aof) {
        Some(input) => args.keys.selection_in(input, &args.file),
        None => args.keys.selection(),
    };
    let selection = args.adjusting.renaming(selection);
    let options = args.losses.options(target, &selection, args.adjusting.adjustments());
    let options = Options { makes_aof, ..options };
    let totals =
        convert::convert_aof(aof, options, common.threads(), &mut out, report).about(&args.file)?;

    let is_written = options.accepts(&totals);
    if is_written {
        out.commit()?;
    }
    losses::list_notes(&mut listing, &totals, target)?;

    let is_ok = is_written && totals.works_on(target);
    let summary = match is_written {
        true => losses::written(&args.output, &totals, target),
        false => losses::refused(&totals, target),
    };

    let report = ConvertJson {
        file: json_name(&args.file),
        output: json_name(&args.output),
        server: args.server.to_string(),
        ok: is_ok,
        written: is_written,
        keys: totals.keys,
        reencoded_keys: totals.reencoded_keys,
        modules: &totals.modules,
    };

    listing.finish(&report, &summary)?;
    Ok(if is_ok { Status::Fine } else { Status::Failed })
}
