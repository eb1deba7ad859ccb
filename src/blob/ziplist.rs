//! The ziplist: small lists, hashes and sorted sets from Redis 2.2 to 6.2.
//!
//! ```text
//! zlbytes  zltail   zllen   entry ...                  zlend
//! u32 LE   u32 LE   u16 LE  prevlen, encoding, data    ff
//! ```
//!
//! Each entry starts with the size of the one before it, so the list can be walked backwards from
//! `zltail`. That prevlen is one byte below 254 and five bytes from there on, so one entry's growth
//! can widen the next, and that one the next: the cascade.
//!
//! | Encoding | Holds |
//! |---|---|
//! | `00xxxxxx`, `01xxxxxx` + 1 byte, `80` + 4 bytes | A string, with a big-endian length |
//! | `f1` to `fd` | 0 to 12 |
//! | `fe`, `c0`, `f0`, `d0`, `e0` | A little-endian integer of 8, 16, 24, 32 or 64 bits |
//!
//! ```
//! use zinspect::blob::Ziplist;
//!
//! let bytes = [
//!     0x0f, 0, 0, 0, // zlbytes: 15
//!     0x0c, 0, 0, 0, // zltail: the last entry is at 12
//!     0x02, 0,       // zllen
//!     0x00, 0xf3,    // prevlen 0, the integer 2
//!     0x02, 0xf6,    // prevlen 2, the integer 5
//!     0xff,
//! ];
//! let list = Ziplist::parse(&bytes)?;
//! assert_eq!(list.entries()[1].value(), b"5");
//! assert_eq!(list.encode()?, bytes);
//! # Ok::<(), zinspect::Error>(())
//! ```

use nom::Parser;
use nom::combinator::success;
use nom::number::streaming::{
    be_u32, le_i8, le_i16, le_i24, le_i32, le_i64, le_u8, le_u16, le_u32,
};
use serde::{Deserialize, Serialize};

use super::parse::{
    self, Parsed, Stop, entry_integer, entry_string, field, fits, short_length_size,
};
use super::walk::{self, END, UNCOUNTED, Walker, check_index, running_offsets};
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::value::Value;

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

/// One entry of a [`Ziplist`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    value: Vec<u8>,
    encoding: Encoding,
    wide_prevlen: bool,
}

impl Entry {
    fn new(value: &[u8], wide_prevlen: bool) -> Self {
        Self {
            value: value.to_vec(),
            encoding: Encoding::smallest(Value::Bytes(value)),
            wide_prevlen,
        }
    }

    /// The value as a client sees it: an integer is its decimal text.
    pub fn value(&self) -> &[u8] {
        &self.value
    }

    /// How the value is stored.
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// The bytes of the prevlen field: 1 or 5.
    pub fn prevlen_width(&self) -> usize {
        short_length_size(self.wide_prevlen)
    }

    /// The bytes of the whole entry.
    pub fn size(&self) -> usize {
        self.prevlen_width() + self.encoding.size(Value::Bytes(&self.value))
    }
}

/// A ziplist. Its edits are those of Redis 6.2.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Ziplist {
    entries: Vec<Entry>,
    /// Once `zllen` has reached 65535, edits leave it there.
    pub(crate) saturated: bool,
}

impl From<Stored<'_>> for Entry {
    fn from(stored: Stored<'_>) -> Self {
        Self {
            value: stored.value.to_vec(),
            encoding: stored.encoding,
            wide_prevlen: stored.wide_prevlen,
        }
    }
}

