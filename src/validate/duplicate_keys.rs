//! The one rule for keys that have the same name in one database. It is the server's.
//!
//! A server drops an expired key before it looks at the name, so only two live keys stop it. While
//! an AOF loads, nothing expires, so there every key is live.

use crate::base::fault::{Code, Fault};
use crate::base::finding::Finding;
use crate::base::fingerprint::Fingerprints;
use crate::rdb::context::Context;

/// What a server does with a key as it loads it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Life {
    Live,
    Expired,
}

impl Life {
    /// For a key in a snapshot that is loaded by itself.
    #[inline(always)]
    pub fn in_snapshot(expires_at_ms: Option<i64>, now_ms: i64) -> Self {
        if expires_at_ms.is_some_and(|at_ms| at_ms < now_ms) { Self::Expired } else { Self::Live }
    }

    /// For a key in the file that has this context.
    #[inline(always)]
    pub fn of(expires_at_ms: Option<i64>, context: &Context, now_ms: i64) -> Self {
        if context.is_aof { Self::Live } else { Self::in_snapshot(expires_at_ms, now_ms) }
    }

    /// What it means that a key of this life and one of the other have the same name.
    pub fn beside(self, other: Self) -> Repeat {
        if (self, other) == (Self::Live, Self::Live) { Repeat::Clash } else { Repeat::Harmless }
    }
}

/// A name that comes again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Repeat {
    /// At most one of the keys is live, so a server loads them and nothing is lost.
    Harmless,
    /// A server stops here.
    Clash,
}

impl Repeat {
    pub fn finding(self, fault: Fault) -> Finding {
        match self {
            Self::Harmless => Finding::warning(fault),
            Self::Clash => Finding::error(fault),
        }
    }
}

/// The hashed names of the keys so far.
#[derive(Default)]
pub struct KeyNames(Fingerprints);

/// A name whose first key had expired gets a second entry, with this bit of its hash flipped.
const FIRST_EXPIRED: u128 = 1;
/// If a live key then follows, it gets a third.
const LIVE_SINCE: u128 = 2;

impl KeyNames {
    /// `None` if the name is new.
    #[inline(always)]
    pub fn add(&mut self, hash: u128, life: Life) -> Option<Repeat> {
        if !self.0.insert(hash) {
            return Some(self.add_again(hash, life));
        }
        if life == Life::Expired {
            self.0.insert(hash ^ FIRST_EXPIRED);
        }
        None
    }

    #[cold]
    fn add_again(&mut self, hash: u128, life: Life) -> Repeat {
        let repeat = life.beside(self.life(hash).unwrap_or(Life::Expired));
        if (life, repeat) == (Life::Live, Repeat::Harmless) {
            self.0.insert(hash ^ LIVE_SINCE);
        }
        repeat
    }

    /// `Live` if any key of this name is. `None` if there is no such key.
    pub fn life(&self, hash: u128) -> Option<Life> {
        let has_live = !self.0.contains(hash ^ FIRST_EXPIRED) || self.0.contains(hash ^ LIVE_SINCE);
        self.0.contains(hash).then_some(if has_live { Life::Live } else { Life::Expired })
    }

    /// Loads the entries for these hashes into the processor's cache.
    pub fn warm(&self, hashes: &[u128]) {
        self.0.warm(hashes);
    }
}

pub fn duplicate(offset: u64) -> Fault {
    Fault::new(Code::DuplicateKey, offset, "key", "already in this database", "each name only once")
}
