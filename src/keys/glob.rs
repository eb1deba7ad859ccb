//! Patterns for the names of keys.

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
