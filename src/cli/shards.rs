//! What `merge` and `split` share: their flags, their inputs and their report.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde::Serialize;

use super::aof::Opened;
use super::args::{self, Adjusting, Changes, Common, Keys, named};
use super::left_out::Snapshot;
use super::listing::Listing;
use super::losses::{self, Losses};
use super::messages::warn;
use super::progress;
use super::source::{self, About, Reading};
use super::status::Status;
use crate::base::json::exact::Bytes;
use crate::base::text::counted;
use crate::input::{Data, Input, Kind};
use crate::rewrite::loss::Loss;
use crate::rewrite::transfer::Totals;
use crate::server::owners::Owners;
use crate::server::releases::Server;
use crate::server::rules::Target;
use crate::tools::shards::{self, Failure, FirstPass, Job, OnDuplicate, Shard, Written};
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
    keys: Keys,

    #[command(flatten)]
    adjusting: Adjusting,

    #[command(flatten)]
    snapshot: Snapshot,

    #[command(flatten)]
    reading: Reading,
}

/// What is to be written.
#[derive(Clone, Copy, PartialEq)]
pub enum Product {
    /// One snapshot, for a server that may have any databases.
    Merged,
    NodeSnapshots,
    NodeCommands,
}

/// How a job has ended. Nothing has been committed yet.
pub struct Outcome {
    target: Target,
    duplicates: u64,
    /// `None` if duplicates stopped it.
    written: Option<Written>,
    is_accepted: bool,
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

impl Outcome {
    /// The keys of each node, if the outputs are to be kept.
    pub fn accepted(&self) -> Option<&[u64]> {
        self.written.as_ref().filter(|_| self.is_accepted).map(|written| &written.keys[..])
    }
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
        let (strips_functions, strips_modules) =
            (self.losses.strips_functions(), self.losses.strips_modules());
        if product == Product::NodeCommands && (strips_functions || strips_modules) {
            bail!("--strip goes with --format rdb");
        }
        if self.files.iter().filter(|path| *path == Path::new("-")).count() > 1 {
            bail!("only one of the inputs can be standard input");
        }

        let mut settings = self.changes.settings()?;
        let job = &Job {
            shards: &self.files.iter().map(|path| self.open(path)).collect::<Result<Vec<_>>>()?,
            owners,
            selection: &self.keys.selection(),
            adjustments: self.adjusting.adjustments(),
            on_duplicate: self.on_duplicate,
            is_snapshot_only: self.snapshot.snapshot_only,
            strips_functions,
            strips_modules,
            threads: common.threads(),
        };
        let first_pass = &self.placed(FirstPass::take(job))?;

        if product != Product::Merged {
            settings.cluster_enabled = Some(true);
        }
        let target = Target { server: self.server.unwrap_or(first_pass.newest_server()), settings };
        if product != Product::Merged {
            refuse_other_databases(first_pass, &target)?;
        }

        let report = &mut |shard: usize, loss: Loss| {
            Ok(losses::list(listing, Some(&self.files[shard]), &loss)?)
        };
        let duplicates = first_pass.duplicates();
        if duplicates > 0 && self.on_duplicate == OnDuplicate::Fail {
            self.placed(first_pass.name_duplicates(job, report))?;
            return Ok(Outcome { target, duplicates, written: None, is_accepted: false });
        }

        let options = self.losses.options(&target, job.selection, job.adjustments);
        let written = self.placed(match product {
            Product::NodeCommands => {
                shards::write_commands(job, first_pass, &target, outputs, report)
            }
            Product::Merged | Product::NodeSnapshots => {
                shards::write_snapshots(job, first_pass, options, outputs, report)
            }
        })?;
        losses::list_notes(listing, &written.totals, &target)?;

        let is_accepted = self.losses.are_accepted(&written.totals);
        Ok(Outcome { target, duplicates, written: Some(written), is_accepted })
    }

    /// Names the input in a failure.
    fn placed<T>(&self, result: Result<T, Failure>) -> Result<T> {
        result.or_else(|(shard, error)| Err(error).about(&self.files[shard]))
    }

    /// The file stays open, so that every pass reads the same one even if a server saves over it.
    fn open(&self, path: &Path) -> Result<Shard> {
        let limits = self.reading.limits();
        let (data, kind, later) = match self.reading.folder(path).about(path)? {
            Some(folder) => {
                let opened = folder.whole().and_then(|whole| Opened::of_folder(&whole, limits));
                let Opened { input, later } = opened.about(path)?;
                (input.data, Some(input.kind), later)
            }
            None => (source::data(path).about(path)?, self.reading.kind_of(path), Vec::new()),
        };

        let name = name_of(path);
        let bytes = data.into_whole().about(path)?;
        let input = Input::open(Data::Seekable(bytes.clone()), kind, limits).about(path)?;
        input.provenance.warnings().for_each(|note| warn(format_args!("{name}: {note}")));
        if input.kind != Kind::Rdb {
            bail!("{name}: expected a snapshot, and found one {}", input.kind.name());
        }

        let shown = name.clone();
        let open = move || {
            progress::follow(shown.clone(), bytes.position.clone(), Some(bytes.end));
            Input::open(Data::Seekable(bytes.clone()), kind, limits)
        };
        Ok(Shard { name, open: Box::new(open), later })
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
            ok: *is_accepted && totals.is_loaded_by(target),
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

fn refuse_other_databases(first_pass: &FirstPass, target: &Target) -> crate::Result<()> {
    match first_pass.keys_from_database(target.databases()) {
        0 => Ok(()),
        count => Err(crate::Error::refused(format!(
            "{} in a database that a cluster node lacks: pass --into-db 0 or --db 0",
            counted(count, "key"),
        ))),
    }
}
