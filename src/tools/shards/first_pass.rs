//! The first pass over the inputs, for what must be known before anything is written.

use std::sync::Arc;

use super::common::CommonRecords;
use super::duplicates::Duplicates;
use super::job::{Failure, Job, OnDuplicate, OnLoss};
use crate::base::error::Result;
use crate::base::fault::Code;
use crate::keys::sink::SizeHints;
use crate::keys::{Current, Source, Turn};
use crate::rdb::opcode::Op;
use crate::rdb::read::records::Record;
use crate::rewrite::loss::{Loss, LossCause};
use crate::rewrite::templates::{Renumbering, Templates};
use crate::server::releases::Server;
use crate::server::rules::Target;
use crate::server::signature::Signature;
use crate::validate::repeats::{HashScreen, QuickHasher};

/// The aux fields that say which server wrote a file.
const SIGNATURE: [&[u8]; 3] = [b"redis-ver", b"valkey-ver", b"redis-bits"];

/// `redis-cli --rdb -` ends a file with this many hex digits.
const END_MARK: usize = 40;

/// How many keys a thread gathers before it waits for its turn.
const GATHERED: usize = 64 << 10;

/// What is known of one input.
pub struct ShardFacts {
    pub writer: &'static Server,
    pub signature: Vec<[Vec<u8>; 2]>,
    pub saved_at_ms: Option<i64>,
    pub renumbering: Renumbering,
    pub has_member_expiries: bool,
}

#[derive(Default)]
struct Tally {
    /// For each node.
    size_hints: Vec<SizeHints>,
    names: HashScreen,
    common: CommonRecords,
    signature: Vec<[Vec<u8>; 2]>,
    /// Where other bytes than commands follow the checksum.
    tail_start: Option<u64>,
}

pub struct FirstPass {
    pub(super) shards: Vec<ShardFacts>,
    pub(super) templates: Templates,
    /// For each node.
    pub(super) size_hints: Vec<SizeHints>,
    common: CommonRecords,
    duplicates: Duplicates,
    losses: Vec<(usize, Loss<'static>)>,
}

impl FirstPass {
    pub fn take(job: &Job) -> Result<Self, Failure> {
        let (first_pass, may_have_duplicates) = Self::without(Duplicates::none(), job)?;
        if !may_have_duplicates {
            return Ok(first_pass);
        }

        let duplicates = Duplicates::find(job)?;
        match job.on_duplicate {
            OnDuplicate::Fail if duplicates.count() > 0 => Ok(Self { duplicates, ..first_pass }),
            _ => Ok(Self::without(duplicates, job)?.0),
        }
    }

    /// Also gives whether a name may come twice among the keys that are left.
    fn without(duplicates: Duplicates, job: &Job) -> Result<(Self, bool), Failure> {
        let size_hints = vec![SizeHints::new(); job.owners.nodes.len()];
        let mut tally = Tally { size_hints, ..Tally::default() };
        let (mut shards, mut templates, mut losses) =
            (Vec::new(), Templates::default(), Vec::new());

        // Once the duplicates are known, the names need no memory.
        let screens = duplicates.is_empty();
        job.each_shard(|shard| {
            let mut source = job.source(shard, &duplicates.offsets_in(shard).collect())?;
            source.in_batches(&mut tally, Worker::default, |worker, batch, turn| {
                batch.each_record(|record, current| match record {
                    Record::Key if current.is_selected() => worker.key(job, screens, current, turn),
                    Record::Key => Ok(()),
                    _ => other_record(job, shard, record, current, turn),
                })?;
                turn.shared().map(|tally| worker.submit(tally))
            })?;

            let left_out = left_out(job, shard, &mut source, tally.tail_start.take())?;
            losses.extend(left_out.into_iter().map(|loss| (shard, loss)));

            let signature = std::mem::take(&mut tally.signature);
            let mut said = Signature::default();
            signature.iter().for_each(|aux| said.read(aux));
            let context = source.context();
            shards.push(ShardFacts {
                writer: said.writer(context.version),
                signature,
                saved_at_ms: context.saved_at_ms,
                renumbering: templates.add(&context.templates),
                has_member_expiries: context.has_aux_expiries,
            });
            Ok(())
        })?;

        let Tally { size_hints, mut names, common, .. } = tally;
        let first_pass = Self { shards, templates, size_hints, common, duplicates, losses };
        Ok((first_pass, names.may_have_repeat(job.threads)))
    }

    /// The input from the newest server.
    pub(super) fn newest(&self) -> &ShardFacts {
        let age = |facts: &&ShardFacts| (facts.writer.version, facts.writer.release);
        self.shards.iter().rev().max_by_key(age).expect("a job has an input")
    }

    pub fn newest_server(&self) -> &'static Server {
        self.newest().writer
    }

    /// How many keys are in this database or a higher one.
    pub fn keys_from_database(&self, db: u64) -> u64 {
        self.size_hints.iter().flat_map(|hints| hints.range(db..)).map(|(_, hint)| hint.keys).sum()
    }

