//! `zinspect diff`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::args::Common;
use super::keys::Keys;
use super::left_out::Snapshot;
use super::source::{About, Reading};
use super::status::Status;
use super::{output, stdout};
use crate::base::json::exact::line;
use crate::base::text::grouped;
use crate::input::Kind;
use crate::tools::diff;
use crate::view::{self, Screen, Tone};

/// List the keys that were added, removed or changed, whatever the versions and encodings
#[derive(clap::Args, Debug)]
#[command(
    after_help = "If the inputs hold the same data, nothing is printed and the exit code is 0.

Examples:
  zinspect diff monday.rdb tuesday.rdb
  zinspect diff primary.rdb replica.rdb --key 'user:*' --json | jq -r .key"
)]
pub struct Args {
    /// The earlier input, or - for standard input
    a: PathBuf,
    /// The later input, or - for standard input
    b: PathBuf,
    /// Write a JSON object for each key that differs
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub keys: Keys,
    #[command(flatten)]
    snapshot: Snapshot,

    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let paths = [&args.a, &args.b];
    if paths.iter().all(|path| *path == Path::new("-")) {
        bail!("only one of the two inputs can be standard input");
    }

    let (before, later_before) = args.reading.open_snapshot(&args.a)?;
    let (after, later_after) = args.reading.open_snapshot(&args.b)?;
    let has_names = before.kind == Kind::Rdb;
    let selection = args.keys.selection_in(&before, &args.a);
    let mut counts = [0; 3];

    let listed = output::text(None, |out| {
        // A screen cannot pass between threads, so each difference gets one like the first.
        let Screen { width, color, shows_whole, .. } = common.screen(out);
        let compared = diff::diff(before, after, &selection, common.threads(), &mut |difference| {
            let screen = &mut Screen { out, width, color, shows_whole };
            counts[difference.change as usize] += 1;
            Ok(match args.json {
                true => screen.out.write_all(&line(&view::diff::json(&difference, has_names))),
                false => view::diff::show(screen, &difference, has_names),
            }?)
        });

        let rest = compared.or_else(|(side, error)| Err(error).about(paths[side]))?;
        for difference in &rest.definitions {
            counts[difference.change as usize] += 1;
            match args.json {
                true => out.write_all(&line(&view::diff::definition_json(difference))),
                false => view::diff::show_definition(&mut common.screen(out), difference),
            }?;
        }
        if counts != [0; 3] && has_names && !args.json {
            let [added, removed, changed] = counts.map(grouped);
            common.screen(out).paragraph(
                Tone::Bold,
                0,
                &format!("{added} added, {removed} removed, {changed} changed"),
            )?;
        }
        Ok(rest.left_out)
    });

    // Only a difference is ever written, so a closed pipe means that there is one.
    let [before, after] = match listed {
        Err(error) if stdout::is_closed_pipe(&error) => return Ok(Status::Failed),
        other => other?,
    };
    let status = args.snapshot.report(&args.a, &before, &later_before)?;
    let status = status.max(args.snapshot.report(&args.b, &after, &later_after)?);
    Ok(if counts == [0; 3] { status } else { Status::Failed })
}
