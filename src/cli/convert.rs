//! `zinspect convert`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use std::io::Write;

use anyhow::{Result, bail};
use serde::Serialize;

use super::aof::in_part;
use super::args::{self, Changes, Common, Keys};
use super::listing::Listing;
use super::pending::Pending;
use super::pending_folder::PendingFolder;
use super::source::{About, Reading};
use super::status::Status;
use crate::base::json::exact::{Bytes, Integer};
use crate::base::text::{counted, grouped, key_in};
use crate::input::Kind;
use crate::input::folder::{Folder, Part};
use crate::input::tail::Tail;
use crate::server::logged::{NOTES_AND_FOLDERS, PREAMBLES};
use crate::server::releases::Server;
use crate::server::rules::Target;
use crate::tools::convert::Totals;
use crate::tools::convert::{self, Loss, Options};
use crate::view::Tone;
use crate::view::path::{json_name, name_of};

#[derive(clap::ValueEnum, Debug, Clone, Copy, PartialEq)]
enum Strip {
    Modules,
    Functions,
}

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
    /// Write the file even if the server cannot hold some of the data
    #[arg(long)]
    allow_loss: bool,
    /// Remove module keys and module aux records, or function libraries
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    strip: Vec<Strip>,
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    changes: Changes,
    #[command(flatten)]
    keys: Keys,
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

#[derive(Serialize)]
struct LossJson<'a> {
    db: Option<Integer>,
    key: Option<Bytes<'a>>,
    offset: u64,
    code: &'static str,
    message: &'a str,
}

#[derive(Serialize)]
struct NoteJson<'a> {
    message: &'a str,
    count: u64,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let target = &args.changes.target(args.server)?;
    let mut listing = Listing::new(&args.output, args.json, &["lost", "stripped", "notes"], common);
    let report = &mut |loss: Loss| Ok(list(&mut listing, &loss)?);
    let options = Options {
        target,
        selection: &args.keys.selection(),
        allow_loss: args.allow_loss,
        strip_modules: args.strip.contains(&Strip::Modules),
        strip_functions: args.strip.contains(&Strip::Functions),
    };

    let totals = match args.reading.folder(&args.file).about(&args.file)? {
        Some(folder) => of_folder(args, &folder.whole().about(&args.file)?, options, report)?,
        None => of_file(args, options, report)?,
    };

    for (&what, &count) in &totals.notes {
        let text =
            if count > 1 { format!("{what} ({} times)", grouped(count)) } else { what.into() };
        listing.add_as("notes", "note", &NoteJson { message: what, count }, Tone::Dim, &text)?;
    }

    for text in needs(&totals, target) {
        let row = NoteJson { message: &text, count: 1 };
        listing.add_as("notes", "note", &row, Tone::Warning, &text)?;
    }

    let is_written = args.accepts(&totals);
    let losses = counted(totals.losses, "loss");

    let is_ok = is_written && totals.is_loaded_by(target);

    let summary = if is_written {
        let name = name_of(&args.output);
        let mut keys = counted(totals.keys, "key");
        if totals.commands > 0 {
            keys += &format!(" and {}", counted(totals.commands, "command"));
        }
        let reencoded = grouped(totals.reencoded_keys);
        let but = if is_ok { "" } else { ". It loads only with the settings above" };
        format!("{name}: {keys} for {}, {reencoded} re-encoded, {losses}{but}", args.server)
    } else {
        format!("nothing was written: {} would mean {losses}. --allow-loss goes ahead", args.server)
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

impl Args {
    fn accepts(&self, totals: &Totals) -> bool {
        totals.losses == 0 || self.allow_loss
    }
}

type Report<'r> = &'r mut dyn FnMut(Loss) -> crate::Result<()>;

fn of_file(args: &Args, options: Options, report: Report) -> Result<Totals> {
    let mut out = Pending::binary(Some(&args.output))?;
    let input = args.reading.open(&args.file)?;
    let options = Options { selection: &args.keys.selection_in(&input, &args.file), ..options };

    let totals = convert::convert_input(input, options, &mut out, report).about(&args.file)?;
    if args.accepts(&totals) {
        out.commit()?;
    }
    Ok(totals)
}

fn of_folder(args: &Args, folder: &Folder, options: Options, report: Report) -> Result<Totals> {
    let mut out = PendingFolder::at(&args.output)?;
    let mut totals = Totals::default();
    let mut convert = |part: &Part, out: &mut dyn Write| {
        let is_last = folder.parts.last().is_some_and(|last| last.name == part.name);
        let converted = if part.kind == Kind::Aof {
            let tail = Tail {
                part: Some(part.name.clone()),
                is_last,
                ..Tail::new(part.file.clone(), 0, part.limits)
            };
            convert::commands::convert(&tail, options, out, report, &mut totals)
        } else {
            convert::convert_input(part.input(), options, out, report).map(|own| totals = own)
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

    if args.accepts(&totals) {
        out.commit(&folder.manifest_name)?;
    }
    Ok(totals)
}

/// What the server must have, beyond what the user has said of it.
fn needs(totals: &Totals, target: &Target) -> impl Iterator<Item = String> {
    let modules = totals.modules.iter().filter(|name| !target.has_module(name)).map(|name| {
        format!(
            "the server needs the module that owns the type {name}. If it has it, pass --set \
             loadmodule={name}; --strip modules removes its data"
        )
    });

    let databases = totals.high_database.map(|db| {
        format!("the server needs database {db}. Say how many it has with --set databases=N")
    });
    modules.chain(databases)
}

fn list(listing: &mut Listing, loss: &Loss) -> std::io::Result<()> {
    let Loss { key, offset, code, what, is_stripped } = loss;
    let row = LossJson {
        db: key.map(|(db, _)| Integer::of(db)),
        key: key.map(|(_, name)| Bytes::of(name)),
        offset: *offset,
        code,
        message: what,
    };

    let text = key.map_or(what.clone(), |(db, name)| format!("{}: {what}", key_in(db, name)));
    if *is_stripped {
        listing.add("stripped", &row, Tone::Plain, &text)
    } else {
        listing.add("lost", &row, Tone::Bad, &text)
    }
}
