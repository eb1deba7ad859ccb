//! `zinspect convert`.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, bail};
use serde::Serialize;

use super::aof::in_part;
use super::args::{self, Adjusting, Changes, Common, Keys};
use super::listing::Listing;
use super::losses::{self, LISTS, Losses};
use super::pending::Pending;
use super::pending_folder::PendingFolder;
use super::source::{About, Reading};
use super::status::Status;
use crate::base::json::exact::Bytes;
use crate::input::Kind;
use crate::log::folder::{Folder, Part};
use crate::log::section::CommandSection;
use crate::rewrite::loss::Loss;
use crate::rewrite::transfer::{Options, Totals};
use crate::server::logged::{NOTES_AND_FOLDERS, PREAMBLES};
use crate::server::releases::Server;
use crate::tools::convert;
use crate::view::path::json_name;

/// Rewrite a file or a payload for another version of Redis or Valkey
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect convert dump.rdb --for redis-6.2 -o old.rdb
  zinspect convert dump.rdb --for valkey-8.1 --strip modules --allow-loss -o valkey.rdb
  zinspect convert dump.rdb --for redis-7.0 --key 'user:*' -o users.rdb")]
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
    #[command(flatten)]
    losses: Losses,
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    changes: Changes,
    #[command(flatten)]
    keys: Keys,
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
    let selection = args.keys.selection();
    let options = args.losses.options(target, &selection, args.adjusting.adjustments());
    let threads = common.threads();

    let totals = match args.reading.folder(&args.file).about(&args.file)? {
        Some(folder) => {
            of_folder(args, &folder.whole().about(&args.file)?, options, threads, report)?
        }
        None => of_file(args, options, threads, report)?,
    };

    losses::list_notes(&mut listing, &totals, target)?;

    let is_written = args.losses.are_accepted(&totals);
    let is_ok = is_written && totals.is_loaded_by(target);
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

type OnLoss<'r> = &'r mut (dyn FnMut(Loss) -> crate::Result<()> + Send);

fn of_file(args: &Args, options: Options, threads: usize, report: OnLoss) -> Result<Totals> {
    let mut out = Pending::binary(Some(&args.output))?;
    let input = args.reading.open(&args.file)?;
    let options = Options { selection: &args.keys.selection_in(&input, &args.file), ..options };

    let totals =
        convert::convert_input(input, options, threads, &mut out, report).about(&args.file)?;
    if args.losses.are_accepted(&totals) {
        out.commit()?;
    }
    Ok(totals)
}

fn of_folder(
    args: &Args,
    folder: &Folder,
    options: Options,
    threads: usize,
    report: OnLoss,
) -> Result<Totals> {
    let mut out = PendingFolder::at(&args.output)?;
    let mut totals = Totals::default();
    let mut convert = |part: &Part, out: &mut (dyn Write + Send)| {
        let is_last = folder.parts.last().is_some_and(|last| last.name == part.name);
        let converted = if part.kind == Kind::Aof {
            let section = CommandSection {
                part: Some(part.name.clone()),
                is_last,
                ..CommandSection::new(part.file.clone(), 0, part.limits)
            };
            crate::rewrite::commands::convert(&section, options, out, report, &mut totals)
        } else {
            convert::convert_input(part.input(), options, threads, out, report)
                .map(|of_part| totals = of_part)
        };
        converted.map_err(|error| in_part(error, part)).about(&args.file)
    };

    if NOTES_AND_FOLDERS.includes(args.server) {
        folder.parts.iter().try_for_each(|part| out.part(&part.entry, |out| convert(part, out)))?;
    } else if !PREAMBLES.includes(args.server) && folder.parts[0].kind == Kind::Rdb {
        bail!("{} loads no AOF that starts with a snapshot: use export --format resp", args.server);
    } else {
        // An older server loads one file, in which each part must start in database 0 again.
        let name = folder.manifest_name.strip_suffix(b".manifest").unwrap_or(b"appendonly.aof");
        out.file(name, |out| {
            folder.parts.iter().enumerate().try_for_each(|(index, part)| {
                out.write_all(if index > 0 { b"*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n" } else { b"" })?;
                convert(part, out)
            })
        })?;
    }

    if args.losses.are_accepted(&totals) {
        out.commit(&folder.manifest_name)?;
    }
    Ok(totals)
}
