//! The patterns that the names in a file follow, such as `user:` and a number.

use foldhash::{HashMap, HashSet};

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

    fn are_few(&self) -> bool {
        self.known.len() < MOST_PATTERNS && self.names > NAMES_PER_PATTERN * self.known.len() as u64
    }

    /// Whether the names so far follow a few patterns, and this one follows one of them.
    pub fn is_followed_by(&self, name: &[u8]) -> bool {
        self.are_few() && self.known.contains(&pattern_of(name))
    }

    /// Whether the names so far follow a few patterns, and this one follows none of them.
    pub fn is_broken_by(&self, name: &[u8]) -> bool {
        self.are_few() && !self.known.contains(&pattern_of(name))
    }
}

/// The start of a name, with a zero for each number in it.
fn pattern_of(name: &[u8]) -> Vec<u8> {
    let masked = |&byte: &u8| if byte.is_ascii_digit() { b'0' } else { byte };
    let mut pattern: Vec<_> = name.iter().take(256).map(masked).collect();
    pattern.dedup_by(|next, last| *next == b'0' && *last == b'0');
    pattern
}

/// How names start. That is enough to tell the keys of two programs apart, even if the rest of each
/// name is random.
#[derive(Default)]
pub struct NameStarts {
    counts: HashMap<[u8; 3], u64>,
    pub names: u64,
}

impl NameStarts {
    pub fn has(&self, name: &[u8]) -> bool {
        self.counts.contains_key(&start_of(name))
    }

    pub fn learn(&mut self, name: &[u8]) {
        *self.counts.entry(start_of(name)).or_default() += 1;
        self.names += 1;
    }

    /// Whether at least half of these names start as one of `others` does.
    pub fn are_like(&self, others: &Self) -> bool {
        let shared = self.counts.iter().filter(|(start, _)| others.counts.contains_key(*start));
        2 * shared.map(|(_, count)| count).sum::<u64>() >= self.names
    }
}

/// The first three letters, with a zero for each byte that is no letter or sign.
fn start_of(name: &[u8]) -> [u8; 3] {
    let is_letter = |byte: &u8| byte.is_ascii_graphic() && !byte.is_ascii_digit();
    std::array::from_fn(|index| name.get(index).copied().filter(is_letter).unwrap_or(0))
}
