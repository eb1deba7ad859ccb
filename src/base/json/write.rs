//! Appends JSON to a buffer, in a form that survives jq 1.6 and is safe on a terminal.

use base64_simd::STANDARD as BASE64;

use crate::base::value::Value;

/// The largest integer that a double, and so jq, holds exactly.
pub const EXACT: u64 = 1 << 53;

const ONES: u64 = u64::from_ne_bytes([1; 8]);
const HIGH: u64 = ONES << 7;

/// Sets the top bit of the first byte that is a quote, a backslash or a control byte. Later bits
/// may be wrong.
#[inline(always)]
pub(super) fn special(word: u64) -> u64 {
    let below = |word: u64, bound: u64| word.wrapping_sub(ONES * bound) & !word;
    (below(word, 0x20)
        | below(word ^ (ONES * u64::from(b'"')), 1)
        | below(word ^ (ONES * u64::from(b'\\')), 1))
        & HIGH
}

/// As `special`, and also DEL and bytes beyond ASCII.
#[inline(always)]
fn unusual(word: u64) -> u64 {
    special(word) | (word | word.wrapping_add(ONES)) & HIGH
}

pub trait Json {
    fn raw(&mut self, text: &str) -> &mut Self;
    /// A number that is known to be small, such as an offset.
    fn count(&mut self, number: usize) -> &mut Self;
    /// A number within ±2^53, and a decimal string beyond.
    fn unsigned(&mut self, number: u64) -> &mut Self;
    fn signed(&mut self, number: i64) -> &mut Self;
    /// A number, or `"inf"`, `"-inf"` or `"nan"`.
    fn double(&mut self, number: f64) -> &mut Self;
    /// A string that needs no escapes.
    fn word(&mut self, word: impl AsRef<str>) -> &mut Self;
    /// A string if the bytes are UTF-8, and `{"base64": ...}` if not.
    fn bytes(&mut self, bytes: &[u8]) -> &mut Self;
    fn base64(&mut self, bytes: &[u8]) -> &mut Self;
    fn value(&mut self, value: Value) -> &mut Self;
    /// A comma, unless an object or array has just been opened.
    fn comma(&mut self) -> &mut Self;
    /// A comma if one is needed, and a member's name.
    fn name(&mut self, name: &str) -> &mut Self;
}

impl Json for Vec<u8> {
    #[inline(always)]
    fn raw(&mut self, text: &str) -> &mut Self {
        self.extend_from_slice(text.as_bytes());
        self
    }

    #[inline(always)]
    fn count(&mut self, number: usize) -> &mut Self {
        digits(self, number as u64);
        self
    }

    #[inline]
    fn unsigned(&mut self, number: u64) -> &mut Self {
        if number > EXACT {
            return self.word(itoa::Buffer::new().format(number));
        }
        digits(self, number);
        self
    }

    #[inline]
    fn signed(&mut self, number: i64) -> &mut Self {
        let mut buffer = itoa::Buffer::new();
        if number.unsigned_abs() > EXACT {
            self.word(buffer.format(number))
        } else {
            self.raw(buffer.format(number))
        }
    }

    #[inline]
    fn double(&mut self, number: f64) -> &mut Self {
        match number {
            _ if number.is_finite() => self.raw(zmij::Buffer::new().format_finite(number)),
            f64::INFINITY => self.word("inf"),
            f64::NEG_INFINITY => self.word("-inf"),
            _ => self.word("nan"),
        }
    }

    #[inline(always)]
    fn word(&mut self, word: impl AsRef<str>) -> &mut Self {
        self.raw("\"").raw(word.as_ref()).raw("\"")
    }

    #[inline(always)]
    fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        let start = self.len();
        self.push(b'"');
        if escape(self, bytes) {
            return self.raw("\"");
        }
        self.truncate(start);
        self.raw("{\"base64\":").base64(bytes).raw("}")
    }

    fn base64(&mut self, bytes: &[u8]) -> &mut Self {
        BASE64.encode_append(bytes, self.raw("\""));
        self.raw("\"")
    }

    #[inline(always)]
    fn value(&mut self, value: Value) -> &mut Self {
        match value {
            Value::Bytes(bytes) => self.bytes(bytes),
            Value::Int(number) => {
                if number < 0 {
                    self.raw("\"-")
                } else {
                    self.raw("\"")
                };
                digits(self, number.unsigned_abs());
                self.raw("\"")
            }
        }
    }

    #[inline(always)]
    fn comma(&mut self) -> &mut Self {
        if !matches!(self.last(), Some(b'{' | b'[')) {
            self.push(b',');
        }
        self
    }

    #[inline(always)]
    fn name(&mut self, name: &str) -> &mut Self {
        self.comma().word(name).raw(":")
    }
}

/// Makes eight digits at once, and stores them with one write of fixed size.
#[inline(always)]
fn digits(out: &mut Vec<u8>, number: u64) {
    if number >= 100_000_000 {
        out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
        return;
    }

    let fours = (number / 10_000) | (number % 10_000) << 32;
    let high_twos = ((fours * 10_486) >> 20) & 0x7f_0000_007f;
    let twos = high_twos | (fours - 100 * high_twos) << 16;
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    let all = tens | (twos - 10 * tens) << 8;
    let leading_zeros = (all | 1 << 56).trailing_zeros() as usize / 8;

    out.extend_from_slice(&((all | (ONES * u64::from(b'0'))) >> (8 * leading_zeros)).to_le_bytes());
    out.truncate(out.len() - leading_zeros);
}

