//! The quicklist: a long list as a chain of ziplists (Redis 3.2 to 6.2) or listpacks (since 7.0).
//!
//! ```text
//! count    node ...
//! length   an RDB string that holds a ziplist                         (RDB type 14)
//! length   container, then a string: 1 one plain item, 2 a listpack   (RDB type 18)
//! ```
//!
//! Any node's string may be compressed with LZF.
//!
//! ```
//! use zinspect::blob::{Quicklist, quicklist::Generation};
//!
//! let mut list = Quicklist::new(Generation::Listpack);
//! list.set_fill(2)?;
//! for item in ["a", "b", "c"] {
//!     list.push_tail(item.as_bytes());
//! }
//! assert_eq!(list.nodes().len(), 2);
//! assert_eq!(list.encode()?[..3], [2, 2, 13]); // two nodes; packed; a listpack of 13 bytes
//! # Ok::<(), zinspect::Error>(())
//! ```

mod edit;

use super::length::{Len, Width, len};
use super::listpack::{BacklenRule, Listpack};
use super::parse::{self, Parsed, Stop};
use super::string::{Expander, Str, string};
use super::ziplist::Ziplist;
use super::{Packing, lzf};
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::limits::Limits;

pub(crate) use edit::{DEFAULT_FILL, fits_fill};

/// In memory, a node is compressed only if it has this many bytes, and shrinks by at least `LEAST_SAVING`.
pub(crate) const LEAST_COMPRESSED: usize = 48;
pub(crate) const LEAST_SAVING: usize = 9;

pub(crate) const PLAIN: u64 = 1;
pub(crate) const PACKED: u64 = 2;

/// What the nodes of a quicklist hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Generation {
    /// Redis 3.2 to 6.2.
    Ziplist,
    /// Redis 7.0 and later.
    Listpack,
}

impl Generation {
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
pub(crate) fn node(input: &[u8], generation: Generation) -> Parsed<'_, Stored<'_>> {
    let (rest, container) = match generation {
        Generation::Ziplist => (input, None),
        Generation::Listpack => match len(input, "container")? {
            (rest, container @ Len { value: PLAIN | PACKED, .. }) => (rest, Some(container)),
            (_, other) => {
                return Err(Stop::number(input, Code::Encoding, "container", other.value, "1 or 2"));
            }
        },
    };
    string(rest, "node").map(|(rest, data)| (rest, Stored { container, data }))
}

/// The nodes of a quicklist that stands alone.
pub(crate) struct Nodes<'a> {
    pub count: Len,
    blob: &'a [u8],
    generation: Generation,
}

impl<'a> Nodes<'a> {
    pub fn new(blob: &'a [u8], generation: Generation) -> Result<Self> {
        let (_, count) =
            len(blob, "node count").map_err(|error| parse::fault(error, blob.len()).within("quicklist"))?;
        Ok(Self { count, blob, generation })
    }

    /// Calls `each` with every node, its offset and its bytes.
    pub fn each(self, mut each: impl FnMut(Stored<'a>, u64, &'a [u8]) -> Result<()>) -> Result<()> {
        let (mut offset, size) = (self.count.width.size(), self.blob.len());
        for _ in 0..self.count.value {
            let (rest, stored) = node(&self.blob[offset..], self.generation)
                .map_err(|error| parse::fault(error, size).within("quicklist"))?;
            each(stored, offset as u64, &self.blob[offset..size - rest.len()])?;
            offset = size - rest.len();
        }
        if offset < size {
            let found = format!("followed by {}", crate::base::text::counted((size - offset) as u64, "byte"));
            return Err(Fault::new(Code::TrailingBytes, offset as u64, "the last node", found, "")
                .within("quicklist")
                .into());
        }
        Ok(())
    }
}

/// Tells a bare quicklist's generation by its first node: no ziplist is one or two bytes long.
pub(crate) fn generation_of(blob: &[u8]) -> Generation {
    match len(blob, "node count").and_then(|(rest, _)| len(rest, "container")) {
        Ok((_, first)) if !matches!(first.value, PLAIN | PACKED) => Generation::Ziplist,
        Err(_) if blob.len() > 1 => Generation::Ziplist,
        _ => Generation::Listpack,
    }
}

/// What a node holds.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// Items in a ziplist.
    Ziplist(Ziplist),
    /// Items in a listpack.
    Listpack(Listpack),
    /// One large item on its own.
    Plain(Vec<u8>),
}

impl Content {
    pub(crate) fn encode(&self) -> Result<Vec<u8>> {
        match self {
            Self::Ziplist(list) => list.encode(),
            Self::Listpack(list) => list.encode(),
            Self::Plain(item) => Ok(item.clone()),
        }
    }

    pub(crate) fn count(&self) -> usize {
        match self {
            Self::Ziplist(list) => list.entries().len(),
            Self::Listpack(list) => list.entries().len(),
            Self::Plain(_) => 1,
        }
    }

