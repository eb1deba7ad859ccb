//! The keys of the first input, in 20 bytes each and in order of their hashed names.

use std::sync::atomic::{AtomicU32, Ordering};

use crate::base::fingerprint::Hasher;
use crate::base::threads;
use crate::rdb::Key;

pub type HashedName = [u32; 3];

#[inline]
pub fn hashed_name(key: &Key) -> HashedName {
    let hash = Hasher::default().bytes(key.db, &key.name);
    [(hash >> 64) as u32, (hash >> 32) as u32, hash as u32]
}

pub struct Entry {
    pub name: HashedName,
    /// The digest. For a key that changed, its offset in the second input.
    value: [AtomicU32; 2],
}

impl Entry {
    pub fn new(key: &Key, digest: u64) -> Self {
        Self { name: hashed_name(key), value: halves(digest).map(AtomicU32::new) }
    }

    pub fn value(&self) -> u64 {
        let [high, low] = self.value.each_ref().map(|half| u64::from(half.load(Ordering::Relaxed)));
        high << 32 | low
    }

    pub fn set_value(&self, value: u64) {
        self.value
            .iter()
            .zip(halves(value))
            .for_each(|(cell, half)| cell.store(half, Ordering::Relaxed));
    }

    /// The name as one number, which compares with no branch.
    #[inline]
    fn rank(&self) -> u128 {
        rank(self.name)
    }
}

fn halves(value: u64) -> [u32; 2] {
    [(value >> 32) as u32, value as u32]
}

#[inline]
fn rank(name: HashedName) -> u128 {
    name.into_iter().fold(0, |rank, part| rank << 32 | u128::from(part))
}

pub struct Table {
    pub entries: Vec<Entry>,
    /// For each equal share of all hashes, the index of its first entry. The last is the end.
    starts: Vec<usize>,
}

/// The entries in a share, on average. They are to lie in a cache line or three.
const SHARE: usize = 8;

fn share_of(name: HashedName, shares: usize) -> usize {
    ((u64::from(name[0]) * shares as u64) >> 32) as usize
}

impl Table {
    pub fn sorted(mut entries: Vec<Entry>, threads: usize) -> Self {
        // Each part is below the next, so the threads can sort them apart.
        let mut parts = vec![&mut entries[..]];
        while parts.len() < threads && parts[0].len() > 1 << 16 {
            let part = parts.remove(0);
            let (lower, _, upper) = part.select_nth_unstable_by_key(part.len() / 2, Entry::rank);
            parts.extend([lower, upper]);
        }
        threads::for_each(parts.len(), parts.into_iter(), |part| {
            part.sort_unstable_by_key(Entry::rank)
        });

        let shares = entries.len() / SHARE + 1;
        let mut starts = Vec::with_capacity(shares + 1);
        for (index, entry) in entries.iter().enumerate() {
            starts.resize(share_of(entry.name, shares) + 1, index);
        }
        starts.resize(shares + 1, entries.len());
        Self { entries, starts }
    }

    /// A name that two entries have.
    pub fn repeated(&self) -> Option<HashedName> {
        self.entries.windows(2).find(|pair| pair[0].name == pair[1].name).map(|pair| pair[0].name)
    }

    #[inline]
    pub fn find(&self, key: &Key) -> Option<usize> {
        let name = hashed_name(key);
        let share = share_of(name, self.starts.len() - 1);
        (self.starts[share]..self.starts[share + 1]).find(|&index| self.entries[index].name == name)
    }
}
