//! A listpack as its bytes: the parser, and the writer.

use nom::Parser;
use nom::combinator::success;
use serde::{Deserialize, Serialize};

use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::text::spaced_hex;
use crate::base::value::Value;
use crate::blob::number::{le_i16, le_i24, le_i32, le_i64, le_u8, le_u16, le_u32};
use crate::blob::parse::{self, Parsed, Stop, bytes, entry_integer, entry_string, field, fits};
use crate::blob::walk::{self, END, Tolerant, UNCOUNTED, Walker};

pub(crate) const HEADER_SIZE: usize = 6;

/// How an entry's value is stored. The number counts the bits of a string's length, or of an
/// integer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs)]
pub enum Encoding {
    Uint7,
    Int13,
    Int16,
    Int24,
    Int32,
    Int64,
    Str6,
    Str12,
    Str32,
}

impl Encoding {
    /// In the order in which Redis tries them.
    pub(crate) const ALL: [Self; 9] = {
        use Encoding::*;
        [Uint7, Int13, Int16, Int24, Int32, Int64, Str6, Str12, Str32]
    };

    pub(crate) fn name(self) -> &'static str {
        ["uint7", "int13", "int16", "int24", "int32", "int64", "str6", "str12", "str32"]
            [self as usize]
    }

    /// The bytes of the encoding field.
    pub(crate) fn header_size(self) -> usize {
        [1, 2, 1, 1, 1, 1, 1, 2, 5][self as usize]
    }

    /// The bytes of the encoding field and the data, which is what the backlen holds.
    #[inline]
    pub(crate) fn size(self, value: Value) -> usize {
        let integer_data = [0, 0, 2, 3, 4, 8].get(self as usize).copied();
        self.header_size() + integer_data.unwrap_or_else(|| value.len())
    }

    #[inline]
    fn holds(self, value: Value) -> bool {
        let bits = match self {
            Self::Uint7 => return value.as_int().is_some_and(|n| (0..=127).contains(&n)),
            Self::Str6 => return value.len() < 1 << 6,
            Self::Str12 => return value.len() < 1 << 12,
            Self::Str32 => return true,
            Self::Int13 => 13,
            Self::Int16 => 16,
            Self::Int24 => 24,
            Self::Int32 => 32,
            Self::Int64 => 64,
        };
        value.as_int().is_some_and(|n| fits(n, bits))
    }

    /// What Redis chooses.
    #[inline]
    pub(crate) fn smallest(value: Value) -> Self {
        let value = value.canonical();
        let first = if matches!(value, Value::Int(_)) { Self::Uint7 } else { Self::Str6 };
        Self::ALL[first as usize..].iter().copied().find(|e| e.holds(value)).unwrap_or(Self::Str32)
    }
}

/// Servers disagree about the backlen of three sizes, and each reads only its own form.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum BacklenRule {
    /// A leading zero byte, as up to Redis 8.6.2 and Valkey 9.0.0.
    #[default]
    Padded,
    /// No more bytes than needed, as in Redis 8.10.2 and Valkey 9.1.2.
    Minimal,
}

impl BacklenRule {
    /// The smallest size for which the rules differ.
    pub const FIRST_DISPUTED: usize = 16_383;

    #[inline]
    pub fn disputes(size: usize) -> bool {
        matches!(size, Self::FIRST_DISPUTED | 2_097_151 | 268_435_455)
    }

    /// The rule that gives a backlen of `width` bytes for this size, if either does.
    pub fn with_width(size: usize, width: Option<usize>) -> Option<Self> {
        [Self::Padded, Self::Minimal].into_iter().find(|rule| Some(rule.width(size)) == width)
    }

    /// The bytes of the backlen for this size.
    #[inline]
    pub fn width(self, size: usize) -> usize {
        if size < 128 {
            return 1;
        }
        size.ilog2() as usize / 7 + 1 + usize::from(self == Self::Padded && Self::disputes(size))
    }
}

/// The bytes of a backlen. All but the leftmost have their top bit set.
fn backlen(size: usize, width: usize) -> impl Iterator<Item = u8> {
    (0..width)
        .map(move |i| (size >> (7 * (width - 1 - i))) as u8 & 0x7f | if i > 0 { 0x80 } else { 0 })
}

/// The bytes that Redis would spend on an entry.
#[inline]
pub(crate) fn entry_size(value: Value) -> usize {
    let size = Encoding::smallest(value).size(value);
    size + BacklenRule::Padded.width(size)
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Header {
    pub total_bytes: u32,
    pub count: u16,
}

/// An entry as it lies in a blob.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stored<'a> {
    pub index: usize,
    pub offset: usize,
    pub size: usize,
    pub encoding: Encoding,
    pub value: Value<'a>,
    pub backlen: &'a [u8],
}

