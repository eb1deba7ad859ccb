//! The two ways of finding a name that comes twice.
//!
//! An exact table misses the cache for each name. So an input that can be read again is first
//! screened: 64-bit hashes are only appended, and searched at the end in pieces that fit the cache.
//! Equal names always show. If any two hashes are equal, the input is checked again with the table,
//! which says where.

use std::hash::{BuildHasher, Hasher as _};
use std::sync::atomic::{AtomicBool, Ordering};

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

#[derive(Default)]
pub struct HashScreen {
    hasher: QuickHasher,
    recent: Vec<u64>,
    /// Earlier hashes by their top byte. Empty while a set is small.
    pieces: Vec<Vec<u64>>,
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
            self.add_hashes(&[]);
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
        if threads > 1 && self.pieces.first().is_some_and(|first| first.len() > WORTH_THREADS) {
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
            self.has_repeat |= self.pieces.drain(..).any(|piece| repeats(&piece, &mut self.table));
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
