//! Remembers which names have been seen, in at most 24 bytes each however long they are.
//!
//! A name is reduced to 96 bits under a seed that is new in each run. Among a billion names, the
//! chance that two are taken for the same is below 1 in 10^11.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::base::value::Value;

static SEED: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(0));

/// The hash function of this run.
#[derive(Clone, Copy)]
pub struct Hasher(u64);

impl Default for Hasher {
    fn default() -> Self {
        Self(*SEED)
    }
}

impl Hasher {
    /// Hashes with different `scope`s have nothing to do with each other.
    #[inline(always)]
    pub fn bytes(self, scope: u64, bytes: &[u8]) -> u128 {
        xxh3_128_with_seed(bytes, self.0 ^ scope.wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    /// The same for 5 and "5".
    #[inline(always)]
    pub fn value(self, scope: u64, value: Value) -> u128 {
        match value.canonical() {
            Value::Int(number) => self.bytes(!scope, &number.to_le_bytes()),
            Value::Bytes(bytes) => self.bytes(scope, bytes),
        }
    }
}

const SLOTS: usize = 5;

/// One cache line. A full bucket passes new entries on to the next.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Bucket {
    used: u32,
    tags: [u32; SLOTS],
    rests: [u64; SLOTS],
}

#[derive(Default)]
struct Shard {
    buckets: Vec<Bucket>,
    count: usize,
}

impl Shard {
    /// The first bucket to try. Ascending tags land in ascending buckets, so growing the shard
    /// writes memory in order.
    #[inline(always)]
    fn home(&self, tag: u32) -> usize {
        ((u64::from(tag) * self.buckets.len() as u64) >> 32) as usize
    }

    #[inline(always)]
    fn is_full(&self) -> bool {
        self.count >= self.buckets.len() * (SLOTS - 1)
    }

    #[inline(always)]
    fn insert(&mut self, tag: u32, rest: u64) -> bool {
        let mut index = self.home(tag);
        let last = self.buckets.len() - 1;

        loop {
            let bucket = &mut self.buckets[index];
            let used = bucket.used as usize;
            if bucket.tags.iter().fold(false, |found, &known| found | (known == tag))
                && (0..used).any(|slot| (bucket.tags[slot], bucket.rests[slot]) == (tag, rest))
            {
                return false;
            }

            if used < SLOTS {
                bucket.tags[used] = tag;
                bucket.rests[used] = rest;
                bucket.used += 1;
                self.count += 1;
                return true;
            }
            index = if index == last { 0 } else { index + 1 };
        }
    }

    fn with_buckets(count: usize) -> Self {
        Self { buckets: vec![Bucket::default(); count], count: 0 }
    }

    fn entries(&self) -> impl Iterator<Item = (u32, u64)> {
        self.buckets
            .iter()
            .flat_map(|bucket| bucket.tags.into_iter().zip(bucket.rests).take(bucket.used as usize))
    }
}

/// A set of hashes. A large one is in shards, so that growing never holds two copies of it all.
pub struct Fingerprints {
    shards: Vec<Shard>,
}

impl Default for Fingerprints {
    fn default() -> Self {
        Self { shards: vec![Shard::with_buckets(2)] }
    }
}

impl Fingerprints {
    const SHARDS: usize = 64;
    /// The buckets of a set that is not yet in shards.
    const MOST_UNSHARDED: usize = 4096;
    /// Shards with fewer buckets than this, 8 MB in all, grow in large steps.
    const ROOMY: usize = 2048;

    /// Empties the set, ready for about `expected` entries. That is only a hint, and is capped.
    #[inline]
    pub fn clear(&mut self, expected: u64) {
        self.shards.truncate(1);
        let shard = &mut self.shards[0];
        shard.count = 0;
        shard.buckets.clear();
        shard.buckets.resize((expected / 2).clamp(2, 512) as usize, Bucket::default());
    }

    #[inline(always)]
    fn shard_of(&self, rest: u64) -> usize {
        rest as usize & (self.shards.len() - 1)
    }

    /// Returns whether the hash is new.
    #[inline(always)]
    pub fn insert(&mut self, hash: u128) -> bool {
        let tag = (hash >> 64) as u32;
        let rest = hash as u64;
        if self.shards[self.shard_of(rest)].is_full() {
            self.grow(self.shard_of(rest));
        }
        let shard = self.shard_of(rest);
        self.shards[shard].insert(tag, rest)
    }

    pub fn contains(&self, hash: u128) -> bool {
        let (tag, rest) = ((hash >> 64) as u32, hash as u64);
        let shard = &self.shards[self.shard_of(rest)];
        let (before, from_home) = shard.buckets.split_at(shard.home(tag));

        for bucket in from_home.iter().chain(before) {
            let used = bucket.used as usize;
            if (0..used).any(|slot| (bucket.tags[slot], bucket.rests[slot]) == (tag, rest)) {
                return true;
            }
            if used < SLOTS {
                break;
            }
        }
        false
    }

    /// Loads the buckets of these hashes. With no branch between the loads, the processor overlaps
    /// them.
    pub fn warm(&self, hashes: &[u128]) {
        let used = |&hash: &u128| {
            let shard = &self.shards[self.shard_of(hash as u64)];
            shard.buckets[shard.home((hash >> 64) as u32)].used
        };
        std::hint::black_box(hashes.iter().map(used).fold(0, u32::wrapping_add));
    }

    #[cold]
    fn grow(&mut self, index: usize) {
        let old = std::mem::take(&mut self.shards[index]);
        match old.buckets.len() {
            size if self.shards.len() == 1 && size >= Self::MOST_UNSHARDED => {
                self.shards =
                    (0..Self::SHARDS).map(|_| Shard::with_buckets(Self::ROOMY / 4)).collect();
            }
            size if size < Self::ROOMY => self.shards[index] = Shard::with_buckets(4 * size),
            // A full shard takes 16 bytes for each entry. Growing by half keeps that within 24.
            size => self.shards[index] = Shard::with_buckets(size + size / 2),
        }

        old.entries()
            .for_each(|(tag, rest)| _ = self.insert(u128::from(tag) << 64 | u128::from(rest)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_is_new_exactly_once_through_all_growth() {
        let hasher = Hasher::default();
        let mut set = Fingerprints::default();
        assert!((0..700_000).all(|number| set.insert(hasher.value(0, Value::Int(number)))));
        let as_text = |number: i64| hasher.value(0, Value::Bytes(number.to_string().as_bytes()));
        assert!((0..700_000).all(|number| !set.insert(as_text(number))));
        assert!(
            set.shards.iter().map(|shard| 64 * shard.buckets.len()).sum::<usize>() <= 24 * 700_000
        );
        set.clear(10);
        assert!(set.insert(as_text(5)));
    }
}