impl Stored<'_> {
    /// What the backlen should hold.
    #[inline]
    pub fn content_size(&self) -> usize {
        self.size - self.backlen.len()
    }

    /// The size that the backlen holds, which is `content_size` unless it is damaged.
    pub fn stated_backlen(&self) -> usize {
        self.backlen.iter().fold(0, |size, byte| size << 7 | usize::from(byte & 0x7f))
    }

    /// The rule that wrote this entry, if its size is one of those in dispute.
    pub fn rule(&self) -> Option<BacklenRule> {
        let minimal = self.backlen.len() == BacklenRule::Minimal.width(self.content_size());
        BacklenRule::disputes(self.content_size()).then_some(if minimal {
            BacklenRule::Minimal
        } else {
            BacklenRule::Padded
        })
    }

    #[inline(always)]
    fn backlen_is_right(&self) -> bool {
        match *self.backlen {
            [only] => usize::from(only) == self.size - 1,
            _ => backlen(self.content_size(), self.backlen.len()).eq(self.backlen.iter().copied()),
        }
    }
}

#[inline]
pub(crate) fn header(input: &[u8]) -> Parsed<'_, Header> {
    (field("total bytes", le_u32), field("count", le_u16))
        .map(|(total_bytes, count)| Header { total_bytes, count })
        .parse(input)
}

#[inline(always)]
fn value(input: &[u8]) -> Parsed<'_, (Encoding, Value<'_>)> {
    let (rest, first) = field("encoding", le_u8).parse(input)?;
    let twelve_bits = |low| u32::from_be_bytes([0, 0, first & 0x0f, low]);
    let thirteen_signed_bits = |low| i16::from_be_bytes([first, low]) << 3 >> 3;

    match first {
        0x80..=0xbf => entry_string(rest, Encoding::Str6, success((first & 0x3f).into())),
        0xe0..=0xef => entry_string(rest, Encoding::Str12, le_u8.map(twelve_bits)),
        0xf0 => entry_string(rest, Encoding::Str32, le_u32),
        0x00..=0x7f => entry_integer(rest, Encoding::Uint7, success(first)),
        0xc0..=0xdf => {
            entry_integer(rest, Encoding::Int13, field("encoding", le_u8).map(thirteen_signed_bits))
        }
        0xf1 => entry_integer(rest, Encoding::Int16, le_i16),
        0xf2 => entry_integer(rest, Encoding::Int24, le_i24),
        0xf3 => entry_integer(rest, Encoding::Int32, le_i32),
        0xf4 => entry_integer(rest, Encoding::Int64, le_i64),
        _ => Err(Stop::encoding(input, "encoding", "a string or integer encoding")),
    }
}

#[inline(always)]
fn entry(input: &[u8], index: usize, offset: usize) -> Parsed<'_, Stored<'_>> {
    let (rest, (encoding, value)) = value(input)?;
    let size = input.len() - rest.len();

    // Only the padded rule starts a backlen with a zero, so that byte tells the two rules apart.
    let width = match size {
        ..128 => 1,
        _ if rest.first() == Some(&0) => BacklenRule::Padded.width(size),
        _ => BacklenRule::Minimal.width(size),
    };
    let (rest, backlen) = bytes("backlen", width as u64).parse(rest)?;
    Ok((rest, Stored { index, offset, size: size + width, encoding, value, backlen }))
}

/// Visits the entries from the head, checking every field.
#[inline(always)]
pub(crate) fn walk<'a, W: Walker<Stored<'a>>>(
    blob: &'a [u8],
    walker: &mut W,
) -> Result<(), W::Error> {
    let here = |fault: Fault| fault.within("listpack");
    let (mut rest, header) = match header(blob) {
        Ok(parsed) => parsed,
        Err(error) => return walker.fault(here(parse::fault(error, blob.len()))),
    };

    if let Some(fault) = walk::size_fault(blob, header.total_bytes, "total bytes") {
        walker.fault(here(fault))?;
    }
    let mut count = 0;

    while rest.len() > 1 && rest[0] != END {
        let stored;
        (rest, stored) = match entry(rest, count, blob.len() - rest.len()) {
            Ok(parsed) => parsed,
            Err(error) => {
                return walker.fault(here(parse::fault(error, blob.len()).at_entry(count as u64)));
            }
        };

        if !stored.backlen_is_right() {
            walker.fault(here(backlen_fault(
                count,
                stored.offset,
                stored.content_size(),
                stored.backlen,
            )))?;
        }

        walker.entry(stored)?;
        count += 1;
    }

    if let Some(fault) = walk::terminator_fault(blob, blob.len() - rest.len(), "terminator") {
        walker.fault(here(fault))?;
    }
    if header.count != UNCOUNTED && usize::from(header.count) != count {
        walker.fault(here(walk::count_fault(4, "count", header.count.into(), count)))?;
    }
    Ok(())
}

