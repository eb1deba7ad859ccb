//! A ziplist as its bytes: the parser, and the writer.

use nom::Parser;
use nom::combinator::success;
use serde::{Deserialize, Serialize};

use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::value::Value;
use crate::blob::number::{be_u32, le_i8, le_i16, le_i24, le_i32, le_i64, le_u8, le_u16, le_u32};
use crate::blob::parse::{self, Parsed, Stop, entry_integer, entry_string, field, fits};
use crate::blob::walk::{self, END, UNCOUNTED, Walker};

pub(crate) const HEADER_SIZE: usize = 10;

/// The smallest size that a one-byte prevlen cannot hold.
pub(crate) const BIG_PREVLEN: usize = 254;

/// How an entry's value is stored. The number counts the bits of a string's length, or of an
/// integer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs)]
pub enum Encoding {
    Int4,
    Int8,
    Int16,
    Int24,
    Int32,
    Int64,
    Str6,
    Str14,
    Str32,
}

impl Encoding {
    /// In the order in which Redis tries them.
    pub(crate) const ALL: [Self; 9] = {
        use Encoding::*;
        [Int4, Int8, Int16, Int24, Int32, Int64, Str6, Str14, Str32]
    };

    pub(crate) fn name(self) -> &'static str {
        ["int4", "int8", "int16", "int24", "int32", "int64", "str6", "str14", "str32"]
            [self as usize]
    }

    /// The bytes of the encoding field.
    pub(crate) fn header_size(self) -> usize {
        match self {
            Self::Str14 => 2,
            Self::Str32 => 5,
            _ => 1,
        }
    }

    /// The encoding byte and data size of an integer that has data.
    fn integer(self) -> Option<(u8, usize)> {
        match self {
            Self::Int8 => Some((0xfe, 1)),
            Self::Int16 => Some((0xc0, 2)),
            Self::Int24 => Some((0xf0, 3)),
            Self::Int32 => Some((0xd0, 4)),
            Self::Int64 => Some((0xe0, 8)),
            _ => None,
        }
    }

    /// The bytes of the encoding field and the data.
    pub(crate) fn size(self, value: Value) -> usize {
        match self.integer() {
            Some((_, size)) => 1 + size,
            None if self == Self::Int4 => 1,
            None => self.header_size() + value.len(),
        }
    }

    #[inline]
    fn holds(self, value: Value) -> bool {
        match (self, self.integer()) {
            (_, Some((_, size))) => value.as_int().is_some_and(|n| fits(n, 8 * size as u32)),
            (Self::Int4, _) => value.as_int().is_some_and(|n| (0..=12).contains(&n)),
            (Self::Str6, _) => value.len() < 1 << 6,
            (Self::Str14, _) => value.len() < 1 << 14,
            _ => true,
        }
    }

    /// What Redis 2.6 and later choose.
    pub(crate) fn smallest(value: Value) -> Self {
        let value = value.canonical();
        let first = if matches!(value, Value::Int(_)) { Self::Int4 } else { Self::Str6 };
        Self::ALL[first as usize..].iter().copied().find(|e| e.holds(value)).unwrap_or(Self::Str32)
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Header {
    pub zlbytes: u32,
    pub zltail: u32,
    pub zllen: u16,
}

/// An entry as it lies in a blob.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stored<'a> {
    pub index: usize,
    pub offset: usize,
    pub size: usize,
    pub prevlen: usize,
    pub wide_prevlen: bool,
    pub encoding: Encoding,
    pub value: Value<'a>,
}

#[inline]
pub(crate) fn header(input: &[u8]) -> Parsed<'_, Header> {
    (field("zlbytes", le_u32), field("zltail", le_u32), field("zllen", le_u16))
        .map(|(zlbytes, zltail, zllen)| Header { zlbytes, zltail, zllen })
        .parse(input)
}

#[inline(always)]
fn value(input: &[u8]) -> Parsed<'_, (Encoding, Value<'_>)> {
    let (rest, first) = field("encoding", le_u8).parse(input)?;
    let fourteen_bits = |low| u32::from_be_bytes([0, 0, first & 0x3f, low]);

    match first {
        0x00..=0x3f => entry_string(rest, Encoding::Str6, success(first.into())),
        0x40..=0x7f => entry_string(rest, Encoding::Str14, le_u8.map(fourteen_bits)),
        0x80 => entry_string(rest, Encoding::Str32, be_u32),
        0xf1..=0xfd => entry_integer(rest, Encoding::Int4, success(first - 0xf1)),
        0xfe => entry_integer(rest, Encoding::Int8, le_i8),
        0xc0 => entry_integer(rest, Encoding::Int16, le_i16),
        0xf0 => entry_integer(rest, Encoding::Int24, le_i24),
        0xd0 => entry_integer(rest, Encoding::Int32, le_i32),
        0xe0 => entry_integer(rest, Encoding::Int64, le_i64),
        _ => Err(Stop::encoding(input, "encoding", "a string or integer encoding")),
    }
}

#[inline(always)]
fn entry(input: &[u8], index: usize, offset: usize) -> Parsed<'_, Stored<'_>> {
    let (rest, (prevlen, wide_prevlen)) = parse::short_length(input, "prevlen")?;
    let (rest, (encoding, value)) = value(rest)?;
    let size = input.len() - rest.len();
    Ok((rest, Stored { index, offset, size, prevlen, wide_prevlen, encoding, value }))
}

