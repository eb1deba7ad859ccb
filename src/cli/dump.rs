//! `zinspect dump`.

use std::path::PathBuf;

use anyhow::{Result, bail};

use super::args::{Common, Keys};
use super::messages::warn;
use super::output;
use super::source::{About, Reading};
use super::status::Status;
use crate::base::error::Error;
use crate::base::text::parse_offset;
use crate::document;
use crate::input::{Data, Kind};
use crate::keys::Source;
use crate::view::path::name_of;
use crate::view::tables::Options;
use crate::view::{self, Tone};

const FIRST_KEYS: usize = 20;

/// Show the layout of a blob, a DUMP payload or an RDB file
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect dump list.bin                        entries, prevlens and why each encoding
  zinspect dump dump.rdb                        header, summary and the first keys
  zinspect dump dump.rdb --key 'user:1' --hex   one key, byte by byte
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
        conflicts_with_all = ["key", "db", "types"],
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
    keys: Keys,

    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let input = args.reading.open(&args.file)?;
    let selection = args.keys.selection_in(&input, &args.file);

    if args.svg && input.kind == Kind::Rdb && selection.globs.is_empty() {
        bail!("this is an RDB file, so name the key to draw with --key");
    }

    output::text(args.output.as_deref(), |out| {
        if args.svg {
            return match view::picture::dump::draw(out, input, &selection) {
                Ok(0) => Err(Error::unreadable("no key matches")),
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
            (_, Kind::Rdb) if selection.globs.is_empty() => {
                let size = if let Data::Seekable(file) = &input.data { file.end } else { 0 };
                Source::new(input).and_then(|source| {
                    let mut source = source.selecting(&selection).on_threads(common.threads());
                    view::summary::show(screen, &mut source, size, limit.unwrap_or(FIRST_KEYS))
                })
            }
            (_, kind) => view::tables::show(
                screen,
                input,
                &selection,
                Options { limit, shows_lzf: args.lzf },
            )
            .map(|keys| {
                if kind == Kind::Rdb && keys == 0 {
                    warn(format_args!("no key in {} matches", name_of(&args.file)));
                }
            }),
        };
        shown.about(&args.file)
    })?;
    Ok(Status::Fine)
}
