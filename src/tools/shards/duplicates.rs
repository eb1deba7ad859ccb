//! Finds which keys come more than once, in 20 bytes for each key, and chooses among them.

use std::collections::HashMap;
use std::sync::Arc;

use super::job::{Failure, Job, OnDuplicate, OnLoss};
use crate::base::error::Error;
use crate::base::fault::Code;
use crate::base::fingerprint::Hasher;
use crate::rewrite::loss::{Loss, LossCause};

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

/// The keys that give way to another of their name, in the order of the inputs. In these entries,
/// the name has been replaced by the place of that other.
pub struct Duplicates(Vec<Entry>);

impl Duplicates {
    pub fn none() -> Self {
        Self(Vec::new())
    }

    pub fn find(job: &Job) -> Result<Self, Failure> {
        let mut entries = Vec::new();
        job.each_shard(|shard| {
            job.source(shard, &Arc::default())?.rest().each_key(|current| {
                let key = current.key();
                if key.offset >> OFFSET_BITS > 0 {
                    return Err(Error::invalid("duplicates cannot be sought in over 16 TiB"));
                }
                let hash = Hasher::default().bytes(job.adjustments.db(key.db), &key.name);
                let name = (hash as u32, (hash >> 32) as u32, (hash >> 64) as u32);
                entries.push(Entry { name, place: (shard as u64) << OFFSET_BITS | key.offset });
                Ok(())
            })
        })?;

        entries.sort_unstable();
        if job.on_duplicate == OnDuplicate::Last {
            entries.reverse();
        }

        // The first entry of each name wins.
        let mut winner = None::<Entry>;
        entries.retain_mut(|entry| {
            let Some(Entry { place, .. }) = winner.filter(|first| first.name == entry.name) else {
                winner = Some(*entry);
                return false;
            };
            entry.name = (0, (place >> 32) as u32, place as u32);
            true
        });
        entries.shrink_to_fit();
        entries.sort_unstable_by_key(|entry| entry.place);
        Ok(Self(entries))
    }

    pub fn count(&self) -> u64 {
        self.0.len() as u64
    }

    /// The offsets of those in one input, in ascending order.
    pub fn offsets_in(&self, shard: usize) -> impl Iterator<Item = u64> {
        let start = self.0.partition_point(|entry| shard_of(entry.place) < shard);
        let end = self.0.partition_point(|entry| shard_of(entry.place) <= shard);
        self.0[start..end].iter().map(|entry| offset_of(entry.place))
    }

    /// Reports the first few, each with both its places. Their inputs are read again for the names.
    pub fn name(&self, job: &Job, report: OnLoss) -> Result<(), Failure> {
        let named = &self.0[..self.0.len().min(MOST_NAMED)];
        job.each_shard(|shard| {
            let in_shard = named.iter().filter(|entry| shard_of(entry.place) == shard);
            let winner = |&Entry { name: (_, high, low), place }: &Entry| {
                (offset_of(place), u64::from(high) << 32 | u64::from(low))
            };
            let winners = HashMap::<_, _>::from_iter(in_shard.map(winner));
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
