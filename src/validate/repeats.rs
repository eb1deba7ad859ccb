//! The two ways of finding a name that comes twice.
//!
//! An exact table misses the cache for each name. So an input that can be read again is first
//! screened: 64-bit hashes are only appended, and searched at the end in pieces that fit the cache.
//! Equal names always show. If any two hashes are equal, the input is checked again with the table,
//! which says where.

use std::hash::{BuildHasher, Hasher as _};
use std::sync::atomic::{AtomicBool, Ordering};

use super::hash_file::HashFile;
use crate::base::fingerprint::Fingerprints;
use crate::base::threads;
use crate::blob::Value;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Exact,
    Screen,
    /// As `Screen`, but in constant memory: keys and large sets are passed over.
    ScreenSmall,
}

pub enum SeenNames {
    Exact(Fingerprints),
    Screen(HashScreen),
}

impl SeenNames {
    pub fn new(method: Method) -> Self {
        match method {
            Method::Exact => Self::Exact(Fingerprints::default()),
            _ => Self::Screen(HashScreen {
                is_bounded: method == Method::ScreenSmall,
                ..HashScreen::default()
            }),
        }
    }

    /// Starts another set, of about `expected` names.
    #[inline]
    pub fn clear(&mut self, expected: u64) {
        match self {
            Self::Exact(seen) => seen.clear(expected),
            Self::Screen(screen) => screen.search(),
        }
    }

    /// As `is_in_doubt`, for the sets since the last call.
    pub fn take_doubt(&mut self) -> bool {
        let Self::Screen(screen) = self else { return false };
        screen.search();
        std::mem::take(&mut screen.has_repeat)
    }

    /// Whether any set may have had a repeat that was not reported.
    #[inline]
    pub fn is_in_doubt(&mut self, threads: usize) -> bool {
        match self {
            Self::Exact(_) => false,
            Self::Screen(screen) => screen.may_have_repeat(threads),
        }
    }
}

/// A seed that is new in each run, and the same on every thread.
#[derive(Clone)]
pub struct QuickHasher(foldhash::quality::RandomState);

impl Default for QuickHasher {
    fn default() -> Self {
        static STATE: std::sync::LazyLock<foldhash::quality::RandomState> =
            std::sync::LazyLock::new(Default::default);
        Self(STATE.clone())
    }
}

impl QuickHasher {
    #[inline(always)]
    pub fn bytes(&self, scope: u64, bytes: &[u8]) -> u64 {
        let mut hasher = self.0.build_hasher();
        hasher.write(bytes);
        hasher.write_u64(scope);
        hasher.finish()
    }
}

const PIECES: usize = 256;
/// The hashes in each piece from which a search takes longer than to start a thread.
const WORTH_THREADS: usize = 512;
const MOST_RECENT: usize = 16 << 10;
/// The members in each piece from which a set goes to a file: about 1.5 million in all.
const MOST_MEMBERS: usize = 6000;

#[derive(Default)]
pub struct HashScreen {
    hasher: QuickHasher,
    recent: Vec<u64>,
    /// Earlier hashes by their top byte. Empty while a set is small.
    pieces: Vec<Vec<u64>>,
    on_disk: Option<HashFile>,
    table: Vec<u64>,
    is_bounded: bool,
    has_repeat: bool,
}

impl HashScreen {
    /// 5 and "5" are the same.
    #[inline(always)]
    pub fn add(&mut self, name: Value) {
        self.recent.push(match name.canonical() {
            Value::Int(number) => self.hasher.0.hash_one(number),
            Value::Bytes(bytes) => self.hasher.bytes(0, bytes),
        });
        if self.recent.len() >= MOST_RECENT {
            self.move_to_pieces();
        }
    }

    /// Where no file can be written, the members stay in memory.
    #[inline(never)]
    fn move_to_pieces(&mut self) {
        self.add_hashes(&[]);
        if self.pieces.first().is_some_and(|first| first.len() > MOST_MEMBERS) {
            self.on_disk = self.on_disk.take().or_else(|| HashFile::new().ok());
            let _ = self.on_disk.as_mut().map(|on_disk| on_disk.put(&mut self.pieces));
        }
    }

    #[inline(never)]
    pub fn add_hashes(&mut self, hashes: &[u64]) {
        if self.is_bounded {
            return self.recent.clear();
        }
        self.pieces.resize(PIECES, Vec::new());
        for &hash in self.recent.iter().chain(hashes) {
            self.pieces[(hash >> 56) as usize].push(hash);
        }
        self.recent.clear();
    }

    /// Ends the set. A large one is searched on all threads.
    pub fn may_have_repeat(&mut self, threads: usize) -> bool {
        let is_large = self.pieces.first().is_some_and(|first| first.len() > WORTH_THREADS);
        if threads > 1 && is_large && self.on_disk.is_none() {
            self.add_hashes(&[]);
            let pieces = std::mem::take(&mut self.pieces);
            let has_repeat = AtomicBool::new(false);

            threads::for_each(threads, pieces.chunks(PIECES / 16), |share| {
                let mut table = Vec::new();
                has_repeat.fetch_or(
                    share.iter().any(|piece| repeats(piece, &mut table)),
                    Ordering::Relaxed,
                );
            });
            self.has_repeat |= has_repeat.into_inner();
        }

        self.search();
        self.has_repeat
    }

    fn search(&mut self) {
        if !self.pieces.is_empty() {
            self.add_hashes(&[]);
            let on_disk = self.on_disk.take();
            self.has_repeat |= self.pieces.drain(..).enumerate().any(|(index, mut piece)| {
                // What cannot be read back leaves the set in doubt.
                on_disk.as_ref().is_some_and(|on_disk| on_disk.fetch(index, &mut piece).is_err())
                    || repeats(&piece, &mut self.table)
            });
        } else if self.recent.len() > 1 {
            self.has_repeat |= repeats(&self.recent, &mut self.table);
        }
        self.recent.clear();
    }
}

#[inline]
fn repeats(hashes: &[u64], table: &mut Vec<u64>) -> bool {
    let mask = (4 * hashes.len()).next_power_of_two() - 1;
    table.clear();
    table.resize(mask + 1, 0);

    hashes.iter().any(|&hash| {
        // Zero marks an empty slot.
        let mut slot = (hash >> 1) as usize & mask;
        let hash = hash | 1;
        while table[slot] != 0 && table[slot] != hash {
            slot = (slot + 1) & mask;
        }
        std::mem::replace(&mut table[slot], hash) == hash
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeat_shows_though_its_twin_has_gone_to_a_file() {
        for (last, has_repeat) in [(-1, false), (7, true), (2_000_000, true)] {
            let mut screen = HashScreen::default();
            (0..3_500_000).chain([last]).for_each(|number| screen.add(Value::Int(number)));
            assert!(screen.on_disk.is_some());
            assert_eq!(screen.may_have_repeat(2), has_repeat, "{last}");
        }
    }
}
