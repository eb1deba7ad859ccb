//! Which keys a command applies to.

use std::ops::Range;
use std::sync::Arc;

use crate::module::DataType;
use crate::rdb::context::Context;
use crate::rdb::{Key, Type};
use crate::server::slot::{SlotRange, slot};

/// Some records, and what those before them have said.
pub type Located = (Range<u64>, Context);

/// A key is selected if it matches one of each kind of condition that is given.
#[derive(Debug, Clone, Default)]
pub struct Selection {
    pub globs: Vec<Glob>,
    pub dbs: Vec<u64>,
    /// Some of `Selection::type_names`.
    pub types: Vec<String>,
    pub slots: Vec<SlotRange>,
    /// The offsets of records that are passed over, in ascending order, because another input has
    /// them too.
    pub excluded: Arc<[u64]>,
    /// The bytes and the context of every selected key, if a search has found them all.
    pub located: Option<Arc<[Located]>>,
}

impl Selection {
    #[inline]
    pub fn is_everything(&self) -> bool {
        self.globs.is_empty()
            && self.dbs.is_empty()
            && self.types.is_empty()
            && self.slots.is_empty()
    }

    #[inline]
    pub fn has_db(&self, db: u64) -> bool {
        self.dbs.is_empty() || self.dbs.contains(&db)
    }

    #[inline(always)]
    pub fn matches(&self, key: &Key) -> bool {
        (self.is_everything() && self.excluded.is_empty()) || self.admits(key)
    }

    fn admits(&self, key: &Key) -> bool {
        self.has_db(key.db)
            && (self.types.is_empty() || self.has_type(key))
            && self.has_name(&key.name)
            && !self.excludes(key.offset)
    }

    /// The names of the server's own types, and of those of modules.
    pub fn type_names() -> Vec<&'static str> {
        let mut names = Type::ALL.map(Type::name).to_vec();
        let of_modules = DataType::all().map(|data_type| data_type.name);
        names.extend(of_modules.filter(|name| !names.contains(name)).collect::<Vec<_>>());
        names
    }

    fn has_type(&self, key: &Key) -> bool {
        let of_module = key.module.and_then(DataType::named_by).map(|data_type| data_type.name);
        self.types.iter().any(|name| name == key.data_type().name() || of_module == Some(name))
    }

    /// Whether some names are not selected.
    pub fn limits_names(&self) -> bool {
        !self.globs.is_empty() || !self.slots.is_empty()
    }

    pub fn has_name(&self, name: &[u8]) -> bool {
        (self.globs.is_empty() || self.globs.iter().any(|glob| glob.matches(name)))
            && (self.slots.is_empty() || self.has_slot(slot(name)))
    }

    fn has_slot(&self, slot: u16) -> bool {
        self.slots.iter().any(|range| range.contains(&slot))
    }

    #[inline]
    pub fn excludes(&self, offset: u64) -> bool {
        !self.excluded.is_empty() && self.excluded.binary_search(&offset).is_ok()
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

/// Takes `\xNN` off a pattern.
fn hex_byte(pattern: &mut &[u8]) -> Option<u8> {
    let [b'\\', b'x', high, low, ref rest @ ..] = **pattern else { return None };
    let mut decoded = [0];
    hex::decode_to_slice([high, low], &mut decoded).ok()?;
    *pattern = rest;
    Some(decoded[0])
}

/// Takes one byte off a pattern, in which a backslash is a byte like any other.
fn unquoted(pattern: &mut &[u8]) -> Option<u8> {
    hex_byte(pattern).or_else(|| pattern.split_off_first().copied())
}

/// Takes off a backslash and the byte that it quotes.
fn quoted(pattern: &mut &[u8]) -> Option<u8> {
    let [b'\\', byte, ref rest @ ..] = **pattern else { return None };
    hex_byte(&mut &**pattern).is_none().then(|| {
        *pattern = rest;
        byte
    })
}

/// Takes off what follows a `[`, and marks the bytes that it allows.
///
/// As in a server, a quoted byte never starts a range, and a backslash that ends one quotes
/// nothing.
fn class(pattern: &mut &[u8], allowed: &mut [bool; 256]) {
    let is_negated = pattern.first() == Some(&b'^');
    *pattern = &pattern[usize::from(is_negated)..];

    while pattern.first().is_some_and(|&byte| byte != b']') {
        if let Some(byte) = quoted(pattern) {
            allowed[usize::from(byte)] = true;
            continue;
        }

        let low = unquoted(pattern).unwrap_or_default();
        let mut high = low;
        if let [b'-', _, ..] = pattern {
            *pattern = &pattern[1..];
            high = unquoted(pattern).unwrap_or(low);
        }

        // A server on x86 compares bytes as signed, so `[a-\xff]` runs from -1 to `a`.
        let [low, high] = [low, high].map(u8::cast_signed);
        for byte in low.min(high)..=low.max(high) {
            allowed[usize::from(byte.cast_unsigned())] = true;
        }
    }

    pattern.split_off_first();
    allowed.iter_mut().for_each(|byte| *byte ^= is_negated);
}

impl Glob {
    pub fn new(mut pattern: &[u8]) -> Self {
        let mut pieces = Vec::new();
        while let Some((&first, rest)) = pattern.split_first() {
            let mut allowed = Box::new([first == b'?'; 256]);
            match first {
                b'*' | b'?' => pattern = rest,
                b'[' => {
                    pattern = rest;
                    class(&mut pattern, &mut allowed);
                }
                _ => {
                    let byte = quoted(&mut pattern).or_else(|| unquoted(&mut pattern));
                    allowed[usize::from(byte.unwrap_or(first))] = true;
                }
            }
            pieces.push(if first == b'*' { Piece::Star } else { Piece::One(allowed) });
        }
        Self(pieces)
    }

    /// Only the last star is ever retried, so no pattern takes exponential time.
    pub fn matches(&self, name: &[u8]) -> bool {
        // `KEYS *` is a special case in a server. Any other stars need a byte to start on.
        if name.is_empty() {
            return matches!(self.0[..], [] | [Piece::Star]);
        }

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
