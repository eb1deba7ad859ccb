//! `zinspect encode`.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::args::{self, Nodes, named};
use super::messages::warn;
use super::pending::Pending;
use super::source::{self, About};
use super::status::Status;
use crate::base::limits::Limits;
use crate::blob::quicklist::Generation;
use crate::document::{self, QuicklistOptions};
use crate::input::{Input, Kind};
use crate::tools::check;

/// Turn a JSON document into bytes, or build a blob from values as Redis would
#[derive(clap::Args, Debug)]
#[command(
    override_usage = "zinspect encode --json [FILE] [-o OUT]\n       \
                      zinspect encode <KIND> [VALUE]... [-o OUT]",
    after_help = format!("KIND is ziplist, listpack, intset, zipmap, quicklist, lzf or sds.
{}
Put -- before a value that starts with a dash and is not a number.

Examples:
  zinspect encode ziplist 2 5 hello | zinspect dump
  zinspect encode quicklist --fill 2 a b c d e -o list.bin
  zinspect dump --json dump.rdb | jq -c 'select(.key != \"huge\")' | \
  zinspect encode --json -o new.rdb", args::ESCAPES)
)]
pub struct Args {
    /// The kind of blob and its values. With --json, the document's file
    #[arg(value_name = "WORD", allow_negative_numbers = true)]
    words: Vec<OsString>,

    /// Read a document from `dump --json`: whole, edited or minimal
    #[arg(long)]
    json: bool,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// The deepest nesting of JSON to accept
    #[arg(long, value_name = "N", default_value_t = Limits::default().depth)]
    max_depth: usize,

    /// The largest single string to accept
    #[arg(long, value_name = "SIZE", default_value = "1GiB", value_parser = args::size)]
    max_string: u64,

    #[command(flatten)]
    nodes: Nodes,

    /// What the nodes hold: listpack as since Redis 7.0, or ziplist
    #[arg(long, value_name = "KIND", default_value = "listpack", help_heading = "Quicklists")]
    #[arg(value_parser = named(&Generation::ALL, Generation::name))]
    generation: Generation,
}

pub fn run(args: &Args, threads: usize) -> Result<Status> {
    let mut out = Pending::binary(args.output.as_deref())?;
    match (args.json, &args.words[..]) {
        (true, []) => document(args, Path::new("-"), &mut out, threads)?,
        (true, [file]) => document(args, Path::new(file), &mut out, threads)?,
        (true, _) => bail!("--json takes one file"),
        (false, []) => bail!(
            "name a kind of blob and its values, or pass --json. For examples, run: zinspect \
             encode --help"
        ),
        (false, [kind, values @ ..]) => {
            let blobs = || Kind::ALL.into_iter().filter(|known| known.is_blob());
            let kind = blobs().find(|known| known.name() == kind).with_context(|| {
                format!(
                    "the kinds of blob are {}. For a document, add --json",
                    blobs().map(Kind::name).collect::<Vec<_>>().join(", ")
                )
            })?;

            let values =
                values.iter().map(|value| args::bytes(value)).collect::<Result<Vec<_>>>()?;

            let options = QuicklistOptions {
                generation: args.generation,
                fill: args.nodes.fill,
                compress_depth: args.nodes.compress_depth,
            };
            out.write_all(&document::from_values(kind, &values, options)?)?;
        }
    }
    out.commit().map(|()| Status::Fine)
}

fn document(args: &Args, path: &Path, out: &mut Pending, threads: usize) -> Result<()> {
    let limits = Limits { depth: args.max_depth, string: args.max_string, ..Limits::default() };
    let mut text = source::data(path).and_then(|data| data.into_text()).about(path)?;
    let kind = document::encode(&mut text, limits, threads, out).about(path)?;

    // A document may be damaged on purpose, to make a test file.
    if !kind.is_blob()
        && let Some(fault) = check::first_error(Input::of(kind, out.written()?, limits), threads)?
    {
        warn(format_args!("the result does not pass check: {fault}"));
    }
    Ok(())
}