impl Ziplist {
    /// An empty ziplist.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a ziplist that fills `blob`.
    pub fn parse(blob: &[u8]) -> Result<Self> {
        let mut entries = Vec::new();
        walk(blob, &mut |stored: Stored<'_>| -> Result<()> {
            entries.push(stored.into());
            Ok(())
        })?;
        Ok(Self {
            entries,
            saturated: header(blob).is_ok_and(|(_, header)| header.zllen == UNCOUNTED),
        })
    }

    /// The bytes. Fails only at 4 GiB, which `zlbytes` cannot hold.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        let mut writer = Writer::new(&mut out);
        for entry in &self.entries {
            writer.push(Value::Bytes(&entry.value), Some(entry.encoding), entry.wide_prevlen);
        }
        writer.finish(self.saturated)?;
        Ok(out)
    }

    /// The entries from head to tail.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The offset of each entry from the start of the blob.
    pub fn offsets(&self) -> impl Iterator<Item = usize> {
        running_offsets(HEADER_SIZE, self.entries.iter().map(Entry::size))
    }

    /// What the prevlen of each entry holds: the size of the entry before it, or 0 for the first.
    pub fn prevlens(&self) -> impl Iterator<Item = usize> {
        [0].into_iter().chain(self.entries.iter().map(Entry::size)).take(self.entries.len())
    }

    /// Adds an entry at the head.
    pub fn push_head(&mut self, value: &[u8]) {
        self.place(0, value);
    }

    /// Adds an entry at the tail.
    pub fn push_tail(&mut self, value: &[u8]) {
        self.place(self.entries.len(), value);
    }

    /// Adds an entry before the one at `index`, or at the tail if `index` is the count.
    pub fn insert(&mut self, index: usize, value: &[u8]) -> Result<()> {
        check_index(index, self.entries.len() + 1, self.entries.len())?;
        self.place(index, value);
        Ok(())
    }

    /// Replaces a value: in place if it is the same size, and otherwise by a delete and an insert.
    pub fn set(&mut self, index: usize, value: &[u8]) -> Result<()> {
        check_index(index, self.entries.len(), self.entries.len())?;
        let new = Entry::new(value, self.entries[index].wide_prevlen);
        if new.size() == self.entries[index].size() {
            self.entries[index] = new;
        } else {
            self.delete(index)?;
            self.place(index, value);
        }
        Ok(())
    }

    /// Removes an entry.
    pub fn delete(&mut self, index: usize) -> Result<()> {
        check_index(index, self.entries.len(), self.entries.len())?;
        self.entries.remove(index);
        self.refit(index);
        Ok(())
    }

    pub(crate) fn size(&self) -> usize {
        HEADER_SIZE + self.entries.iter().map(Entry::size).sum::<usize>() + 1
    }

    pub(crate) fn split_off(&mut self, index: usize) -> Self {
        let mut tail = Self { entries: self.entries.split_off(index), saturated: self.saturated };
        // Redis splits by copying the ziplist and deleting from the copy. At index 0 it deletes
        // nothing, so no prevlen changes.
        if index > 0 {
            tail.refit(0);
        }
        tail
    }

    pub(crate) fn append(&mut self, mut other: Self) {
        let seam = self.entries.len();
        self.entries.append(&mut other.entries);
        self.cascade(seam);
    }

    fn needs_wide_prevlen(&self, index: usize) -> bool {
        index > 0 && self.entries[index - 1].size() >= BIG_PREVLEN
    }

    fn place(&mut self, index: usize, value: &[u8]) {
        let entry = Entry::new(value, self.needs_wide_prevlen(index));
        // Shrinking the next prevlen by 4 after adding under 4 bytes would shrink the blob before
        // its bytes had moved. Redis 2.8 did so and corrupted lists; later versions stay wide.
        let may_shrink = entry.size() >= 4;
        self.entries.insert(index, entry);
        self.saturated |= self.entries.len() >= UNCOUNTED.into();
        if may_shrink {
            self.refit(index + 1);
        }
    }

    /// Gives the entry beside a change the smallest prevlen, then lets the cascade run.
    fn refit(&mut self, index: usize) {
        if index < self.entries.len() {
            self.entries[index].wide_prevlen = self.needs_wide_prevlen(index);
            self.cascade(index + 1);
        }
    }

    /// A cascade only ever widens, so five bytes may be left holding a small number.
    fn cascade(&mut self, mut index: usize) {
        while index < self.entries.len()
            && !self.entries[index].wide_prevlen
            && self.needs_wide_prevlen(index)
        {
            self.entries[index].wide_prevlen = true;
            index += 1;
        }
    }
}
