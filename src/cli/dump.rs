//! `zinspect dump`.

use std::path::PathBuf;

use anyhow::{Result, bail};

use super::args::Common;
use super::keys::Keys;
use super::output;
use super::source::{About, Reading};
use super::status::Status;
use crate::base::error::Error;
use crate::base::text::parse_offset;
use crate::document;
use crate::input::Kind;
use crate::keys::lookup;
use crate::log::aof::Aof;
use crate::view::tables::Options;
use crate::view::{self, Screen, Tone};

const FIRST_KEYS: usize = 20;

/// Show the layout of a blob, a DUMP payload or an RDB file
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect dump list.bin                        entries, prevlens and why each encoding
  zinspect dump dump.rdb                        header, summary and the first keys
  zinspect dump dump.rdb --key 'user:1' --hex   one key, byte by byte
  zinspect dump dump.rdb --contains ada@x.org   which keys hold this text, and where
  zinspect dump list.bin --svg > list.svg       as a picture
  zinspect dump dump.rdb --at 0x1a4f            what is at this byte
  redis-cli DUMP mykey | zinspect dump --json   the lossless document")]
pub struct Args {
    /// The input, or - for standard input
    #[arg(default_value = "-")]
    file: PathBuf,

    /// Show the bytes beside the field that each belongs to
    #[arg(long, conflicts_with_all = ["json", "at"])]
    hex: bool,

    /// Write the lossless document, which `encode --json` turns back into bytes
    #[arg(long)]
    json: bool,

    /// Say what is at this byte, given in decimal or as 0x...
    #[arg(
        long,
        value_name = "OFFSET",
        value_parser = parse_offset,
        conflicts_with_all = ["key", "exclude", "contains", "db", "types"],
    )]
    at: Option<u64>,

    /// Show at most this many rows in each table [default: 20 keys, and every entry]
    #[arg(long, value_name = "N", conflicts_with_all = ["json", "hex", "at"])]
    limit: Option<usize>,

    /// Show every row
    #[arg(long, conflicts_with = "limit")]
    all: bool,

    /// Draw a blob, a payload or the keys that --key names, as SVG
    #[arg(long, conflicts_with_all = ["json", "hex", "at", "limit", "all", "full", "lzf"])]
    svg: bool,

    /// Show every value whole, however long
    #[arg(long, conflicts_with = "json")]
    full: bool,

    /// Also show the LZF tokens of each compressed string
    #[arg(long, conflicts_with_all = ["json", "hex", "at"])]
    lzf: bool,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    #[command(flatten)]
    pub keys: Keys,

    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let aof = args.reading.open_any(&args.file).about(&args.file)?;
    let is_plain = !(args.json || args.hex || args.svg || args.lzf);
    if is_plain && !args.keys.selection().texts.is_empty() {
        return hits(args, common, aof);
    }

    let input = match aof.manifest() {
        Some(_) if args.keys.selection().globs.is_empty() => return of_folder(args, common, aof),
        Some(_) => aof.complete().and_then(Aof::into_snapshot).map(|(input, _)| input),
        None => aof.into_first(),
    };
    let input = input.about(&args.file)?;
    if input.kind == Kind::Aof && args.svg {
        bail!("--svg draws a blob or a key, and this AOF has only commands");
    }
    let selection = args.keys.selection_in(&input, &args.file);

    if args.svg && input.kind == Kind::Rdb && selection.globs.is_empty() {
        bail!("this is an RDB file, so name the key to draw with --key");
    }

    let is_by_key = !args.json && args.at.is_none() && (args.hex || !selection.globs.is_empty());
    let selection =
        if is_by_key { lookup::locate(&input, selection, common.threads()) } else { selection };

    output::text(args.output.as_deref(), |out| {
        if args.svg {
            return match view::picture::dump::draw(out, input, &selection) {
                Ok(0) => Err(Error::refused("no key matches")),
                drawn => drawn.map(drop),
            }
            .about(&args.file);
        }
        if args.json && args.at.is_none() {
            return document::dump(input, &selection, common.threads(), out).about(&args.file);
        }

        let screen = &mut common.screen_to(out, args.output.as_deref());
        screen.shows_whole = args.full;
        if !input.provenance.forms.is_empty() && !args.json {
            screen.paragraph(
                Tone::Dim,
                0,
                &format!("read from {}", input.provenance.forms.join(", then ")),
            )?;
        }

        let limit = args.limit.or(args.all.then_some(usize::MAX));
        let shown = match (args.at, input.kind) {
            (Some(offset), _) => view::at::at(screen, input, offset, args.json),
            _ if args.hex => view::hex::show(screen, input, &selection),
            (_, Kind::Aof) => summary(screen, Aof::of_file(input), args, common),
            (_, Kind::Rdb) if selection.globs.is_empty() => {
                summary(screen, Aof::of_file(input), args, common)
            }
            _ => view::tables::show(
                screen,
                input,
                &selection,
                Options { limit, shows_lzf: args.lzf },
            )
            .map(drop),
        };
        shown.about(&args.file)
    })?;
    Ok(Status::Fine)
}

fn hits(args: &Args, common: &Common, aof: Aof) -> Result<Status> {
    output::text(args.output.as_deref(), |out| {
        let Screen { width, color, .. } = common.screen_to(out, args.output.as_deref());
        let (selection, limit) = (args.keys.selection(), args.limit.unwrap_or(usize::MAX));
        let aof = aof.complete().about(&args.file)?;
        view::hits::show(out, (width, color), aof, &selection, limit, common.threads())
            .about(&args.file)
    })?;
    Ok(Status::Fine)
}

fn summary(screen: &mut Screen, aof: Aof, args: &Args, common: &Common) -> crate::Result<()> {
    let limit = args.limit.unwrap_or(if args.all { usize::MAX } else { FIRST_KEYS });
    view::aof::summary(screen, aof, &args.keys.selection(), limit, common.threads())
}

fn of_folder(args: &Args, common: &Common, aof: Aof) -> Result<Status> {
    if args.json || args.svg || args.at.is_some() {
        bail!("this is an AOF of several files, so name one of them. zinspect dump lists them");
    }

    let is_complete = aof.manifest().is_none_or(|manifest| manifest.faults.is_empty());
    output::text(args.output.as_deref(), |out| {
        let screen = &mut common.screen_to(out, args.output.as_deref());
        screen.shows_whole = args.full;
        view::aof::files(screen, &aof)?;
        screen.line("")?;
        match args.hex {
            true => view::aof::hex(screen, aof, &args.keys.selection()),
            false => summary(screen, aof, args, common),
        }
        .about(&args.file)
    })?;
    Ok(if is_complete { Status::Fine } else { Status::Failed })
}
