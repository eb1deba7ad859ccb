//! Groups keys by their names, in bounded memory.
//!
//! A name is folded to a pattern, `user:17:cart` to `user:*:cart`, and cut into levels after each
//! delimiter. When there are too many patterns, the lightest lose their last level.

use std::cmp::Reverse;
use std::ops::AddAssign;

use foldhash::HashMap;

use super::share::Share;

const MOST_PATTERNS: usize = 40_000;
const LONGEST_PATTERN: usize = 120;
const MOST_LEVELS: usize = 10;
/// The most groups that one group is split into.
const MOST_CHILDREN: usize = 40;

const DIGIT: u8 = 1;
const HEX_LETTER: u8 = 2;
const OTHER_LETTER: u8 = 4;

static CLASSES: [u8; 256] = {
    let mut classes = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        classes[byte] = match byte as u8 {
            b'0'..=b'9' => DIGIT,
            b'a'..=b'f' | b'A'..=b'F' => HEX_LETTER,
            b'g'..=b'z' | b'G'..=b'Z' => OTHER_LETTER,
            _ => 0,
        };
        byte += 1;
    }
    classes
};

fn is_delimiter(byte: &u8) -> bool {
    matches!(byte, b':' | b'/' | b'|' | b'.' | b'_' | b'-' | b'#' | b' ')
}

fn starts_with_uuid(name: &[u8]) -> bool {
    let fits = |(at, byte): (usize, &u8)| {
        if matches!(at, 8 | 13 | 18 | 23) { *byte == b'-' } else { byte.is_ascii_hexdigit() }
    };
    name.get(..36).is_some_and(|uuid| uuid.iter().enumerate().all(fits))
}

/// Appends the pattern of a name.
#[inline]
pub fn fold(mut name: &[u8], out: &mut Vec<u8>) {
    let end = out.len() + LONGEST_PATTERN;
    let mut levels = 1;

    while !name.is_empty() {
        // Take the next word, and note which classes of character it has.
        let mut seen = 0;
        let mut length = 0;
        while let Some(class @ 1..) = name.get(length).map(|&byte| CLASSES[usize::from(byte)]) {
            seen |= class;
            length += 1;
        }
        if length == 8 && starts_with_uuid(name) {
            length = 36;
        }
        let (word, rest) = name.split_at(length);

        // Numbers and long runs of hex are IDs. A word that only ends in digits keeps its stem.
        let is_id = match (seen & OTHER_LETTER == 0, seen & DIGIT != 0) {
            (true, true) => seen == DIGIT || length >= 4,
            (true, false) => length >= 8,
            (false, has_digit) => has_digit && length >= 16,
        };
        let kept = match word {
            _ if is_id => 0,
            [.., b'0'..=b'9'] => {
                length - word.iter().rev().take_while(|byte| byte.is_ascii_digit()).count()
            }
            _ => length,
        };
        if out.len() + kept >= end || levels > MOST_LEVELS {
            return out.push(b'*');
        }
        out.extend_from_slice(&word[..kept]);
        if kept < length {
            out.push(b'*');
        }
        let Some((mark, rest)) = rest.split_first() else { break };
        out.push(*mark);
        name = rest;
        levels += usize::from(is_delimiter(mark));
    }
}

/// A pattern without its last level.
fn parent(pattern: &[u8]) -> &[u8] {
    let inner = &pattern[..pattern.len().saturating_sub(1)];
    &pattern[..inner.iter().rposition(is_delimiter).map_or(0, |at| at + 1)]
}

#[derive(Default)]
pub struct Prefixes {
    /// Each pattern's share, and whether that is exact, which it is if counting began at its first
    /// key.
    patterns: HashMap<Box<[u8]>, (Share, bool)>,
    /// The keys of dropped patterns, under what is left of those.
    dropped: HashMap<Box<[u8]>, Share>,
}

/// The keys whose patterns start with `prefix`. No key is in two groups of which neither holds the
/// other.
pub struct Group<S = Share> {
    /// Ends in `*` unless it is a whole pattern.
    pub prefix: Vec<u8>,
    pub share: S,
    /// Whether some of its keys may have been counted in a broader group.
    pub is_approximate: bool,
    /// Whether it has only the keys under `prefix` that are in no other group.
    pub is_rest: bool,
    /// Largest first. If there are any, they add up to the group.
    pub children: Vec<Self>,
}

/// What is added up for each group.
pub trait Amount: Copy + Default + AddAssign {
    /// What decides the order of groups, and which are too small to stand alone.
    fn weight(self) -> u64;
    fn has_keys(self) -> bool;
}

impl Amount for Share {
    fn weight(self) -> u64 {
        self.bytes
    }

    fn has_keys(self) -> bool {
        self.keys > 0
    }
}

pub(super) struct Row<'a, S> {
    pub pattern: &'a [u8],
    pub share: S,
    pub is_exact: bool,
    pub is_dropped: bool,
}

impl Prefixes {
    #[inline]
    pub fn add(&mut self, pattern: &[u8], one: Share) {
        if let Some((share, _)) = self.patterns.get_mut(pattern) {
            return *share += one;
        }
        if self.patterns.len() >= MOST_PATTERNS {
            self.prune();
        }
        self.patterns.insert(pattern.into(), (one, self.dropped.is_empty()));
    }

