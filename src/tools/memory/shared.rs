//! What a server holds once for all its values. The first key that needs a thing pays for it.

use std::collections::HashSet;

/// The things that are remembered. Common ones come early, and later ones count as new.
const MOST_SHARED: usize = 3 << 20;

#[derive(Default)]
pub struct Shared {
    seen: HashSet<u64, foldhash::fast::FixedState>,
    /// How many of them are interned strings.
    pub interned: u64,
}

impl Shared {
    pub fn is_new(&mut self, hash: u64) -> bool {
        if self.seen.len() < MOST_SHARED {
            self.seen.insert(hash)
        } else {
            !self.seen.contains(&hash)
        }
    }
}
