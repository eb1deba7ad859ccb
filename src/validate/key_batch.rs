//! Looks up the names of many keys at once, for `check`.

use super::duplicate_keys::{KeyNames, Life, Repeat, duplicate};
use super::repeats::{HashScreen, Method, QuickHasher, SeenNames};
use crate::base::fault::Fault;
use crate::base::finding::Finding;
use crate::base::fingerprint::Hasher;
use crate::blob::string::{Expander, string};
use crate::rdb::Key;

/// Keys that wait to be looked up together, so that their cache misses overlap.
#[derive(Default)]
pub struct KeyBatch {
    quick_hasher: QuickHasher,
    /// When keys are only screened, nothing else is kept.
    screened: Vec<u64>,
    hasher: Hasher,
    hashes: Vec<u128>,
    lives: Vec<Life>,
    /// For each key: its database, its offset, and where its bytes end in `heads`.
    places: Vec<(u64, u64, usize)>,
    /// Type bytes and names, as stored.
    heads: Vec<u8>,
}

impl KeyBatch {
    #[inline(always)]
    pub fn push(&mut self, key: &Key, method: Method, life: Life) {
        if method != Method::Exact {
            return self.screened.push(self.quick_hasher.bytes(key.db, &key.name));
        }
        self.hashes.push(self.hasher.bytes(key.db, &key.name));
        self.lives.push(life);
        self.heads.push(key.value_type.byte);
        key.stored_name().write(&mut self.heads);
        self.places.push((key.db, key.offset, self.heads.len()));
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.screened.len() + self.hashes.len() >= 32 << 10 || self.heads.len() >= 1 << 20
    }

    /// Adds the keys to `seen`, and starts again. Gives how many there were.
    pub fn drain(&mut self, seen: &mut SeenKeys, mut report: impl FnMut(Finding)) -> u64 {
        const TOGETHER: usize = 64;
        let seen = match seen {
            SeenKeys::Exact(seen) => seen,
            SeenKeys::Screen(screen) => {
                screen.add_hashes(&self.screened);
                return self.screened.drain(..).len() as u64;
            }
        };

        for (group, hashes) in self.hashes.chunks(TOGETHER).enumerate() {
            seen.warm(hashes);
            for (index, &hash) in (group * TOGETHER..).zip(hashes) {
                if let Some(repeat) = seen.add(hash, self.lives[index]) {
                    report(repeat.finding(self.duplicate(index)));
                }
            }
        }

        self.places.clear();
        self.lives.clear();
        self.heads.clear();
        self.hashes.drain(..).len() as u64
    }

    #[cold]
    fn duplicate(&self, index: usize) -> Fault {
        let (db, offset, end) = self.places[index];
        let head = &self.heads[index.checked_sub(1).map_or(0, |before| self.places[before].2)..end];
        let mut expander = Expander::new(u64::MAX);
        let name =
            string(&head[1..], "key").ok().and_then(|(_, name)| expander.bytes(name, 0).ok());
        duplicate(offset).of_key(db, name.unwrap_or_default()).near(head, offset)
    }
}

/// The names of all the keys so far.
pub enum SeenKeys {
    Exact(KeyNames),
    Screen(HashScreen),
}

impl SeenKeys {
    pub fn new(method: Method) -> Self {
        match SeenNames::new(method) {
            SeenNames::Exact(_) => Self::Exact(KeyNames::default()),
            SeenNames::Screen(screen) => Self::Screen(screen),
        }
    }

    /// Adds one key at once, with the hash that a `KeyBatch` would give it.
    pub fn add(&mut self, db: u64, name: &[u8], life: Life) -> Option<Repeat> {
        match self {
            Self::Exact(names) => names.add(Hasher::default().bytes(db, name), life),
            Self::Screen(screen) => {
                screen.add_hashes(&[QuickHasher::default().bytes(db, name)]);
                None
            }
        }
    }

    /// Whether there may be a repeat that was not reported.
    pub fn is_in_doubt(&mut self, threads: usize) -> bool {
        match self {
            Self::Exact(_) => false,
            Self::Screen(screen) => screen.may_have_repeat(threads),
        }
    }
}