    #[cold]
    fn prune(&mut self) {
        let mut rows: Vec<_> = self.patterns.drain().collect();
        let middle = rows.len() / 2;
        rows.select_nth_unstable_by(middle, |(a, (first, _)), (b, (second, _))| {
            (first.bytes, a).cmp(&(second.bytes, b))
        });
        self.patterns.extend(rows.split_off(middle));
        rows.iter().for_each(|(pattern, (share, _))| self.drop_into(parent(pattern), *share));

        while self.dropped.len() > MOST_PATTERNS / 2 {
            let mut rows: Vec<_> = self.dropped.drain().collect();
            let lighter = rows.len() * 3 / 4;
            rows.select_nth_unstable_by(lighter, |(a, first), (b, second)| {
                (first.bytes, a).cmp(&(second.bytes, b))
            });
            self.dropped.extend(rows.split_off(lighter));
            rows.iter().for_each(|(prefix, share)| self.drop_into(parent(prefix), *share));
        }
    }

    fn drop_into(&mut self, prefix: &[u8], share: Share) {
        match self.dropped.get_mut(prefix) {
            Some(sum) => *sum += share,
            None => {
                self.dropped.insert(prefix.into(), share);
            }
        }
    }

    pub fn tree(&self) -> Group {
        tree(self.rows().collect())
    }

    /// The prefix under which keys of this pattern may have been counted, if any were dropped.
    pub(super) fn dropped_above<'p>(&self, pattern: &'p [u8]) -> Option<&'p [u8]> {
        let mut parents = std::iter::successors(Some(pattern), |inner| {
            (!inner.is_empty()).then(|| parent(inner))
        });
        parents.find(|prefix| self.dropped.contains_key(*prefix))
    }

    pub(super) fn is_exact(&self, pattern: &[u8]) -> bool {
        self.patterns.get(pattern).is_some_and(|(_, is_exact)| *is_exact)
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = Row<'_, Share>> {
        let patterns = self.patterns.iter().map(|(pattern, &(share, is_exact))| Row {
            pattern,
            share,
            is_exact,
            is_dropped: false,
        });

        let dropped = self.dropped.iter().map(|(pattern, &share)| Row {
            pattern,
            share,
            is_exact: false,
            is_dropped: true,
        });

        patterns.chain(dropped)
    }
}

pub(super) fn tree<S: Amount>(mut rows: Vec<Row<S>>) -> Group<S> {
    rows.sort_unstable_by_key(|row| (row.pattern, row.is_dropped));
    group(&rows, 0, false, sum(&rows).weight())
}

fn sum<S: Amount>(rows: &[Row<S>]) -> S {
    let mut sum = S::default();
    rows.iter().for_each(|row| sum += row.share);
    sum
}

/// Groups sorted rows that share their first `shared` bytes.
fn group<S: Amount>(rows: &[Row<S>], shared: usize, is_approximate: bool, total: u64) -> Group<S> {
    let prefix = rows.first().map_or(&[][..], |row| &row.pattern[..shared]);
    let broad = |share, is_approximate| Group {
        prefix: [prefix, b"*"].concat(),
        share,
        is_approximate,
        is_rest: false,
        children: Vec::new(),
    };
    let level = |row: &Row<S>| {
        row.pattern[shared..].iter().position(is_delimiter).map(|at| shared + at + 1)
    };
    let is_rest =
        |row: &Row<S>| &row.pattern[shared..] == if row.is_dropped { &b""[..] } else { b"*" };
    let leaks = is_approximate || rows.iter().any(|row| row.is_dropped && is_rest(row));

    // Rows that share their next level become one child, heaviest first.
    let same_level = |a: &Row<S>, b: &Row<S>| {
        level(a).is_some_and(|end| b.pattern.starts_with(&a.pattern[..end]))
    };
    let mut parts: Vec<_> = rows.chunk_by(same_level).map(|rows| (sum(rows), rows)).collect();
    parts.sort_by_key(|(share, _)| Reverse(share.weight()));
    let is_crowded = parts.len() > MOST_CHILDREN / 2;
    let mut children = Vec::new();
    let mut rest = S::default();
    for (share, rows) in parts {
        // Among many siblings, a small one is taken for a name that folding did not recognise as an
        // ID.
        let is_small =
            is_crowded && (share.weight() < total / 500 || children.len() >= MOST_CHILDREN);
        match (&rows[0], level(&rows[0])) {
            (row, _) if is_small || is_rest(row) => rest += share,
            (_, Some(end)) => children.push(group(rows, end, leaks, total)),
            (row, None) => children
                .push(Group { prefix: row.pattern.into(), ..broad(share, leaks && !row.is_exact) }),
        }
    }
    if rest.has_keys() {
        let is_alone = children.is_empty();
        let is_rest = !is_alone && (is_crowded || leaks);
        children
            .push(Group { is_rest, ..broad(rest, if is_alone { is_approximate } else { leaks }) });
        children.sort_by_key(|child| Reverse(child.share.weight()));
    }

    // A group with one child is just that child.
    match <[Group<S>; 1]>::try_from(children) {
        Ok([only]) => only,
        Err(children) => Group { children, ..broad(sum(rows), is_approximate) },
    }
}

impl<S: Amount> Group<S> {
    /// The groups that are not split further, largest first.
    pub fn leaves(&self) -> Vec<&Self> {
        let mut leaves: Vec<_> = self.children.iter().flat_map(Self::leaves).collect();
        leaves.extend((self.children.is_empty() && self.share.has_keys()).then_some(self));
        leaves.sort_by_key(|leaf| Reverse(leaf.share.weight()));
        leaves
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn ids_fold() {
        for (name, pattern) in [
            ("user:17:cart", "user:*:cart"),
            ("session:9f86d081884c7d65", "session:*"),
            ("job/550e8400-e29b-41d4-a716-446655440000/log", "job/*/log"),
            ("{shard12}:feed", "{shard*}:feed"),
            ("cache:face", "cache:face"),
            ("", ""),
        ] {
            let mut folded = Vec::new();
            super::fold(name.as_bytes(), &mut folded);
            assert_eq!(String::from_utf8(folded).unwrap(), pattern);
        }
    }
}
