//! Adds keys up, over threads and over files.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::advice::{Advice, Savings};
use super::allocator::Build;
use super::breakdown::Breakdown;
use super::cluster::{SlotBatch, Slots, Tag};
use super::cost;
use super::encoding::Encoding;
use super::keyspace::{self, Keyspace};
use super::measure::Measurement;
use super::model::{Choices, Model, begin};
use super::not_counted::NotCounted;
use super::prefix::{self, Group, Prefixes};
use super::share::Share;
use super::time_left::TimeLeftShares;
use crate::base::clock;
use crate::base::error::Result;
use crate::keys::source::WaitForTurn;
use crate::keys::{Current, Source};
use crate::module::{self, DataType};
use crate::rdb::read::records::Record;
use crate::rdb::{Key, Type};
use crate::server::releases::Server;

/// How many keys a thread gathers before it waits for its turn to group them.
const GATHERED: usize = 64 << 10;

/// A key that stands out.
pub struct NotableKey {
    pub key: Key,
    pub file: usize,
    pub object_encoding: &'static str,
    pub elements: u64,
    pub bytes: u64,
    /// What it stands out by: its bytes, its frequency or its idle seconds.
    pub measure: u64,
}

/// The keys with the greatest measure. Among equals the earlier wins, whichever thread saw it.
#[derive(Default)]
struct Top {
    keys: Vec<NotableKey>,
    /// A later key must be above this to get in.
    floor: Option<u64>,
}

impl Top {
    fn settle(&mut self, limit: usize) {
        self.keys.sort_by_key(|noted| (Reverse(noted.measure), noted.file, noted.key.offset()));
        self.keys.truncate(limit);
        self.floor = self.keys.get(limit.saturating_sub(1)).map(|last| last.measure);
    }

    #[inline(always)]
    fn offer(&mut self, measure: Option<u64>, limit: usize, note: impl FnOnce(u64) -> NotableKey) {
        if let Some(measure) = measure.filter(|_| measure > self.floor) {
            self.keys.push(note(measure));
            if self.keys.len() / 2 >= limit {
                self.settle(limit);
            }
        }
    }
}

