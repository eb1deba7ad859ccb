//! The patterns that the names in a file follow, such as `user:` and a number.

use std::collections::HashSet;

/// A file with more patterns than this follows no useful pattern.
const MOST_PATTERNS: usize = 1024;

/// The patterns say something once they have this many names each, on average.
const NAMES_PER_PATTERN: u64 = 20;

#[derive(Default)]
pub struct NamePatterns {
    known: HashSet<Vec<u8>>,
    names: u64,
}

impl NamePatterns {
    pub fn learn(&mut self, name: &[u8]) {
        if self.known.len() < MOST_PATTERNS {
            self.known.insert(pattern_of(name));
            self.names += 1;
        }
    }

    /// Whether the names so far follow a few patterns, and this one follows none of them.
    pub fn is_broken_by(&self, name: &[u8]) -> bool {
        self.known.len() < MOST_PATTERNS
            && self.names > NAMES_PER_PATTERN * self.known.len() as u64
            && !self.known.contains(&pattern_of(name))
    }
}

/// The start of a name, with a zero for each number in it.
fn pattern_of(name: &[u8]) -> Vec<u8> {
    let masked = |&byte: &u8| if byte.is_ascii_digit() { b'0' } else { byte };
    let mut pattern: Vec<_> = name.iter().take(256).map(masked).collect();
    pattern.dedup_by(|next, last| *next == b'0' && *last == b'0');
    pattern
}