/// Appends the inside of a string. Returns false, having appended something, if the bytes are not
/// UTF-8.
#[inline(always)]
pub fn escape(out: &mut Vec<u8>, bytes: &[u8]) -> bool {
    let word = |chunk: &[u8; 8]| u64::from_le_bytes(*chunk);
    // Most strings are short and plain. Two words that overlap cover them, with no call to memcpy.
    if let (Some(head), Some(tail), ..=16) = (bytes.first_chunk(), bytes.last_chunk(), bytes.len())
    {
        if unusual(word(head)) | unusual(word(tail)) == 0 {
            out.extend_from_slice(head);
            out.truncate(out.len() + bytes.len() - 16);
            out.extend_from_slice(tail);
            return true;
        }
    } else if let (Some(head), Some(tail), ..8) =
        (bytes.first_chunk::<4>(), bytes.last_chunk::<4>(), bytes.len())
    {
        let head = u64::from(u32::from_le_bytes(*head));
        let tail = u64::from(u32::from_le_bytes(*tail));
        if unusual(head | tail << 32) == 0 {
            out.extend_from_slice(&(head | tail << (8 * (bytes.len() - 4))).to_le_bytes());
            out.truncate(out.len() + bytes.len() - 8);
            return true;
        }
    }
    escape_long(out, bytes)
}

/// The other common strings are plain, or hold JSON and so have a quote every few bytes.
fn escape_long(out: &mut Vec<u8>, bytes: &[u8]) -> bool {
    let Some(last) = bytes.last_chunk::<16>() else { return escape_any(out, bytes) };
    let is_quoted = |byte: u8| (byte == b'"') | (byte == b'\\');
    let mut quoted = [false; 16];
    let mut other = [false; 16];

    for chunk in bytes.as_chunks::<16>().0.iter().chain([last]) {
        for (lane, &byte) in chunk.iter().enumerate() {
            quoted[lane] |= is_quoted(byte);
            other[lane] |= !(0x20..0x7f).contains(&byte);
        }
    }

    if other != [false; 16] {
        return escape_any(out, bytes);
    }

    if quoted == [false; 16] {
        out.extend_from_slice(bytes);
        return true;
    }

    for chunk in bytes.chunks(120) {
        // The room starts out as backslashes. A byte that needs one is written a place further on,
        // so there is no branch to mispredict.
        let mut room = [b'\\'; 256];
        let mut end = 0u8;
        for &byte in chunk {
            end = end.wrapping_add(WIDTHS[usize::from(byte)]);
            room[usize::from(end)] = byte;
        }
        out.extend_from_slice(&room[1..=usize::from(end)]);
    }
    true
}

/// The bytes that a printable ASCII character takes in a string.
static WIDTHS: [u8; 256] = {
    let mut widths = [1; 256];
    (widths[b'"' as usize], widths[b'\\' as usize]) = (2, 2);
    widths
};

fn escape_any(out: &mut Vec<u8>, bytes: &[u8]) -> bool {
    let mut rest = bytes;
    let mut validated = false;

    loop {
        while let Some((chunk, after)) = rest.split_first_chunk() {
            out.extend_from_slice(chunk);
            let found = unusual(u64::from_le_bytes(*chunk));
            if found != 0 {
                let plain = found.trailing_zeros() as usize / 8;
                out.truncate(out.len() - (8 - plain));
                rest = &rest[plain..];
                break;
            }
            rest = after;
        }

        let Some(&byte) = rest.split_off_first() else { return true };
        match byte {
            b'"' | b'\\' => out.extend_from_slice(&[b'\\', byte]),
            0x20..0x7f => out.push(byte),
            b'\n' => out.extend_from_slice(b"\\n"),
            b'\r' => out.extend_from_slice(b"\\r"),
            b'\t' => out.extend_from_slice(b"\\t"),
            ..0x20 | 0x7f => control(out, byte),
            _ if !validated && simdutf8::basic::from_utf8(bytes).is_err() => return false,
            _ => {
                validated = true;
                match rest {
                    // Terminals obey the C1 controls too.
                    [low @ 0x80..0xa0, after @ ..] if byte == 0xc2 => {
                        control(out, *low);
                        rest = after;
                    }
                    _ => out.push(byte),
                }
            }
        }
    }
}

pub fn control(out: &mut Vec<u8>, code: u8) {
    let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
    out.extend_from_slice(&[b'\\', b'u', b'0', b'0', digit(code >> 4), digit(code & 15)]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::json::exact::Bytes;

    #[test]
    fn digits_match_the_standard_library() {
        let near_powers = (0..20).flat_map(|power| [10u64.pow(power) - 1, 10u64.pow(power)]);
        for number in (0..100_000_000).step_by(9973).chain(near_powers) {
            let mut out = Vec::new();
            digits(&mut out, number);
            assert_eq!(out, number.to_string().as_bytes());
        }
    }

    #[test]
    fn every_byte_in_every_place_reads_back_through_serde_json() {
        let pieces = (0..=255)
            .map(|byte| vec![byte])
            .chain(["\u{9b}", "é", "键"].map(|text| text.as_bytes().to_vec()));

        for piece in pieces {
            for (before, after) in
                (0..18).flat_map(|before| [0, 1, 3, 7, 9].map(|after| (before, after)))
            {
                let bytes = [&vec![b'a'; before][..], &piece, &vec![b'z'; after]].concat();
                let mut out = Vec::new();
                out.bytes(&bytes);
                assert_eq!(*serde_json::from_slice::<Bytes>(&out).unwrap(), bytes[..]);
                assert!(!String::from_utf8(out).unwrap().chars().any(char::is_control));
            }
        }
    }
}
