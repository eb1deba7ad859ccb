//! Runs a merge or a split from start to end, and decides whether its outputs are kept.

use std::io::Write;

use super::first_pass::FirstPass;
use super::job::{Job, OnDuplicate, OnLoss};
use super::write::{self, Written};
use crate::base::error::{Error, Result};
use crate::base::text::counted;
use crate::export::resp::Manner;
use crate::rewrite::transfer::Options;
use crate::server::releases::Server;
use crate::server::rules::{Storage, Target};
use crate::server::settings::Settings;

/// What is to be written.
#[derive(Clone, Copy, PartialEq)]
pub enum Product {
    /// One snapshot, for a server that may have any databases.
    Merged,
    NodeSnapshots,
    NodeCommands(Manner),
}

/// How a job has ended. Nothing has been committed yet.
pub struct Outcome {
    pub target: Target,
    pub duplicates: u64,
    /// `None` if duplicates stopped it.
    pub written: Option<Written>,
    pub is_accepted: bool,
}

impl Outcome {
    /// The keys of each node, if the outputs are to be kept.
    pub fn accepted(&self) -> Option<&[u64]> {
        self.written.as_ref().filter(|_| self.is_accepted).map(|written| &written.keys[..])
    }
}

/// What the user has asked of the outputs.
pub struct Request {
    pub product: Product,
    /// With none, it is the server that wrote the newest input.
    pub server: Option<&'static Server>,
    pub settings: Settings,
    pub allow_loss: bool,
}

/// There is an output for each node of the job. An error comes with the index of its input, if it
/// is about one.
pub fn run(
    job: &Job,
    Request { product, server, mut settings, allow_loss }: Request,
    outputs: Vec<&mut (dyn Write + Send)>,
    report: OnLoss,
) -> Result<Outcome, (Option<usize>, Error)> {
    let in_input = |(shard, error)| (Some(shard), error);
    let first_pass = &FirstPass::take(job).map_err(in_input)?;

    let is_for_cluster = product != Product::Merged;
    if is_for_cluster {
        settings.cluster_enabled = Some(true);
    }
    let target = Target { server: server.unwrap_or(first_pass.newest_server()), settings };
    if is_for_cluster && let count @ 1.. = first_pass.keys_from_database(target.databases()) {
        let keys = counted(count, "key");
        let why =
            format!("{keys} in a database that a cluster node lacks: pass --into-db 0 or --db 0");
        return Err((None, Error::refused(why)));
    }

    let duplicates = first_pass.duplicates();
    if duplicates > 0 && job.on_duplicate == OnDuplicate::Fail {
        first_pass.name_duplicates(job, report).map_err(in_input)?;
        return Ok(Outcome { target, duplicates, written: None, is_accepted: false });
    }

    let options = Options {
        target: &target,
        selection: job.selection,
        adjustments: job.adjustments,
        allow_loss,
        makes_aof: false,
        strip: job.strip,
    };
    let written = match product {
        Product::NodeCommands(manner) => {
            write::write_commands(job, first_pass, &target, manner, outputs, report)
        }
        Product::Merged | Product::NodeSnapshots => {
            write::write_snapshots(job, first_pass, options, outputs, report)
        }
    };
    let mut written = written.map_err(in_input)?;
    written.totals.storage =
        (!matches!(product, Product::NodeCommands(_))).then_some(Storage::Snapshot);

    let is_accepted = options.accepts(&written.totals);
    Ok(Outcome { target, duplicates, written: Some(written), is_accepted })
}
