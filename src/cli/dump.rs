//! `zinspect dump`.

use std::path::PathBuf;

use anyhow::{Result, bail};

use super::aof::{Opened, in_part};
use super::args::{Common, Keys};
use super::messages::warn;
use super::output;
use super::source::{About, Reading};
use super::status::Status;
use crate::base::error::Error;
use crate::base::text::{label, parse_offset};
use crate::document;
use crate::input::{Data, Kind};
use crate::keys::{Source, lookup};
use crate::log::folder::Folder;
use crate::log::section::CommandSection;
use crate::view::path::name_of;
use crate::view::tables::Options;
use crate::view::{self, Screen, Tone};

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
    let folder = args.reading.folder(&args.file).about(&args.file)?;
    let input = match folder {
        Some(folder) if args.keys.selection().globs.is_empty() => {
            return of_folder(args, common, &folder);
        }
        Some(_) => Opened::open(&args.reading, &args.file)?.input,
        None => args.reading.open(&args.file)?,
    };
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
            (_, Kind::Aof) => input.data.into_whole().and_then(|file| {
                view::log::summary(
                    screen,
                    &[CommandSection::new(file, 0, input.limits)],
                    limit.unwrap_or(FIRST_KEYS),
                )
            }),
            (_, Kind::Rdb) if selection.globs.is_empty() => {
                summary(screen, Opened { input, later: Vec::new() }, args, common)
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

/// The snapshot at a glance, and then any commands.
fn summary(screen: &mut Screen, opened: Opened, args: &Args, common: &Common) -> crate::Result<()> {
    let Opened { input, later } = opened;
    let limit = args.limit.unwrap_or(if args.all { usize::MAX } else { FIRST_KEYS });
    let size = if let Data::Seekable(file) = &input.data { file.end } else { 0 };

    let source = Source::new(input)?.selecting(&args.keys.selection()).stopping_at_commands();
    let mut source = source.on_threads(common.threads());
    view::summary::show(screen, &mut source, size, limit)?;

    let sections = Vec::from_iter(source.commands()?.into_iter().chain(later));
    if sections.is_empty() {
        return Ok(());
    }
    screen.line("")?;
    view::log::summary(screen, &sections, limit)
}

fn of_folder(args: &Args, common: &Common, folder: &Folder) -> Result<Status> {
    if args.json || args.svg || args.at.is_some() {
        bail!("this is an AOF of several files, so name one of them. zinspect dump lists them");
    }

    output::text(args.output.as_deref(), |out| {
        let screen = &mut common.screen_to(out, args.output.as_deref());
        screen.shows_whole = args.full;
        view::log::parts(screen, folder)?;

        let opened = Opened::of_folder(folder, args.reading.limits()).about(&args.file)?;
        screen.line("")?;
        if args.hex {
            folder.parts.iter().try_for_each(|part| {
                screen.title(&[label(&part.entry.name, 200)])?;
                view::hex::show(screen, part.input(), &args.keys.selection())
                    .map_err(|error| in_part(error, part))
            })
        } else if folder.parts.first().is_some_and(|base| base.kind == Kind::Rdb) {
            summary(screen, opened, args, common)
        } else {
            view::log::summary(screen, &opened.later, args.limit.unwrap_or(FIRST_KEYS))
        }
        .about(&args.file)
    })?;
    Ok(if folder.faults.is_empty() { Status::Fine } else { Status::Failed })
}