    /// How many live keys are left out for another of their name.
    pub fn duplicates(&self) -> u64 {
        self.duplicates.count()
    }

    pub fn name_duplicates(&self, job: &Job, report: OnLoss) -> Result<(), Failure> {
        self.duplicates.name(job, report)
    }

    /// Reports what no output can have. Gives how much of that the user has not asked to leave out.
    pub(super) fn report_losses(
        &self,
        job: &Job,
        target: &Target,
        report: OnLoss,
    ) -> Result<u64, Failure> {
        let is_stripped = |name: &String| job.strip.takes_type(name, target);
        let clashes = self
            .common
            .clashes
            .iter()
            .filter(|clash| !clash.module.as_ref().is_some_and(is_stripped));
        let others = self.losses.iter().map(|(shard, loss)| (*shard, loss));

        let mut count = 0;
        for (shard, loss) in others.chain(clashes.map(|clash| (clash.shard, &clash.loss))) {
            count += u64::from(!loss.is_stripped);
            report(shard, loss.clone()).map_err(|error| (shard, error))?;
        }
        Ok(count)
    }

    /// The offsets of the records to pass over in one input.
    pub(super) fn excluded(&self, shard: usize) -> Arc<[u64]> {
        let common = self.common.excluded.iter().filter(|(input, _)| *input == shard);
        let mut offsets = Vec::from_iter(self.duplicates.offsets_in(shard));
        offsets.extend(common.map(|(_, offset)| offset));
        offsets.sort_unstable();
        offsets.into()
    }
}

/// The keys that one thread has yet to submit.
#[derive(Default)]
struct Worker {
    hasher: QuickHasher,
    hashes: Vec<u64>,
    /// For each key: its node, its database, and whether it expires.
    keys: Vec<(usize, u64, bool)>,
}

impl Worker {
    #[inline]
    fn key(
        &mut self,
        job: &Job,
        screens: bool,
        current: &Current,
        turn: &mut Turn<Tally>,
    ) -> Result<()> {
        let key = current.key();
        let db = job.adjustments.db(key.db);
        let expiry = job.adjustments.retiming(current.context()).apply(key.expires_at_ms())?;

        self.keys.push((job.owners.node_for(key)?, db, expiry.is_some()));
        if screens {
            self.hashes.push(self.hasher.bytes(db, &key.name));
        }
        if self.keys.len() >= GATHERED {
            self.submit(turn.shared()?);
        }
        Ok(())
    }

    fn submit(&mut self, tally: &mut Tally) {
        tally.names.add_hashes(&self.hashes);
        self.hashes.clear();
        for (node, db, expires) in self.keys.drain(..) {
            tally.size_hints[node].entry(db).or_default().add(expires);
        }
    }
}

#[inline]
fn other_record(
    job: &Job,
    shard: usize,
    record: Record,
    current: &mut Current,
    turn: &mut Turn<Tally>,
) -> Result<()> {
    match record {
        Record::Op(opcode) => match opcode.op {
            Op::Function => turn.shared()?.common.add_library(job, shard, current)?,
            Op::ModuleAux => turn.shared()?.common.add_module_data(job, shard, current)?,
            Op::Aux => {
                current.skip()?;
                let aux = current.aux();
                if SIGNATURE.contains(&&aux[0][..]) {
                    let signature = &mut turn.shared()?.signature;
                    signature.retain(|[name, _]| *name != aux[0]);
                    signature.push(aux.clone());
                }
            }
            _ => {}
        },
        Record::Tail => current.each_part(|_, span| {
            let text = span.bytes.trim_ascii_end();
            if text.len() != END_MARK || !text.iter().all(u8::is_ascii_hexdigit) {
                let is_padding = text.iter().all(|&byte| byte == 0);
                let start = &mut turn.shared()?.tail_start;
                *start = start.or((!is_padding).then_some(span.offset));
            }
            Ok(())
        })?,
        Record::Header | Record::Key | Record::End => {}
    }
    Ok(())
}

/// What an input holds after its snapshot.
fn left_out(
    job: &Job,
    shard: usize,
    source: &mut Source,
    tail_start: Option<u64>,
) -> Result<Vec<Loss<'static>>> {
    let left_out = source.left_out()?;
    if let Some(fault) = left_out.elsewhere.clone() {
        return Err(fault.into());
    }

    let mut losses = Vec::from_iter(tail_start.map(|offset| {
        let what = "the bytes after the checksum, which may be another file".into();
        Loss::new(None, offset, LossCause::Fault(Code::TrailingBytes), what)
    }));

    if let Some(rest) = job.shards[shard].after.describe(&left_out)? {
        let remedy = if job.is_snapshot_only { "" } else { ". --snapshot-only accepts that" };
        let what = format!("{rest} after the snapshot{remedy}");
        let loss = Loss::new(None, source.offset(), LossCause::Command, what);
        losses.push(Loss { is_stripped: job.is_snapshot_only, ..loss });
    }
    Ok(losses)
}
