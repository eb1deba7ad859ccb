//! The last pass over the inputs, which writes an output for each node.

use std::io::{self, Write};
use std::sync::atomic::{AtomicUsize, Ordering};

use super::first_pass::FirstPass;
use super::job::{Failure, Job, OnLoss};
use crate::base::error::Result;
use crate::export::{Commands, resp};
use crate::keys::Sink;
use crate::keys::sink::SizeHints;
use crate::rdb::context::SAVE_TIME;
use crate::rdb::write::file::Checksum;
use crate::rewrite::adjustments::Expiries;
use crate::rewrite::loss::{Loss, LossCause};
use crate::rewrite::transfer::{Delivery, Options, Role, Totals, transfer};
use crate::server::rules::Target;

pub struct Written {
    pub totals: Totals,
    /// For each node.
    pub keys: Vec<u64>,
}

/// Writes everything that the server can hold, and reports the rest. The caller decides whether to
/// keep `outputs`.
pub fn write_snapshots(
    job: &Job,
    first_pass: &FirstPass,
    options: Options,
    outputs: Vec<&mut (dyn Write + Send)>,
    report: OnLoss,
) -> Result<Written, Failure> {
    // The hints come before the keys, so if keys may be dropped, a trial run counts the others.
    let size_hints = if options.allow_loss || !options.strip.is_empty() {
        let mut nowhere = vec![io::sink(); outputs.len()];
        let nowhere = nowhere.iter_mut().map(|sink| sink as _).collect();
        snapshots(job, first_pass, options, &first_pass.size_hints, nowhere, &mut |_, _| Ok(()))?.1
    } else {
        first_pass.size_hints.clone()
    };

    let losses = first_pass.report_losses(job, options.target, report)?;
    let (mut totals, counts) = snapshots(job, first_pass, options, &size_hints, outputs, report)?;
    totals.losses += losses;
    let keys = counts.iter().map(|hints| hints.values().map(|hint| hint.keys).sum()).collect();
    Ok(Written { totals, keys })
}

/// Also gives the keys that each output has got.
fn snapshots(
    job: &Job,
    first_pass: &FirstPass,
    options: Options,
    size_hints: &[SizeHints],
    outputs: Vec<&mut (dyn Write + Send)>,
    report: OnLoss,
) -> Result<(Totals, Vec<SizeHints>), Failure> {
    let begin = |(out, hints)| begin_snapshot(first_pass, options, out, hints);
    let sinks = outputs.into_iter().zip(size_hints).map(begin).collect::<Result<Vec<_>>>();
    let mut sinks = sinks.map_err(|error| (0, error))?;

    let current_shard = AtomicUsize::new(0);
    let report = &mut |loss: Loss| report(current_shard.load(Ordering::Relaxed), loss);
    let mut delivery = Delivery::new(&mut sinks, report);
    job.each_shard(|shard| {
        current_shard.store(shard, Ordering::Relaxed);
        let role =
            Role::Shard { renumbering: &first_pass.shards[shard].renumbering, owners: job.owners };
        transfer(&mut job.source(shard, &first_pass.excluded(shard))?, options, role, &mut delivery)
    })?;

    let Delivery { totals, counts, .. } = delivery;
    let end = |mut sink: Sink<_>| sink.end(Checksum::Computed).and_then(|()| sink.finish());
    sinks.into_iter().try_for_each(end).map_err(|error| (job.shards.len() - 1, error))?;
    Ok((totals, counts))
}

fn begin_snapshot<W: Write>(
    first_pass: &FirstPass,
    options: Options,
    out: W,
    size_hints: &SizeHints,
) -> Result<Sink<W>> {
    let server = options.target.server;
    let mut sink = Sink::file(out, server.dialect(), server.version);
    sink.expect(size_hints.clone());
    first_pass.newest().signature.iter().for_each(|[name, value]| sink.aux(name, value));

    let saved_at_ms = match options.adjustments.expiries {
        Expiries::Shift => Some(options.adjustments.now_ms),
        Expiries::Keep | Expiries::Drop => {
            first_pass.shards.iter().filter_map(|facts| facts.saved_at_ms).max()
        }
    };
    if let Some(at_ms) = saved_at_ms {
        sink.aux(SAVE_TIME, (at_ms / 1000).to_string().as_bytes());
    }

    if server.has_templates() {
        (0..)
            .zip(&first_pass.templates.all)
            .try_for_each(|(id, names)| sink.template(id, names))?;
    }
    Ok(sink)
}

/// As `write_snapshots`, for `redis-cli --pipe`.
pub fn write_commands(
    job: &Job,
    first_pass: &FirstPass,
    target: &Target,
    manner: resp::Manner,
    outputs: Vec<&mut (dyn Write + Send)>,
    report: OnLoss,
) -> Result<Written, Failure> {
    let losses = first_pass.report_losses(job, target, report)?;
    let mut totals = Totals { losses, ..Totals::default() };
    let mut commands = Commands::new(outputs);
    let options = resp::Options {
        manner,
        target: Some(target),
        adjustments: job.adjustments,
        has_functions: true,
        has_log: false,
        plan: None,
    };

    job.each_shard(|shard| {
        commands.add(&mut job.source(shard, &first_pass.excluded(shard))?, options, job.owners)?;
        let omissions = std::mem::take(&mut commands.omissions);
        totals.losses += omissions.lost_count;
        omissions.notes.iter().for_each(|what| totals.note_once(what));

        if first_pass.shards[shard].has_member_expiries
            && job.adjustments.expiries != Expiries::Drop
        {
            totals.losses += 1;
            let what = "the expiries that KeyDB gave to some members".into();
            report(shard, Loss::new(None, 0, LossCause::MemberExpiries, what))?;
        }
        let mut lost = omissions.lost.into_iter();
        lost.try_for_each(|(offset, what)| {
            report(shard, Loss::new(None, offset, LossCause::Command, what))
        })
    })?;

    let keys = Vec::from_iter(commands.outputs.iter().map(|output| output.keys));
    Ok(Written { totals: Totals { keys: keys.iter().sum(), ..totals }, keys })
}