/// Visits the entries from the head, checking every field.
#[inline(always)]
pub(crate) fn walk<'a, W: Walker<Stored<'a>>>(
    blob: &'a [u8],
    walker: &mut W,
) -> Result<(), W::Error> {
    let here = |fault: Fault| fault.within("ziplist");
    let (mut rest, header) = match header(blob) {
        Ok(parsed) => parsed,
        Err(error) => return walker.fault(here(parse::fault(error, blob.len()))),
    };
    if let Some(fault) = walk::size_fault(blob, header.zlbytes, "zlbytes") {
        walker.fault(here(fault))?;
    }
    let mut count = 0;
    let mut last_size = 0;
    while rest.len() > 1 && rest[0] != END {
        let stored;
        (rest, stored) = match entry(rest, count, blob.len() - rest.len()) {
            Ok(parsed) => parsed,
            Err(error) => {
                return walker.fault(here(parse::fault(error, blob.len()).at_entry(count as u64)));
            }
        };

        if stored.prevlen != last_size {
            walker.fault(here(prevlen_fault(count, stored.offset, stored.prevlen, last_size)))?;
        }
        walker.entry(stored)?;
        count += 1;
        last_size = stored.size;
    }

    // The rest of the header can be checked only once all entries have been seen.
    let end = blob.len() - rest.len();
    if let Some(fault) = walk::terminator_fault(blob, end, "zlend") {
        walker.fault(here(fault))?;
    }
    if header.zltail as usize != end - last_size {
        let expected = format!("{} (the offset of the last entry)", end - last_size);
        walker.fault(here(Fault::new(Code::Tail, 4, "zltail", header.zltail, expected)))?;
    }
    if header.zllen != UNCOUNTED && usize::from(header.zllen) != count {
        walker.fault(here(walk::count_fault(8, "zllen", header.zllen.into(), count)))?;
    }
    Ok(())
}

#[cold]
fn prevlen_fault(index: usize, offset: usize, prevlen: usize, last_size: usize) -> Fault {
    let expected = match index {
        0 => "0 (this is the first entry)".into(),
        _ => format!("{last_size} (the size of entry {})", index - 1),
    };
    Fault::new(Code::Prevlen, offset as u64, "prevlen", prevlen, expected).at_entry(index as u64)
}

/// The entries that the prevlen chain reaches from `zltail`, last first. Their `index` counts from
/// the tail.
pub(crate) fn walk_back(blob: &[u8]) -> impl Iterator<Item = Stored<'_>> {
    let at = move |offset: usize, end: usize, index| {
        let (rest, stored) = entry(blob.get(offset..end)?, index, offset).ok()?;
        (rest.is_empty() && offset >= HEADER_SIZE).then_some(stored)
    };
    let last =
        header(blob).ok().and_then(|(_, header)| at(header.zltail as usize, blob.len() - 1, 0));
    std::iter::successors(last, move |next| {
        at(next.offset.checked_sub(next.prevlen)?, next.offset, next.index + 1)
    })
}

/// Appends a ziplist to a buffer, an entry at a time.
pub(crate) struct Writer<'a> {
    out: &'a mut Vec<u8>,
    start: usize,
    count: usize,
    last_size: usize,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        let start = out.len();
        out.extend_from_slice(&[0; HEADER_SIZE]);
        Self { out, start, count: 0, last_size: 0 }
    }

    /// Keeps `encoding` and a wide prevlen where they can hold the content.
    pub fn push(&mut self, value: Value, encoding: Option<Encoding>, wide_prevlen: bool) {
        let out = &mut *self.out;
        let number = value.canonical();
        let offset = out.len();
        let encoding =
            encoding.filter(|e| e.holds(number)).unwrap_or_else(|| Encoding::smallest(number));

        parse::put_short_length(out, self.last_size, wide_prevlen);
        match (number, encoding.integer()) {
            (Value::Int(number), Some((first, size))) => {
                out.push(first);
                parse::put_int_le(out, number, size);
            }
            (Value::Int(number), None) if encoding == Encoding::Int4 => {
                out.push(0xf1 + number as u8)
            }
            _ => value.with_text(|text| {
                match encoding {
                    Encoding::Str6 => out.push(text.len() as u8),
                    Encoding::Str14 => out.extend((0x4000 | text.len() as u16).to_be_bytes()),
                    _ => out.extend([0x80].into_iter().chain((text.len() as u32).to_be_bytes())),
                }
                out.extend_from_slice(text);
            }),
        }

        self.count += 1;
        self.last_size = out.len() - offset;
    }

    pub fn finish(self, saturated: bool) -> Result<()> {
        self.out.push(END);
        let blob = &mut self.out[self.start..];
        let zlbytes = walk::blob_size(blob.len())?;
        let zllen = if saturated { UNCOUNTED } else { self.count.try_into().unwrap_or(UNCOUNTED) };
        blob[..4].copy_from_slice(&zlbytes.to_le_bytes());
        blob[4..8].copy_from_slice(&(zlbytes - 1 - self.last_size as u32).to_le_bytes());
        blob[8..10].copy_from_slice(&zllen.to_le_bytes());
        Ok(())
    }
}