/// The sums that do not depend on the order of the keys.
#[derive(Default)]
struct Sums {
    encodings: [[(&'static str, Share); Encoding::COUNT]; Type::ALL.len()],
    /// Without an expiry, and with one.
    expiries: [Share; 2],
    horizons: TimeLeftShares,
    /// The bytes of all keys in the other build.
    in_other_build: u64,
    /// By bytes, by frequency and by idle time.
    tops: [Top; 3],
    savings: Savings,
    /// The keys of modules that we know, by the name of their type.
    modules: BTreeMap<&'static str, Share>,
    not_counted: NotCounted,
}

impl Sums {
    fn merge(&mut self, other: Self, limit: usize) {
        for (sum, (name, share)) in
            self.encodings.iter_mut().flatten().zip(other.encodings.into_iter().flatten())
        {
            sum.0 = sum.0.max(name);
            sum.1 += share;
        }

        self.expiries.iter_mut().zip(other.expiries).for_each(|(sum, share)| *sum += share);
        for (top, other) in self.tops.iter_mut().zip(other.tops) {
            top.keys.extend(other.keys);
            top.settle(limit);
        }
        self.savings.merge(other.savings);
        other
            .modules
            .into_iter()
            .for_each(|(name, share)| *self.modules.entry(name).or_default() += share);
        self.not_counted.absorb(other.not_counted);
        self.horizons.merge(other.horizons);
        self.in_other_build += other.in_other_build;
    }
}

struct Worker<'m> {
    measurement: Measurement<'m>,
    sums: Sums,
    keyspace: Keyspace,
    file: usize,
    limit: usize,
    /// What expiries count from, in a file that does not say when it was saved.
    now_ms: i64,
    /// The patterns of the keys that await their turn, with the end and the share of each.
    patterns: Vec<u8>,
    waiting: Vec<(usize, Share)>,
    slots: Option<SlotBatch>,
}

impl Worker<'_> {
    #[inline(always)]
    fn key(&mut self, current: &mut Current, wait: WaitForTurn) -> Result<()> {
        self.measurement.take(current, wait)?;
        let key = current.key();
        let measurement = &self.measurement;
        let sums = &mut self.sums;
        let mut breakdown = Breakdown::default();
        if measurement.is_skipped() {
            return Ok(());
        }
        let encoding = cost::key(measurement, key, &mut breakdown);
        let bytes = breakdown.total.bytes;
        sums.in_other_build += breakdown.total.in_other_build;
        let object_encoding = encoding.name(key);
        let share = Share::of_key(key, bytes);

        let sum = &mut sums.encodings[key.data_type() as usize][encoding as usize];
        sum.0 = object_encoding;
        sum.1 += share;
        sums.not_counted.add_producers(measurement.producers());
        if let Some(known) = key.module.and_then(DataType::named_by) {
            *sums.modules.entry(known.name).or_default() += share;
        }
        sums.expiries[usize::from(key.expires_at_ms().is_some())] += share;
        if let Some(at_ms) = key.expires_at_ms() {
            let saved_at_ms = current.context().saved_at_ms.unwrap_or(self.now_ms);
            sums.horizons.add(at_ms.saturating_sub(saved_at_ms), share);
        }

        let file = self.file;
        let elements = measurement.counts.elements;
        let note = |measure| NotableKey {
            key: key.clone(),
            file,
            object_encoding,
            elements,
            bytes,
            measure,
        };
        sums.tops[0].offer(Some(bytes), self.limit, note);
        sums.tops[1].offer(key.attributes.frequency.map(u64::from), self.limit, note);
        sums.tops[2].offer(key.attributes.idle_seconds, self.limit, note);
        sums.savings.consider(measurement, encoding);
        self.keyspace.add(measurement.model, key, share, measurement.counts.earliest_ms);
        self.slots.iter_mut().for_each(|slots| slots.push(&key.name, share));
        prefix::fold(&key.name, &mut self.patterns);
        self.waiting.push((self.patterns.len(), share));
        Ok(())
    }

    fn submit(
        &mut self,
        MemoryReport { prefixes, slots, sums, keyspace, limit, .. }: &mut MemoryReport,
    ) {
        sums.merge(std::mem::take(&mut self.sums), *limit);
        self.sums.tops.iter_mut().zip(&sums.tops).for_each(|(local, all)| local.floor = all.floor);
        keyspace.absorb(std::mem::take(&mut self.keyspace));

        if let (Some(slots), Some(batch)) = (slots, &mut self.slots) {
            slots.add(batch);
        }

        let mut start = 0;
        for (end, share) in self.waiting.drain(..) {
            prefixes.add(&self.patterns[start..end], share);
            start = end;
        }
        self.patterns.clear();
    }
}

/// One file, as a server of its own.
pub struct FileTotal {
    pub server: &'static Server,
    pub share: Share,
    /// The `used_memory` of the server as it saved, if the file says.
    pub used_memory: Option<u64>,
    pub has_save_time: bool,
}

pub struct MemoryReport {
    /// How many rows each list has.
    pub limit: usize,
    pub files: Vec<FileTotal>,
    pub build: Build,
    /// The tables of keys, of expiries and of JSON's strings, and the templates of hashes, which
    /// belong to no one key.
    pub tables_bytes: u64,
    /// The part of those that is held only until a rehash ends.
    pub rehash_bytes: u64,
    dbs: BTreeMap<u64, Share>,
    /// That of the file that is being added.
    keyspace: Keyspace,
    sums: Sums,
    prefixes: Prefixes,
    /// Kept only for a cluster.
    slots: Option<Slots>,
    /// The first file's, under which the settings in advice are named.
    model: Option<Model>,
}

impl MemoryReport {
    pub fn new(limit: usize, build: Build) -> Self {
        Self {
            limit,
            build,
            files: Vec::new(),
            tables_bytes: 0,
            rehash_bytes: 0,
            dbs: BTreeMap::new(),
            keyspace: Keyspace::default(),
            sums: Sums::default(),
            prefixes: Prefixes::default(),
            slots: None,
            model: None,
        }
    }

    /// Makes it count by slot and by hash tag, even if no file says that it is from a cluster.
    pub fn count_slots(&mut self) {
        self.slots.get_or_insert_default();
    }

