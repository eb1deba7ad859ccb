//! The nom parsers that every format is made of. Each takes the name of its field, for errors.

use nom::error::{ErrorKind, ParseError};
use nom::{Err, IResult};

use crate::base::fault::{Code, Fault};
use crate::base::text::counted;

pub type Parsed<'a, T> = IResult<&'a [u8], T, Stop>;

/// Why a parser stopped. Boxed, so that the successful result stays small.
#[derive(Debug)]
pub struct Stop(Box<Stopped>);

#[derive(Debug)]
struct Stopped {
    /// The bytes of input that remained at the start of the field.
    left: usize,
    field: &'static str,
    why: Why,
}

#[derive(Debug)]
enum Why {
    Short { needed: u64 },
    Byte { found: u8, expected: &'static str },
    Number { code: Code, found: u64, expected: &'static str },
}

impl Stop {
    fn error(input: &[u8], field: &'static str, why: Why) -> Err<Self> {
        Err::Error(Self(Box::new(Stopped { left: input.len(), field, why })))
    }

    #[cold]
    pub fn short(input: &[u8], field: &'static str, needed: u64) -> Err<Self> {
        Self::error(input, field, Why::Short { needed })
    }

    /// The first byte of `input` is no valid encoding.
    #[cold]
    pub fn encoding(input: &[u8], field: &'static str, expected: &'static str) -> Err<Self> {
        Self::error(input, field, Why::Byte { found: input.first().copied().unwrap_or(0), expected })
    }

    #[cold]
    pub fn number(
        input: &[u8],
        code: Code,
        field: &'static str,
        found: u64,
        expected: &'static str,
    ) -> Err<Self> {
        Self::error(input, field, Why::Number { code, found, expected })
    }

    pub fn of(error: Err<Self>) -> Self {
        match error {
            Err::Error(stop) | Err::Failure(stop) => stop,
            Err::Incomplete(_) => Self::from_error_kind(&[][..], ErrorKind::Eof),
        }
    }

    /// The size of the field, if the input ended inside it.
    pub fn needed(&self) -> Option<u64> {
        match self.0.why {
            Why::Short { needed } => Some(needed),
            _ => None,
        }
    }

    /// Where the field starts, given the offset at which the parser's input ended.
    pub fn offset(&self, end: u64) -> u64 {
        end - self.0.left as u64
    }

    pub fn field(&self) -> &'static str {
        self.0.field
    }

    pub fn fault(self, end: u64) -> Fault {
        let (offset, field) = (self.offset(end), self.0.field);
        match self.0.why {
            Why::Short { needed } => cut_short(offset, field, self.0.left as u64, needed),
            Why::Byte { found, expected } => {
                Fault::new(Code::Encoding, offset, field, format!("{found:#04x}"), expected)
            }
            Why::Number { code, found, expected } => Fault::new(code, offset, field, found, expected),
        }
    }
}

pub fn cut_short(offset: u64, field: &'static str, left: u64, needed: u64) -> Fault {
    let found =
        if left == 0 { "missing".into() } else { format!("cut short after {}", counted(left, "byte")) };
    Fault::new(Code::Truncated, offset, field, found, counted(needed, "byte"))
}

/// The fault for a parser that ran over a slice ending at offset `end`.
#[cold]
pub fn fault(error: Err<Stop>, end: usize) -> Fault {
    Stop::of(error).fault(end as u64)
}

impl ParseError<&[u8]> for Stop {
    fn from_error_kind(input: &[u8], _: ErrorKind) -> Self {
        let why = Why::Short { needed: input.len() as u64 + 1 };
        Self(Box::new(Stopped { left: input.len(), field: "data", why }))
    }

    fn append(_: &[u8], _: ErrorKind, other: Self) -> Self {
        other
    }
}

#[inline(always)]
pub fn bytes<'a>(input: &'a [u8], field: &'static str, count: u64) -> Parsed<'a, &'a [u8]> {
    let size = usize::try_from(count).unwrap_or(usize::MAX);
    nom::bytes::complete::take::<_, _, ()>(size)(input).map_err(|_| Stop::short(input, field, count))
}

#[inline(always)]
pub fn byte<'a>(input: &'a [u8], field: &'static str) -> Parsed<'a, u8> {
    nom::number::complete::u8::<_, ()>(input).map_err(|_| Stop::short(input, field, 1))
}

/// A field of fixed size, for `from_le_bytes` and its kin.
#[inline(always)]
pub fn array<'a, const N: usize>(input: &'a [u8], field: &'static str) -> Parsed<'a, [u8; N]> {
    match input.split_first_chunk() {
        Some((chunk, rest)) => Ok((rest, *chunk)),
        None => Err(Stop::short(input, field, N as u64)),
    }
}

#[inline(always)]
pub fn u16_le<'a>(input: &'a [u8], field: &'static str) -> Parsed<'a, u16> {
    array(input, field).map(|(rest, bytes)| (rest, u16::from_le_bytes(bytes)))
}

#[inline(always)]
pub fn u32_le<'a>(input: &'a [u8], field: &'static str) -> Parsed<'a, u32> {
    array(input, field).map(|(rest, bytes)| (rest, u32::from_le_bytes(bytes)))
}

/// A signed little-endian integer of 1 to 8 bytes.
#[inline(always)]
pub fn int_le<'a>(input: &'a [u8], field: &'static str, size: usize) -> Parsed<'a, i64> {
    let (rest, data) = bytes(input, field, size as u64)?;
    let word = match input.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => data.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    let unused = 64 - 8 * size;
    Ok((rest, (word << unused) as i64 >> unused))
}

/// Whether `value` fits a signed integer of this many bits.
#[inline]
pub fn fits(value: i64, bits: u32) -> bool {
    value << (64 - bits) >> (64 - bits) == value
}

/// Appends the low `size` bytes of `value`, little-endian.
#[inline]
pub fn put_int_le(out: &mut Vec<u8>, value: i64, size: usize) {
    out.extend_from_slice(&value.to_le_bytes());
    out.truncate(out.len() - (8 - size));
}

/// A length in one byte below 254, or as `fe` and a u32: a ziplist's prevlen, and a zipmap's lengths.
#[inline(always)]
pub fn short_length<'a>(input: &'a [u8], field: &'static str) -> Parsed<'a, (usize, bool)> {
    match byte(input, field)? {
        (_, 255) => Err(Stop::encoding(input, field, "a length (0xff only ends the blob)")),
        (rest, 254) => u32_le(rest, field).map(|(rest, length)| (rest, (length as usize, true))),
        (rest, length) => Ok((rest, (length.into(), false))),
    }
}

#[inline]
pub fn put_short_length(out: &mut Vec<u8>, length: usize, wide: bool) {
    if wide || length >= 254 {
        out.push(254);
        out.extend_from_slice(&(length as u32).to_le_bytes());
    } else {
        out.push(length as u8);
    }
}

/// The size of a `short_length`.
pub fn short_length_size(wide: bool) -> usize {
    if wide { 5 } else { 1 }
}
