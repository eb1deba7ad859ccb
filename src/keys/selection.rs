//! Which keys a command applies to.

use crate::rdb::{Key, Type};

/// A key is selected if it matches one of each kind of condition that is given.
#[derive(Debug, Clone, Default)]
pub struct Selection {
    pub globs: Vec<Glob>,
    pub dbs: Vec<u64>,
    pub types: Vec<Type>,
}

impl Selection {
    #[inline]
    pub fn is_everything(&self) -> bool {
        self.globs.is_empty() && self.dbs.is_empty() && self.types.is_empty()
    }

    #[inline]
    pub fn has_db(&self, db: u64) -> bool {
        self.dbs.is_empty() || self.dbs.contains(&db)
    }

    #[inline]
    pub fn matches(&self, key: &Key) -> bool {
        self.has_db(key.db)
            && (self.types.is_empty() || self.types.contains(&key.data_type()))
            && (self.globs.is_empty() || self.globs.iter().any(|glob| glob.matches(&key.name)))
    }
}

/// A pattern as `KEYS` takes it: `*`, `?`, `[a-z]`, `[^a]` and `\` to quote. `\xNN` is any byte.
#[derive(Debug, Clone)]
pub struct Glob(Vec<Piece>);

#[derive(Debug, Clone)]
enum Piece {
    Star,
    /// The bytes that may stand here.
    One(Box<[bool; 256]>),
}

/// Takes one byte off a pattern, with its backslash if it has one.
fn literal(pattern: &mut &[u8]) -> Option<u8> {
    let mut decoded = [0];
    let (byte, rest) = match **pattern {
        [b'\\', b'x', high, low, ref rest @ ..]
            if hex::decode_to_slice([high, low], &mut decoded).is_ok() =>
        {
            (decoded[0], rest)
        }
        [b'\\', byte, ref rest @ ..] | [byte, ref rest @ ..] => (byte, rest),
        [] => return None,
    };

    *pattern = rest;
    Some(byte)
}

impl Glob {
    pub fn new(mut pattern: &[u8]) -> Self {
        let mut pieces = Vec::new();
        while let Some((&first, rest)) = pattern.split_first() {
            let mut allowed = Box::new([first == b'?'; 256]);
            match first {
                b'*' | b'?' => pattern = rest,
                b'[' => {
                    let negated = rest.first() == Some(&b'^');
                    pattern = &rest[usize::from(negated)..];

                    while pattern.first() != Some(&b']')
                        && let Some(low) = literal(&mut pattern)
                    {
                        let mut high = low;
                        if let [b'-', _, ..] = pattern {
                            pattern = &pattern[1..];
                            high = literal(&mut pattern).unwrap_or(low);
                        }
                        allowed[usize::from(low.min(high))..=usize::from(low.max(high))].fill(true);
                    }

                    pattern = pattern.get(1..).unwrap_or_default();
                    allowed.iter_mut().for_each(|byte| *byte ^= negated);
                }
                _ => allowed[usize::from(literal(&mut pattern).unwrap_or(first))] = true,
            }
            pieces.push(if first == b'*' { Piece::Star } else { Piece::One(allowed) });
        }
        Self(pieces)
    }

    /// Only the last star is ever retried, so no pattern takes exponential time.
    pub fn matches(&self, name: &[u8]) -> bool {
        let mut piece = 0;
        let mut at = 0;
        let mut retry = None;
        while at < name.len() {
            match (self.0.get(piece), retry) {
                (Some(Piece::Star), _) => (piece, retry) = (piece + 1, Some((piece + 1, at + 1))),
                (Some(Piece::One(allowed)), _) if allowed[usize::from(name[at])] => {
                    (piece, at) = (piece + 1, at + 1)
                }
                (_, Some((after_star, next))) => {
                    (piece, at, retry) = (after_star, next, Some((after_star, next + 1)))
                }
                (_, None) => return false,
            }
        }
        self.0[piece..].iter().all(|piece| matches!(piece, Piece::Star))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_match_as_keys_does() {
        let cases = [
            ("h?llo", "hallo", true),
            ("h*llo", "hllo", true),
            ("h*llo", "hellollo", true),
            ("h[ae]llo", "hillo", false),
            ("h[^e]llo", "hello", false),
            ("h[b-a]llo", "hallo", true),
            (r"a\*", "a*", true),
            (r"a\*", "ab", false),
            (r"\x61*", "ab", true),
            ("*a*b", "aaac", false),
            ("*", "", true),
        ];

        for (pattern, name, expected) in cases {
            assert_eq!(
                Glob::new(pattern.as_bytes()).matches(name.as_bytes()),
                expected,
                "{pattern} on {name}"
            );
        }
    }
}
