//! The intset: a small set of integers, kept sorted at one width.
//!
//! ```text
//! width    length   members
//! u32 LE   u32 LE   strictly ascending, little-endian, 2, 4 or 8 bytes each
//! ```
//!
//! One large member widens them all, and removing it does not narrow them again.
//!
//! ```
//! use zinspect::blob::Intset;
//!
//! let mut set = Intset::parse(&[2, 0, 0, 0, 1, 0, 0, 0, 7, 0])?;
//! set.add(70_000);
//! set.remove(70_000);
//! assert_eq!(set.encode()?, [4, 0, 0, 0, 1, 0, 0, 0, 7, 0, 0, 0]);
//! # Ok::<(), zinspect::Error>(())
//! ```

use nom::Parser;

use super::number::le_u32;
use super::parse::{self, Parsed, Stop, UNNAMED, field, fits};
use super::walk::{self, Walker};
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::text::{counted, preview};
use crate::base::value::Value;

pub(crate) const HEADER_SIZE: usize = 8;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Header {
    pub width: usize,
    pub length: u32,
}

/// A member as it lies in a blob.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stored {
    pub index: usize,
    pub offset: usize,
    pub value: i64,
}

/// The narrowest width that holds a member.
#[inline]
pub(crate) fn width_for(member: i64) -> usize {
    [2, 4].into_iter().find(|&width| fits(member, 8 * width as u32)).unwrap_or(8)
}

#[inline]
fn width(input: &[u8]) -> Parsed<'_, usize> {
    match le_u32(input)? {
        (rest, width @ (2 | 4 | 8)) => Ok((rest, width as usize)),
        (_, other) => Err(Stop::number(input, Code::Encoding, UNNAMED, other.into(), "2, 4 or 8")),
    }
}

#[inline]
pub(crate) fn header(input: &[u8]) -> Parsed<'_, Header> {
    (field("width", width), field("length", le_u32))
        .map(|(width, length)| Header { width, length })
        .parse(input)
}

/// Visits the members, checking every field.
#[inline(always)]
pub(crate) fn walk<W: Walker<Stored>>(blob: &[u8], walker: &mut W) -> Result<(), W::Error> {
    let here = |fault: Fault| fault.within("intset");
    let (mut rest, Header { width, length }) = match header(blob) {
        Ok(parsed) => parsed,
        Err(error) => return walker.fault(here(parse::fault(error, blob.len()))),
    };

    let count = rest.len() >> width.trailing_zeros();
    let mut last = 0;

    for index in 0..count {
        let offset = blob.len() - rest.len();
        let value;
        (rest, value) = parse::int_le(rest, "member", width)
            .map_err(|error| parse::fault(error, blob.len()))?;
        if index > 0 && value <= last {
            walker.fault(here(order_fault(index, offset, value, last)))?;
        }
        walker.entry(Stored { index, offset, value })?;
        last = value;
    }

    if !rest.is_empty() {
        let offset = blob.len() - rest.len();
        let found = counted(rest.len() as u64, "byte");

        let fault = Fault::new(
            Code::Truncated,
            offset as u64,
            "member",
            found,
            counted(width as u64, "byte"),
        );
        walker.fault(here(fault.at_entry(count as u64)))?;
    }

    if length as usize != count {
        walker.fault(here(walk::count_fault(4, "length", length as usize, count)))?;
    }
    Ok(())
}

#[cold]
fn order_fault(index: usize, offset: usize, value: i64, last: i64) -> Fault {
    let code = if value == last { Code::DuplicateMember } else { Code::Order };
    let expected = format!("more than {last} (entry {})", index - 1);
    Fault::new(code, offset as u64, "member", value, expected).at_entry(index as u64)
}

/// An intset.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Intset {
    width: usize,
    members: Vec<i64>,
}

impl Default for Intset {
    fn default() -> Self {
        Self { width: 2, members: Vec::new() }
    }
}

impl Intset {
    /// An empty intset.
    pub fn new() -> Self {
        Self::default()
    }

    /// The set that adding these members in any order gives, at `width` or wider.
    pub(crate) fn of(mut members: Vec<i64>, width: usize) -> Self {
        members.sort_unstable();
        members.dedup();
        let ends = [members.first(), members.last()].into_iter().flatten();
        Self { width: ends.map(|&member| width_for(member)).fold(width, usize::max), members }
    }

    /// Reads an intset that fills `blob`.
    pub fn parse(blob: &[u8]) -> Result<Self> {
        let mut members = Vec::new();
        walk(blob, &mut |stored: Stored| -> Result<()> {
            members.push(stored.value);
            Ok(())
        })?;
        Ok(Self { width: header(blob).map_or(2, |(_, header)| header.width), members })
    }

    /// The bytes. Fails only at 4 GiB.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let size = walk::blob_size(HEADER_SIZE + self.width * self.members.len())?;
        let mut out = Vec::with_capacity(size as usize + 8);
        out.extend((self.width as u32).to_le_bytes());
        out.extend((self.members.len() as u32).to_le_bytes());
        self.members.iter().for_each(|&member| parse::put_int_le(&mut out, member, self.width));
        Ok(out)
    }

    /// The members in ascending order.
    pub fn members(&self) -> &[i64] {
        &self.members
    }

    /// The bytes of each member: 2, 4 or 8.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Adds a member, widening the set if it must. Returns whether the member is new.
    pub fn add(&mut self, member: i64) -> bool {
        self.width = self.width.max(width_for(member));
        self.members
            .binary_search(&member)
            .map_err(|index| self.members.insert(index, member))
            .is_err()
    }

    /// Removes a member. Returns whether it was there.
    pub fn remove(&mut self, member: i64) -> bool {
        self.members.binary_search(&member).map(|index| self.members.remove(index)).is_ok()
    }
}

/// The member that this text stands for.
pub(crate) fn member(text: &[u8]) -> Result<i64> {
    Value::Bytes(text).as_int().ok_or_else(|| {
        Error::invalid(format!(
            "an intset holds only 64-bit integers, and {} is not one",
            preview(text, 40)
        ))
    })
}
