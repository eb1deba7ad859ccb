//! The zipmap: small hashes up to Redis 2.4.
//!
//! ```text
//! zmlen    entry ...                                              end
//! 1 byte   field length, field, value length, free, value, slack  ff
//! ```
//!
//! A length is one byte below 254, and otherwise `fe` and a u32 LE. A value that shrinks by under
//! four bytes leaves the end of the old one behind it, and `free` counts those bytes.
//!
//! ```
//! use zinspect::blob::Zipmap;
//!
//! let mut map = Zipmap::new();
//! map.put(b"k", b"word");
//! map.put(b"k", b"w");
//! assert_eq!(map.encode(), b"\x01\x01k\x01\x03word\xff");
//! assert_eq!(map.entries()[0].free(), b"ord");
//! ```

use nom::Parser;

use super::number::le_u8;
use super::parse::{self, Parsed, bytes, field, short_length, short_length_size};
use super::walk::{self, END, Walker, running_offsets};
use crate::base::error::Result;
use crate::base::fault::Fault;

/// A `zmlen` that means "walk the entries to count them".
pub(crate) const UNCOUNTED: u8 = 254;

/// An update that would leave this many free bytes closes the gap instead.
const MAX_FREE: usize = 4;

/// An entry as it lies in a blob.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stored<'a> {
    pub index: usize,
    pub offset: usize,
    pub size: usize,
    pub field: &'a [u8],
    pub value: &'a [u8],
    pub free: &'a [u8],
    pub wide_field: bool,
    pub wide_value: bool,
}

impl Stored<'_> {
    /// Where the value's length starts.
    pub fn value_offset(&self) -> usize {
        self.offset + short_length_size(self.wide_field) + self.field.len()
    }
}

fn entry(input: &[u8], index: usize, offset: usize) -> Parsed<'_, Stored<'_>> {
    let (rest, (length, wide_field)) = short_length(input, "field length")?;
    let (rest, (name, (length, wide_value), free)) = (
        bytes("field", length as u64),
        |input| short_length(input, "value length"),
        field("free", le_u8),
    )
        .parse(rest)?;
    let (rest, (value, free)) =
        (bytes("value", length as u64), bytes("free bytes", free.into())).parse(rest)?;

    let size = input.len() - rest.len();
    Ok((rest, Stored { index, offset, size, field: name, value, free, wide_field, wide_value }))
}

/// Visits the entries, checking every field.
pub(crate) fn walk<'a, W: Walker<Stored<'a>>>(
    blob: &'a [u8],
    walker: &mut W,
) -> Result<(), W::Error> {
    let here = |fault: Fault| fault.within("zipmap");
    let (mut rest, zmlen) = match field("zmlen", le_u8).parse(blob) {
        Ok(parsed) => parsed,
        Err(error) => return walker.fault(here(parse::fault(error, blob.len()))),
    };

    let mut count = 0;
    while rest.len() > 1 && rest[0] != END {
        let stored;
        (rest, stored) = match entry(rest, count, blob.len() - rest.len()) {
            Ok(parsed) => parsed,
            Err(error) => {
                return walker.fault(here(parse::fault(error, blob.len()).at_entry(count as u64)));
            }
        };
        walker.entry(stored)?;
        count += 1;
    }

    if let Some(fault) = walk::terminator_fault(blob, blob.len() - rest.len(), "terminator") {
        walker.fault(here(fault))?;
    }

    if zmlen != UNCOUNTED && usize::from(zmlen) != count.min(UNCOUNTED.into()) {
        walker.fault(here(walk::count_fault(
            0,
            "zmlen",
            zmlen.into(),
            count.min(UNCOUNTED.into()),
        )))?;
    }
    Ok(())
}

/// One field of a [`Zipmap`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub(crate) field: Vec<u8>,
    pub(crate) value: Vec<u8>,
    /// At most 255 bytes.
    pub(crate) free: Vec<u8>,
    pub(crate) wide_field: bool,
    pub(crate) wide_value: bool,
}

impl Entry {
    pub(crate) fn new(field: &[u8], value: &[u8]) -> Self {
        Self {
            field: field.to_vec(),
            value: value.to_vec(),
            free: Vec::new(),
            wide_field: field.len() >= 254,
            wide_value: value.len() >= 254,
        }
    }

    /// The field's name.
    pub fn field(&self) -> &[u8] {
        &self.field
    }

    /// The field's value.
    pub fn value(&self) -> &[u8] {
        &self.value
    }

    /// What is left of earlier, longer values.
    pub fn free(&self) -> &[u8] {
        &self.free
    }

    /// The bytes of the whole entry, free bytes included.
    pub fn size(&self) -> usize {
        let lengths = short_length_size(self.wide_field) + short_length_size(self.wide_value) + 1;
        lengths + self.field.len() + self.value.len() + self.free.len()
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        parse::put_short_length(&mut out, self.field.len(), self.wide_field);
        out.extend_from_slice(&self.field);
        parse::put_short_length(&mut out, self.value.len(), self.wide_value);
        out.push(self.free.len() as u8);
        out.extend_from_slice(&self.value);
        out.extend_from_slice(&self.free);
        out
    }
}

impl From<Stored<'_>> for Entry {
    fn from(stored: Stored<'_>) -> Self {
        let Stored { field, value, free, wide_field, wide_value, .. } = stored;
        Self { free: free.to_vec(), wide_field, wide_value, ..Self::new(field, value) }
    }
}

/// A zipmap. Its edits are those of Redis 2.4.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Zipmap {
    pub(crate) entries: Vec<Entry>,
    /// Once `zmlen` has reached 254, edits leave it there.
    pub(crate) saturated: bool,
}

impl Zipmap {
    /// An empty zipmap.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a zipmap that fills `blob`.
    pub fn parse(blob: &[u8]) -> Result<Self> {
        let mut entries = Vec::new();
        walk(blob, &mut |stored: Stored<'_>| -> Result<()> {
            entries.push(stored.into());
            Ok(())
        })?;
        Ok(Self { entries, saturated: blob.first() == Some(&UNCOUNTED) })
    }

    /// The bytes.
    pub fn encode(&self) -> Vec<u8> {
        let count = if self.saturated { usize::MAX } else { self.entries.len() };
        let zmlen = count.min(UNCOUNTED.into()) as u8;
        [zmlen]
            .into_iter()
            .chain(self.entries.iter().flat_map(Entry::encode))
            .chain([END])
            .collect()
    }

    /// The fields in the order in which they were added.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The offset of each entry from the start of the blob.
    pub fn offsets(&self) -> impl Iterator<Item = usize> {
        running_offsets(1, self.entries.iter().map(Entry::size))
    }

    /// Sets a field, in its old place if it has one.
    pub fn put(&mut self, field: &[u8], value: &[u8]) {
        let mut new = Entry::new(field, value);
        if let Some(old) = self.entries.iter_mut().find(|entry| entry.field == field) {
            let bytes = old.encode();
            let slack = bytes.get(new.size()..).filter(|slack| slack.len() < MAX_FREE);
            new.free = slack.unwrap_or_default().to_vec();
            *old = new;
        } else {
            self.entries.push(new);
            self.saturated |= self.entries.len() >= UNCOUNTED.into();
        }
    }

    /// Removes a field. Returns whether it was there.
    pub fn remove(&mut self, field: &[u8]) -> bool {
        self.entries
            .iter()
            .position(|entry| entry.field == field)
            .map(|index| self.entries.remove(index))
            .is_some()
    }
}
