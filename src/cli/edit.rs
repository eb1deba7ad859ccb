//! `zinspect edit`.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::args::{self, Common, Nodes};
use super::listing;
use super::messages::note;
use super::pending::Pending;
use super::source::{About, Reading};
use super::status::Status;
use crate::base::json::exact::write_line;
use crate::input::Kind;
use crate::keys::lookup::Wanted;
use crate::tools::edit::{self, Settings, op};
use crate::view;

/// Change a blob as Redis would, and show what moved
#[derive(clap::Args, Debug)]
#[command(
    override_usage = "zinspect edit [FILE] <OP>... [-o OUT] [OPTIONS]",
    after_help = format!("Operations, done in order:
  ziplist, listpack, quicklist   insert INDEX VALUE, set INDEX VALUE, delete INDEX,
                                 push-head VALUE, push-tail VALUE
  intset                         add N, remove N
  zipmap                         put FIELD VALUE, remove FIELD

A negative INDEX counts from the tail. {}
Write a value that starts with a dash, and is not a number, as \\x2d and the rest.

Examples:
  zinspect edit list.bin push-head hello                 show what would happen
  zinspect edit list.bin insert 1 -7 delete 0 -o new.bin
  zinspect edit dump.rdb --key user:1 push-tail plan push-tail pro -o new.rdb", args::ESCAPES)
)]
pub struct Args {
    /// The input, or - for standard input, and then the operations
    #[arg(value_name = "WORD", required = true, allow_negative_numbers = true)]
    words: Vec<OsString>,
    /// Write the result to this file, or - for standard output. Without it, nothing is written
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// In an RDB file, the key whose blob to change
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    key: Option<OsString>,
    /// The database of that key, if several have it
    #[arg(long, value_name = "N", requires = "key")]
    db: Option<u64>,
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    /// Draw the blob before and after, as SVG
    #[arg(long, conflicts_with = "json")]
    svg: bool,
    #[command(flatten)]
    nodes: Nodes,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let (file, words) = match &args.words[..] {
        [first, rest @ ..]
            if !op::is_verb(first.as_encoded_bytes()) || Path::new(first).is_file() =>
        {
            (Path::new(first), rest)
        }
        all => (Path::new("-"), all),
    };
    let words = words.iter().map(|word| args::bytes(word)).collect::<Result<Vec<_>>>()?;
    let ops = op::parse(&words)?;
    if ops.is_empty() {
        bail!("name an operation after the file. For the list, run: zinspect edit --help");
    }
    let mut pending = args.output.as_deref().map(|path| Pending::binary(Some(path))).transpose()?;
    let input = args.reading.open(file)?;
    if input.kind == Kind::Rdb && args.key.is_none() {
        bail!("this is an RDB file, so name the key to change with --key");
    }
    let key = args.key.as_deref().map(args::key);
    let wanted = key.as_ref().map(|(name, pattern)| Wanted { name, pattern, db: args.db });
    let settings = Settings {
        fill: args.nodes.fill,
        compress_depth: args.nodes.compress_depth,
        keeps_snapshots: args.svg,
    };
    let out: &mut dyn Write = match &mut pending {
        Some(pending) => pending,
        None => &mut io::sink(),
    };
    let report = edit::edit(input, wanted, &ops, settings, out).about(file)?;
    pending.map(Pending::commit).transpose()?;

    let (mut out, is_terminal) = listing::beside(args.output.as_deref());
    match args.json {
        _ if args.svg => view::picture::edit::draw(&mut out, &report)?,
        true => write_line(&mut out, &view::edit_json::json(&report))?,
        false => view::edit::show(&mut common.screen_on(&mut out, is_terminal), &report)?,
    }
    out.flush()?;
    if args.output.is_none() && is_terminal {
        note("nothing was written; -o OUT saves the result");
    }
    Ok(Status::Fine)
}