#[cold]
fn backlen_fault(index: usize, offset: usize, size: usize, found: &[u8]) -> Fault {
    let right: Vec<u8> = backlen(size, found.len()).collect();
    let expected = format!("{} ({size} bytes of encoding and data)", spaced_hex(&right));
    Fault::new(Code::Backlen, (offset + size) as u64, "backlen", spaced_hex(found), expected)
        .at_entry(index as u64)
}

/// The entries that the backlens reach from the end, last first. Their `index` counts from the
/// tail.
pub(crate) fn walk_back(blob: &[u8]) -> impl Iterator<Item = Stored<'_>> {
    let ending_at = move |end: usize, index| {
        let before = blob.get(HEADER_SIZE..end)?;
        let width = before.iter().rev().take(5).position(|byte| byte & 0x80 == 0)? + 1;
        let size = before[before.len() - width..]
            .iter()
            .fold(0, |size, byte| size << 7 | usize::from(byte & 0x7f));
        let offset = HEADER_SIZE + before.len().checked_sub(size + width)?;
        let (rest, stored) = entry(&blob[offset..end], index, offset).ok()?;
        rest.is_empty().then_some(stored)
    };

    let last = ending_at(blob.len().saturating_sub(1), 0);
    std::iter::successors(last, move |next| ending_at(next.offset, next.index + 1))
}

/// The first entry whose backlen is in dispute and was not written by `rule`. With no rule, any in
/// dispute.
pub(crate) fn first_disputed(blob: &[u8], rule: Option<BacklenRule>) -> Option<Stored<'_>> {
    let mut found = None;
    if blob.len() > BacklenRule::FIRST_DISPUTED {
        let _ = walk(
            blob,
            &mut Tolerant::new(|stored| {
                let stored_rule = Stored::rule(&stored);
                found = found.or((stored_rule.is_some() && stored_rule != rule).then_some(stored));
            }),
        );
    }
    found
}

/// Appends a listpack to a buffer, an entry at a time.
pub(crate) struct Writer<'a> {
    out: &'a mut Vec<u8>,
    start: usize,
    count: usize,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        let start = out.len();
        out.extend_from_slice(&[0; HEADER_SIZE]);
        Self { out, start, count: 0 }
    }

    /// Keeps `encoding` where it can hold the value. `rule` is asked only about a size in dispute.
    pub fn push(
        &mut self,
        value: Value,
        encoding: Option<Encoding>,
        rule: impl FnOnce(usize) -> BacklenRule,
    ) {
        let out = &mut *self.out;
        let number = value.canonical();
        let offset = out.len();

        let encoding =
            encoding.filter(|e| e.holds(number)).unwrap_or_else(|| Encoding::smallest(number));
        match (encoding, number) {
            (Encoding::Uint7, Value::Int(n)) => out.push(n as u8),
            (Encoding::Int13, Value::Int(n)) => {
                out.extend((0xc000 | n as u16 & 0x1fff).to_be_bytes())
            }
            (
                Encoding::Int16 | Encoding::Int24 | Encoding::Int32 | Encoding::Int64,
                Value::Int(n),
            ) => {
                out.push(0xf1 + encoding as u8 - Encoding::Int16 as u8);
                parse::put_int_le(out, n, encoding.size(number) - 1);
            }
            _ => value.with_text(|text| {
                match encoding {
                    Encoding::Str6 => out.push(0x80 | text.len() as u8),
                    Encoding::Str12 => out.extend((0xe000 | text.len() as u16).to_be_bytes()),
                    _ => out.extend([0xf0].into_iter().chain((text.len() as u32).to_le_bytes())),
                }
                out.extend_from_slice(text);
            }),
        }

        match out.len() - offset {
            size @ ..128 => out.push(size as u8),
            size if BacklenRule::disputes(size) => {
                out.extend(backlen(size, rule(size).width(size)))
            }
            size => out.extend(backlen(size, BacklenRule::Minimal.width(size))),
        }
        self.count += 1;
    }

    pub fn finish(self, saturated: bool) -> Result<()> {
        self.out.push(END);
        let blob = &mut self.out[self.start..];
        let total_bytes = walk::blob_size(blob.len())?;
        let count = if saturated { UNCOUNTED } else { self.count.try_into().unwrap_or(UNCOUNTED) };
        blob[..4].copy_from_slice(&total_bytes.to_le_bytes());
        blob[4..6].copy_from_slice(&count.to_le_bytes());
        Ok(())
    }
}