    pub(crate) fn size(&self) -> usize {
        match self {
            Self::Ziplist(list) => list.size(),
            Self::Listpack(list) => list.size(),
            Self::Plain(item) => item.len(),
        }
    }

    fn item(&self, index: usize) -> &[u8] {
        match self {
            Self::Ziplist(list) => list.entries()[index].value(),
            Self::Listpack(list) => list.entries()[index].value(),
            Self::Plain(item) => item,
        }
    }
}

/// One node of a [`Quicklist`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Node {
    content: Content,
    /// The size of `content`, which every push asks for.
    size: usize,
    /// The bytes that the node was read from, until it changes.
    stored: Option<Vec<u8>>,
    compressed: bool,
}

impl Node {
    fn new(content: Content) -> Self {
        Self { size: content.size(), content, stored: None, compressed: false }
    }

    /// The items.
    pub fn content(&self) -> &Content {
        &self.content
    }

    fn write(&self, out: &mut Vec<u8>, generation: Generation, compress_all: bool) -> Result<()> {
        if let Some(stored) = &self.stored {
            out.extend_from_slice(stored);
            return Ok(());
        }
        if generation == Generation::Listpack {
            Len::new(if matches!(self.content, Content::Plain(_)) { PLAIN } else { PACKED }).write(out);
        }
        let bytes = self.content.encode()?;
        match (self.compressed && bytes.len() >= LEAST_COMPRESSED)
            .then(|| lzf::compress(&bytes, LEAST_SAVING))
            .flatten()
        {
            Some(stream) => Str::compressed(&stream, bytes.len() as u64).write(out),
            None if compress_all => crate::blob::string::write_fresh(out, &bytes),
            None => Str::raw(&bytes).write(out),
        }
        Ok(())
    }
}

/// A quicklist. Its edits are those of Redis 6.2 for ziplist nodes, and of 7.0 for listpack nodes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Quicklist {
    generation: Generation,
    count_width: Width,
    nodes: Vec<Node>,
    fill: i32,
    compress_depth: usize,
    /// For new listpack nodes.
    rule: BacklenRule,
    /// For a piece of a longer list: how many nodes lie before it, and after it.
    pub(crate) outside: [usize; 2],
}

impl Quicklist {
    /// An empty list with Redis's default fill of -2 and no compression.
    pub fn new(generation: Generation) -> Self {
        let (count_width, rule) = (Width::Len6, BacklenRule::default());
        Self {
            generation,
            count_width,
            nodes: Vec::new(),
            fill: DEFAULT_FILL,
            compress_depth: 0,
            rule,
            outside: [0; 2],
        }
    }

    /// Reads a quicklist of either generation that fills `blob`.
    pub fn parse(blob: &[u8]) -> Result<Self> {
        Self::parse_as(blob, generation_of(blob), Limits::default())
    }

    pub(crate) fn parse_as(blob: &[u8], generation: Generation, limits: Limits) -> Result<Self> {
        let nodes = Nodes::new(blob, generation)?;
        let mut list = Self { count_width: nodes.count.width, ..Self::new(generation) };
        let mut expander = Expander::new(limits.string);
        nodes.each(|stored, start, original| {
            let offset = start + stored.container_size();
            let bytes = expander.bytes(stored.data, offset)?;
            let content = match stored.packing() {
                Some(Packing::Ziplist) => Ziplist::parse(bytes).map(Content::Ziplist),
                Some(_) => Listpack::parse(bytes).map(Content::Listpack),
                None => Ok(Content::Plain(bytes.to_vec())),
            };
            let node = Node::new(content.map_err(|error| error.placed(bytes, stored.data.origin(offset)))?);
            list.nodes.push(Node {
                stored: Some(original.to_vec()),
                compressed: stored.data.is_compressed(),
                ..node
            });
            Ok(())
        })?;
        Ok(list)
    }

    /// The bytes. Nodes that no edit has touched keep theirs, compression included.
    pub fn encode(&self) -> Result<Vec<u8>> {
        self.encode_with(false)
    }

    /// With `compress_all`, changed nodes are compressed as `rdbcompression yes` would on saving.
    pub(crate) fn encode_with(&self, compress_all: bool) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        Len::at_least(self.nodes.len() as u64, self.count_width).write(&mut out);
        self.nodes.iter().try_for_each(|node| node.write(&mut out, self.generation, compress_all))?;
        Ok(out)
    }

    /// What the nodes hold.
    pub fn generation(&self) -> Generation {
        self.generation
    }

    /// The nodes from head to tail.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The items from head to tail.
    pub fn items(&self) -> impl Iterator<Item = &[u8]> {
        self.nodes.iter().flat_map(|node| (0..node.content.count()).map(|index| node.content.item(index)))
    }

    /// Makes every listpack follow `rule` for new entries.
    pub(crate) fn follow(&mut self, rule: BacklenRule) {
        self.rule = rule;
        for node in &mut self.nodes {
            if let Content::Listpack(list) = &mut node.content {
                list.rule = rule;
            }
        }
    }
}