    /// Adds a file, as a server of its own.
    pub fn add(&mut self, source: &mut Source, choices: &Choices) -> Result<()> {
        let model = begin(source, choices)?;
        let file = self.files.len();
        let limit = self.limit;
        if model.is_cluster {
            self.count_slots();
        }
        let now_ms = clock::now_ms();
        let has_slots = self.slots.is_some();

        let worker = || Worker {
            measurement: Measurement::new(&model, false),
            sums: Sums::default(),
            keyspace: Keyspace::default(),
            file,
            limit,
            now_ms,
            patterns: Vec::new(),
            waiting: Vec::new(),
            slots: has_slots.then(SlotBatch::default),
        };
        source.in_batches(self, worker, |worker, batch, turn| {
            batch.each_record(
                #[inline(always)]
                |record, current| {
                    match record {
                        Record::Key if current.is_selected() => {
                            worker.key(current, &mut || turn.shared().map(drop))?
                        }
                        Record::Op(opcode) => {
                            worker.sums.not_counted.add_record(opcode.op, current)?
                        }
                        _ => {}
                    }
                    if worker.waiting.len() >= GATHERED {
                        worker.submit(turn.shared()?);
                    }
                    Ok(())
                },
            )?;
            turn.shared().map(|report| worker.submit(report))
        })?;

        let keyspace = std::mem::take(&mut self.keyspace);
        keyspace.shares().for_each(|(db, share)| *self.dbs.entry(db).or_default() += share);
        let share: Share = keyspace.shares().map(|(_, share)| share).sum();
        let rehash = keyspace.left_by_rehash(&model);
        let mut tables = keyspace.allocated(&model) + rehash;
        if model.server.has_templates() {
            tables += keyspace::templates(&model, &source.context().templates);
        }

        if let strings @ 1.. = model.shared().interned {
            tables += model.allocation(module::string_table_size(strings));
        }

        self.sums.not_counted.absorb(model.not_counted.clone());
        self.rehash_bytes += rehash.bytes;
        self.tables_bytes += tables.bytes;
        self.sums.in_other_build += tables.in_other_build;
        self.files.push(FileTotal {
            server: model.server,
            share: Share { bytes: share.bytes + tables.bytes, ..share },
            used_memory: model.used_memory,
            has_save_time: source.context().saved_at_ms.is_some(),
        });
        self.model.get_or_insert(model);
        Ok(())
    }

    pub fn total(&self) -> Share {
        self.files.iter().map(|file| file.share).sum()
    }

    pub fn total_in_other_build(&self) -> u64 {
        self.sums.in_other_build
    }

    /// That of all files together, if each says.
    pub fn used_memory(&self) -> Option<u64> {
        self.files.iter().try_fold(0, |sum: u64, file| sum.checked_add(file.used_memory?))
    }

    /// The keys that expire, by how soon after the save.
    pub fn horizons(&self) -> impl Iterator<Item = (&'static str, Option<u64>, Share)> {
        self.sums.horizons.rows()
    }

    pub fn databases(&self) -> impl Iterator<Item = (u64, Share)> {
        self.dbs.iter().map(|(db, share)| (*db, *share))
    }

    /// Largest first.
    pub fn encodings(&self) -> Vec<(Type, &'static str, Share)> {
        let rows = Type::ALL
            .iter()
            .zip(&self.sums.encodings)
            .flat_map(|(holds, row)| row.map(|(name, share)| (*holds, name, share)));
        let mut rows: Vec<_> = rows.filter(|(.., share)| share.keys > 0).collect();
        rows.sort_by_key(|(.., share)| Reverse(share.bytes));
        rows
    }

    /// Largest first.
    pub fn types(&self) -> Vec<(Type, Share)> {
        let sum = |holds: Type| {
            (
                holds,
                self.sums.encodings[holds as usize].iter().map(|(_, share)| *share).sum::<Share>(),
            )
        };

        let mut rows: Vec<_> =
            Type::ALL.into_iter().map(sum).filter(|(_, share)| share.keys > 0).collect();
        rows.sort_by_key(|(_, share)| Reverse(share.bytes));
        rows
    }

    /// The keys of modules that we know, by the name of their type. Largest first.
    pub fn module_types(&self) -> Vec<(&'static str, Share)> {
        let mut rows =
            Vec::from_iter(self.sums.modules.iter().map(|(name, share)| (*name, *share)));
        rows.sort_by_key(|(_, share)| Reverse(share.bytes));
        rows
    }

    /// What the files hold that the total leaves out.
    pub fn not_counted(&self) -> Vec<String> {
        self.sums.not_counted.phrases()
    }

    /// The keys without an expiry, and those with one.
    pub fn expiries(&self) -> [Share; 2] {
        self.sums.expiries
    }

    /// The keys whose values count as their size in the file.
    pub fn serialized(&self) -> Share {
        self.sums.encodings.iter().map(|row| row[Encoding::Serialized as usize].1).sum()
    }

    /// The largest keys, the hottest and the idlest.
    pub fn noted(&self) -> [&[NotableKey]; 3] {
        self.sums.tops.each_ref().map(|top| &top.keys[..])
    }

    pub fn prefixes(&self) -> Group {
        self.prefixes.tree()
    }

    pub(super) fn patterns(&self) -> &Prefixes {
        &self.prefixes
    }

    pub fn slots(&self) -> Vec<(u16, Share)> {
        self.slots.as_ref().map_or(Vec::new(), |slots| slots.heaviest_slots(self.limit))
    }

    pub fn hash_tags(&self) -> Vec<Tag<'_>> {
        self.slots.as_ref().map_or(Vec::new(), |slots| slots.heaviest_tags(self.limit))
    }

    pub fn advice(&self) -> Vec<Advice> {
        self.model.as_ref().map_or(Vec::new(), |model| self.sums.savings.advice(model))
    }
}
