//! `zinspect explain`.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;

use super::args::{self, Common, Modelled};
use super::left_out::Snapshot;
use super::output;
use super::source::{About, Reading};
use super::status::Status;
use crate::base::json::exact::line;
use crate::keys::lookup::{self, Wanted};
use crate::keys::source::LeftOut;
use crate::tools::memory;
use crate::view;

/// Show the structures that a server builds for one key, and why it has its encoding
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect explain dump.rdb user:1
  zinspect explain dump.rdb queue --for redis-3.0           as a linked list
  zinspect explain dump.rdb ranks --svg > ranks.svg         a picture
  redis-cli DUMP user:1 | zinspect explain - user:1         a payload, under that name")]
pub struct Args {
    /// The input, or - for standard input
    #[arg(default_value = "-")]
    file: PathBuf,

    /// The key's name, or a pattern that matches only it. A payload needs none
    key: Option<OsString>,

    /// The database of that key, if several have it
    #[arg(long, value_name = "N")]
    db: Option<u64>,

    /// Write the report as JSON
    #[arg(long)]
    json: bool,

    /// Draw the structures and their pointers as an SVG picture
    #[arg(long, conflicts_with = "json")]
    svg: bool,

    #[command(flatten)]
    server: Modelled,

    #[command(flatten)]
    snapshot: Snapshot,

    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let choices = args.server.choices()?;
    let (input, later) = args.reading.open_snapshot(&args.file)?;
    let key = args.key.as_deref().map(args::key);

    let wanted = key.as_ref().map(|(name, pattern)| Wanted { name, pattern, db: args.db });
    let name = wanted
        .map(|wanted| wanted.name.to_vec())
        .or(input.provenance.name.clone())
        .unwrap_or_default();

    let found = lookup::find(input, wanted).about(&args.file).inspect_err(|_| {
        // The key may be one that the commands make.
        let _ = args.snapshot.report(&args.file, &LeftOut::default(), &later);
    })?;

    if args.svg {
        let diagram = memory::diagram::diagram(&found, &name, &choices).about(&args.file)?;
        output::report(None, |out| Ok(view::picture::explain::draw(out, &diagram)?))?;
        return args.snapshot.report(&args.file, &found.left_out, &later);
    }

    let explanation = memory::explain(&found, &name, &choices).about(&args.file)?;
    output::report(None, |out| {
        match args.json {
            true => out.write_all(&line(&view::explain::json(&explanation))),
            false => view::explain::show(&mut common.screen(out), &explanation),
        }?;
        Ok(())
    })?;
    args.snapshot.report(&args.file, &found.left_out, &later)
}
