//! A quicklist's nodes as they lie in a file.

use nom::Parser;
use serde::{Deserialize, Serialize};

use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::text::counted;
use crate::blob::length::{Len, len, len_field};
use crate::blob::packing::Packing;
use crate::blob::parse::{self, Parsed, Stop};
use crate::blob::string::{Str, string_within};

pub(crate) const PLAIN: u64 = 1;

pub(crate) const PACKED: u64 = 2;

/// What the nodes of a quicklist hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Generation {
    /// Redis 3.2 to 6.2.
    Ziplist,
    /// Redis 7.0 and later.
    Listpack,
}

impl Generation {
    pub(crate) const ALL: [Self; 2] = [Self::Listpack, Self::Ziplist];

    pub(crate) fn name(self) -> &'static str {
        self.packing().name()
    }

    pub(crate) fn packing(self) -> Packing {
        match self {
            Self::Ziplist => Packing::Ziplist,
            Self::Listpack => Packing::Listpack,
        }
    }
}

/// A node as it lies in a file.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stored<'a> {
    /// Only listpack quicklists have one.
    pub container: Option<Len>,
    pub data: Str<'a>,
}

impl Stored<'_> {
    /// The kind of blob in the node, or `None` for a plain item.
    #[inline]
    pub fn packing(&self) -> Option<Packing> {
        match self.container {
            None => Some(Packing::Ziplist),
            Some(container) => (container.value == PACKED).then_some(Packing::Listpack),
        }
    }

    /// The bytes in front of the string.
    #[inline]
    pub fn container_size(&self) -> u64 {
        self.container.map_or(0, |container| container.width.size() as u64)
    }
}

#[inline(always)]
fn container(input: &[u8]) -> Parsed<'_, Len> {
    match len(input, "container")? {
        (rest, container @ Len { value: PLAIN | PACKED, .. }) => Ok((rest, container)),
        (_, other) => Err(Stop::number(input, Code::Encoding, "container", other.value, "1 or 2")),
    }
}

#[inline(always)]
pub(crate) fn node(input: &[u8], generation: Generation, limit: u64) -> Parsed<'_, Stored<'_>> {
    let (rest, container) = match generation {
        Generation::Ziplist => (input, None),
        Generation::Listpack => {
            container(input).map(|(rest, container)| (rest, Some(container)))?
        }
    };
    let (rest, data) = string_within(rest, "node", limit)?;
    Ok((rest, Stored { container, data }))
}

/// The nodes of a quicklist that stands alone.
pub(crate) struct Nodes<'a> {
    pub count: Len,
    blob: &'a [u8],
    generation: Generation,
}

impl<'a> Nodes<'a> {
    pub fn new(blob: &'a [u8], generation: Generation) -> Result<Self> {
        let (_, count) = len_field("node count")
            .parse(blob)
            .map_err(|error| parse::fault(error, blob.len()).within("quicklist"))?;
        Ok(Self { count, blob, generation })
    }

    /// Calls `each` with every node, its offset and its bytes.
    pub fn each(self, mut each: impl FnMut(Stored<'a>, u64, &'a [u8]) -> Result<()>) -> Result<()> {
        let mut offset = self.count.width.size();
        let size = self.blob.len();

        for _ in 0..self.count.value {
            let (rest, stored) = node(&self.blob[offset..], self.generation, u64::MAX)
                .map_err(|error| parse::fault(error, size).within("quicklist"))?;
            each(stored, offset as u64, &self.blob[offset..size - rest.len()])?;
            offset = size - rest.len();
        }

        if offset < size {
            let found = format!("followed by {}", counted((size - offset) as u64, "byte"));
            return Err(Fault::new(Code::TrailingBytes, offset as u64, "the last node", found, "")
                .within("quicklist")
                .into());
        }
        Ok(())
    }
}

/// Tells a bare quicklist's generation by its first node: no ziplist is one or two bytes long.
pub(crate) fn generation_of(blob: &[u8]) -> Generation {
    match (len_field("node count"), len_field("container")).parse(blob) {
        Ok((_, (_, first))) if !matches!(first.value, PLAIN | PACKED) => Generation::Ziplist,
        Err(_) if blob.len() > 1 => Generation::Ziplist,
        _ => Generation::Listpack,
    }
}
