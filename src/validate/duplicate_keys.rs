//! Finds keys that occur twice in a database, which makes a server abort.

use super::repeats::{Method, QuickHasher, SeenNames};
use crate::base::fault::{Code, Fault};
use crate::base::finding::{Finding, Load};
use crate::base::fingerprint::{Fingerprints, Hasher};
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
    /// For each key, whether a server would drop it.
    expired: Vec<bool>,
    /// For each key: its database, its offset, and where its bytes end in `heads`.
    places: Vec<(u64, u64, usize)>,
    /// Type bytes and names, as stored.
    heads: Vec<u8>,
}

impl KeyBatch {
    #[inline(always)]
    pub fn push(&mut self, key: &Key, method: Method, now_ms: i64) {
        if method != Method::Exact {
            return self.screened.push(self.quick_hasher.bytes(key.db, &key.name));
        }
        self.hashes.push(self.hasher.bytes(key.db, &key.name));
        self.expired.push(key.has_expired(now_ms));
        self.heads.push(key.value_type.byte);
        key.stored_name().write(&mut self.heads);
        self.places.push((key.db, key.offset, self.heads.len()));
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.screened.len() + self.hashes.len() >= 32 << 10 || self.heads.len() >= 1 << 20
    }

    /// Adds the keys to `seen`, and starts again. Gives how many there were.
    pub fn drain(&mut self, seen: &mut SeenNames, mut report: impl FnMut(Finding)) -> u64 {
        const TOGETHER: usize = 64;
        let seen = match seen {
            SeenNames::Exact(seen) => seen,
            SeenNames::Screen(screen) => {
                screen.add_hashes(&self.screened);
                return self.screened.drain(..).len() as u64;
            }
        };

        for (group, hashes) in self.hashes.chunks(TOGETHER).enumerate() {
            seen.warm(hashes);
            for (index, &hash) in (group * TOGETHER..).zip(hashes) {
                if let Some(load) = repeat(seen, hash, self.expired[index]) {
                    report(Finding::error(self.duplicate(index)).with_load(load));
                }
            }
        }

        self.places.clear();
        self.expired.clear();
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

/// Adds a key's hash to `seen`. If the name came before, gives what a server does: it drops an
/// expired key before it looks at the name, so only two live ones stop it.
#[inline(always)]
pub fn repeat(seen: &mut Fingerprints, hash: u128, has_expired: bool) -> Option<Load> {
    // Marks for a name whose first key had expired, and for one that has had a live key since.
    let [first_expired, revived] = [hash ^ 1, hash ^ 2];

    if seen.insert(hash) {
        if has_expired {
            seen.insert(first_expired);
        }
        return None;
    }
    let is_harmless = has_expired || (seen.contains(first_expired) && seen.insert(revived));
    Some(if is_harmless { Load::Passes } else { Load::Stops })
}

/// Adds one key at once, with the hash that a `KeyBatch` would give it. Returns false if it is
/// known to repeat.
pub fn add(seen: &mut SeenNames, db: u64, name: &[u8]) -> bool {
    match seen {
        SeenNames::Exact(seen) => seen.insert(Hasher::default().bytes(db, name)),
        SeenNames::Screen(screen) => {
            screen.add_hashes(&[QuickHasher::default().bytes(db, name)]);
            true
        }
    }
}

pub fn duplicate(offset: u64) -> Fault {
    Fault::new(Code::DuplicateKey, offset, "key", "already in this database", "each name only once")
}
