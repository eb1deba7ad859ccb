//! What `merge` and `split` share: their flags, their inputs and their report.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde::Serialize;

use super::args::{self, Changes, Common, named};
use super::keys::{Adjusting, Keys};
use super::left_out::Snapshot;
use super::listing::Listing;
use super::losses::{self, Losses};
use super::progress;
use super::source::{self, About, Reading};
use super::status::Status;
use crate::base::json::exact::Bytes;
use crate::base::text::counted;
use crate::input::{Data, Input, Kind};
use crate::log::aof::Aof;
use crate::rewrite::loss::Loss;
use crate::rewrite::transfer::Totals;
use crate::server::owners::Owners;
use crate::server::releases::Server;
use crate::tools::shards::{self, Job, OnDuplicate, Outcome, Product, Request, Shard};
use crate::view::path::{json_name, name_of};

#[derive(clap::Args, Debug)]
pub struct Sharding {
    /// The snapshots, or - for standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// The server that is to load the output [default: the one that wrote the newest input]
    #[arg(long = "for", value_name = "SERVER", value_parser = args::server)]
    server: Option<&'static Server>,

    /// Which to keep of the keys that have one name and database
    #[arg(long, value_name = "WHICH", default_value = "fail")]
    #[arg(value_parser = named(&OnDuplicate::ALL, OnDuplicate::name))]
    on_duplicate: OnDuplicate,

    #[command(flatten)]
    losses: Losses,

    /// Write the report as JSON
    #[arg(long)]
    pub json: bool,

    #[command(flatten)]
    changes: Changes,

    #[command(flatten)]
    pub keys: Keys,

    #[command(flatten)]
    adjusting: Adjusting,

    #[command(flatten)]
    snapshot: Snapshot,

    #[command(flatten)]
    reading: Reading,
}

/// The report without its lists.
#[derive(Serialize)]
struct OutcomeJson<'a> {
    files: Vec<Bytes<'a>>,
    output: Bytes<'a>,
    server: String,
    ok: bool,
    written: bool,
    keys: u64,
    reencoded_keys: u64,
    duplicates: u64,
    modules: &'a BTreeSet<String>,
}

impl Sharding {
    /// There is an output for each of `owners`.
    pub fn write(
        &self,
        product: Product,
        owners: &Owners,
        outputs: Vec<&mut (dyn Write + Send)>,
        listing: &mut Listing,
        common: &Common,
    ) -> Result<Outcome> {
        let strip = self.losses.strip();
        if matches!(product, Product::NodeCommands(_)) && !strip.is_empty() {
            bail!("--strip goes with --format rdb");
        }
        if self.files.iter().filter(|path| *path == Path::new("-")).count() > 1 {
            bail!("only one of the inputs can be standard input");
        }

        let settings = self.changes.settings()?;
        let job = &Job {
            shards: &self.files.iter().map(|path| self.open(path)).collect::<Result<Vec<_>>>()?,
            owners,
            selection: &self.adjusting.renaming(self.keys.selection()),
            adjustments: self.adjusting.adjustments(),
            on_duplicate: self.on_duplicate,
            is_snapshot_only: self.snapshot.snapshot_only,
            strip,
            threads: common.threads(),
        };
        let request =
            Request { product, server: self.server, settings, allow_loss: self.losses.allow_loss };
        let report = &mut |shard: usize, loss: Loss| {
            Ok(losses::list(listing, Some(&self.files[shard]), &loss)?)
        };

        let outcome =
            shards::run(job, request, outputs, report).or_else(|(shard, error)| match shard {
                Some(shard) => Err(error).about(&self.files[shard]),
                None => Err(error.into()),
            })?;
        if let Some(written) = &outcome.written {
            losses::list_notes(listing, &written.totals, &outcome.target)?;
        }
        Ok(outcome)
    }

    /// The file stays open, so that every pass reads the same one even if a server saves over it.
    fn open(&self, path: &Path) -> Result<Shard> {
        let limits = self.reading.limits();
        let name = name_of(path);
        let (bytes, kind, aof) = if self.reading.is_folder(path) {
            (None, Some(Kind::Rdb), self.reading.open_aof(path)?)
        } else {
            // Compressed bytes are kept as they are, and unpacked again for each pass.
            let bytes = source::data(path).and_then(Data::into_whole).about(path)?;
            let kind = self.reading.kind_of(path);
            let input = Input::open(Data::Seekable(bytes.clone()), kind, limits).about(path)?;
            source::warn_of(&input, path);
            if input.kind != Kind::Rdb {
                bail!("{name}: expected a snapshot, and found one {}", input.kind.name());
            }
            (Some(bytes), kind, Aof::of_file(input))
        };
        let (snapshot, after) = aof.into_snapshot().about(path)?;
        let bytes = bytes.map_or_else(|| snapshot.data.into_whole(), Ok).about(path)?;

        let shown = name.clone();
        let open = move || {
            progress::follow(shown.clone(), bytes.position.clone(), Some(bytes.end));
            Input::open(Data::Seekable(bytes.clone()), kind, limits)
        };
        Ok(Shard { name, open: Box::new(open), after })
    }

    pub fn finish(&self, outcome: &Outcome, output: &Path, listing: Listing) -> Result<Status> {
        let Outcome { target, duplicates, written, is_accepted } = outcome;
        let nothing = Totals::default();
        let totals = written.as_ref().map_or(&nothing, |written| &written.totals);
        let repeated = counted(*duplicates, "duplicate key");

        let summary = match written {
            None => {
                format!("nothing was written: {repeated}. --on-duplicate first or last chooses")
            }
            Some(_) if !is_accepted => losses::refused(totals, target),
            Some(_) if *duplicates == 0 => losses::written(output, totals, target),
            Some(_) => format!("{}; {repeated} dropped", losses::written(output, totals, target)),
        };

        let report = OutcomeJson {
            files: self.files.iter().map(|path| json_name(path)).collect(),
            output: json_name(output),
            server: target.server.to_string(),
            ok: *is_accepted && totals.works_on(target),
            written: *is_accepted,
            keys: totals.keys,
            reencoded_keys: totals.reencoded_keys,
            duplicates: *duplicates,
            modules: &totals.modules,
        };
        listing.finish(&report, &summary)?;
        Ok(if report.ok { Status::Fine } else { Status::Failed })
    }
}
