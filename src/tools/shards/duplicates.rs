//! Finds which keys come more than once, in 20 bytes for each key, and chooses among them.

use std::collections::HashMap;
use std::sync::Arc;

use super::job::{Failure, Job, OnDuplicate, OnLoss};
use crate::base::error::Error;
use crate::base::fault::Code;
use crate::base::fingerprint::Hasher;
use crate::rewrite::loss::{Loss, LossCause};
use crate::validate::duplicate_keys::{Life, Repeat};

/// How many duplicates are named when they make a job fail.
const MOST_NAMED: usize = 20;

/// A place is one number: the input's index, and in this many bits the offset.
const OFFSET_BITS: u32 = 44;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C, packed(4))]
struct Entry {
    name: (u32, u32, u32),
    place: u64,
}

fn shard_of(place: u64) -> usize {
    (place >> OFFSET_BITS) as usize
}

fn offset_of(place: u64) -> u64 {
    place & ((1 << OFFSET_BITS) - 1)
}

impl Entry {
    /// The lowest bit of the name is not of the hash. It is set if the key has expired, so that the
    /// live keys of a name sort before the others.
    fn new(hash: u128, life: Life, place: u64) -> Self {
        let last = (hash >> 64) as u32 & !1 | u32::from(life == Life::Expired);
        Self { name: (hash as u32, (hash >> 32) as u32, last), place }
    }

    fn life(self) -> Life {
        if self.name.2 & 1 == 1 { Life::Expired } else { Life::Live }
    }

    fn has_name_of(self, other: Self) -> bool {
        let without_life = |Self { name: (first, second, last), .. }| (first, second, last >> 1);
        without_life(self) == without_life(other)
    }
}

/// A key that is left out for another of its name.
#[derive(Clone, Copy)]
struct LeftOut {
    place: u64,
    /// The place of that other.
    kept: u64,
    repeat: Repeat,
}

/// The keys that are left out, in the order of the inputs. Each is a `LeftOut`, packed into the
/// entry that it had, since all keys may be duplicates.
pub struct Duplicates(Vec<Entry>);

impl LeftOut {
    fn pack(self) -> Entry {
        let is_clash = u32::from(self.repeat == Repeat::Clash);
        Entry { name: (is_clash, (self.kept >> 32) as u32, self.kept as u32), place: self.place }
    }

    fn unpack(&Entry { name: (is_clash, high, low), place }: &Entry) -> Self {
        let repeat = if is_clash == 1 { Repeat::Clash } else { Repeat::Harmless };
        Self { place, kept: u64::from(high) << 32 | u64::from(low), repeat }
    }
}

impl Duplicates {
    pub fn none() -> Self {
        Self(Vec::new())
    }

    pub fn find(job: &Job) -> Result<Self, Failure> {
        let mut entries = Vec::new();
        job.each_shard(|shard| {
            job.source(shard, &Arc::default())?.rest().each_key(|current| {
                let (key, adjustments) = (current.key(), job.adjustments);
                if key.offset >> OFFSET_BITS > 0 {
                    return Err(Error::invalid("duplicates cannot be found in over 16 TiB"));
                }
                let hash = Hasher::default().bytes(adjustments.db(key.db), &key.name);
                let expiry = adjustments.retiming(current.context()).apply(key.expires_at_ms())?;
                let life = Life::in_snapshot(expiry, adjustments.now_ms);
                entries.push(Entry::new(hash, life, (shard as u64) << OFFSET_BITS | key.offset));
                Ok(())
            })
        })?;

        // The first entry of each name is kept.
        match job.on_duplicate {
            OnDuplicate::Fail | OnDuplicate::First => entries.sort_unstable(),
            OnDuplicate::Last => entries.sort_unstable_by_key(|entry| (entry.name, !entry.place)),
        }
        let mut kept = None::<Entry>;
        entries.retain_mut(|entry| {
            let Some(first) = kept.filter(|first| first.has_name_of(*entry)) else {
                kept = Some(*entry);
                return false;
            };
            let repeat = entry.life().beside(first.life());
            *entry = LeftOut { place: entry.place, kept: first.place, repeat }.pack();
            true
        });
        entries.shrink_to_fit();
        entries.sort_unstable_by_key(|entry| entry.place);
        Ok(Self(entries))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn clashes(&self) -> impl Iterator<Item = LeftOut> {
        self.0.iter().map(LeftOut::unpack).filter(|key| key.repeat == Repeat::Clash)
    }

    /// How many of them are live.
    pub fn count(&self) -> u64 {
        self.clashes().count() as u64
    }

    /// The offsets of those in one input, in ascending order.
    pub fn offsets_in(&self, shard: usize) -> impl Iterator<Item = u64> {
        let start = self.0.partition_point(|entry| shard_of(entry.place) < shard);
        let end = self.0.partition_point(|entry| shard_of(entry.place) <= shard);
        self.0[start..end].iter().map(|entry| offset_of(entry.place))
    }

    /// Reports the first few, each with both its places. Their inputs are read again for the names.
    pub fn name(&self, job: &Job, report: OnLoss) -> Result<(), Failure> {
        let named = Vec::from_iter(self.clashes().take(MOST_NAMED));
        job.each_shard(|shard| {
            let in_shard = named.iter().filter(|key| shard_of(key.place) == shard);
            let winners =
                HashMap::<_, _>::from_iter(in_shard.map(|key| (offset_of(key.place), key.kept)));
            if winners.is_empty() {
                return Ok(());
            }

            job.source(shard, &Arc::default())?.rest().each_key(|current| {
                let key = current.key();
                let Some(&winner) = winners.get(&key.offset) else { return Ok(()) };

                let what = format!(
                    "it is at offset {:#x}, and its name is also in {} at offset {:#x}",
                    key.offset,
                    job.shards[shard_of(winner)].name,
                    offset_of(winner),
                );

                let cause = LossCause::Fault(Code::DuplicateKey);
                report(shard, Loss::new(Some((key.db, &key.name)), key.offset(), cause, what))
            })
        })
    }
}
