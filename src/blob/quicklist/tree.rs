//! The quicklist as a typed tree.

use super::fill::{DEFAULT_FILL, LEAST_COMPRESSED, LEAST_SAVING};
use super::stored::{Generation, Nodes, PACKED, PLAIN, generation_of};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::blob::length::{Len, Width};
use crate::blob::listpack::{BacklenRule, Listpack};
use crate::blob::lzf;
use crate::blob::packing::Packing;
use crate::blob::string::{Expander, Str, write_fresh};
use crate::blob::ziplist::Ziplist;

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
    pub(crate) content: Content,
    /// The size of `content`, which every push asks for.
    pub(crate) size: usize,
    /// The bytes that the node was read from, until it changes.
    pub(crate) stored: Option<Vec<u8>>,
    pub(crate) compressed: bool,
}

impl Node {
    pub(crate) fn new(content: Content) -> Self {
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
            Len::new(if matches!(self.content, Content::Plain(_)) { PLAIN } else { PACKED })
                .write(out);
        }

        let bytes = self.content.encode()?;
        match (self.compressed && bytes.len() >= LEAST_COMPRESSED)
            .then(|| lzf::compress(&bytes, LEAST_SAVING))
            .flatten()
        {
            Some(stream) => Str::compressed(&stream, bytes.len() as u64).write(out),
            None if compress_all => write_fresh(out, &bytes),
            None => Str::raw(&bytes).write(out),
        }
        Ok(())
    }
}

/// A quicklist. Its edits are those of Redis 6.2 for ziplist nodes, and of 7.0 for listpack nodes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Quicklist {
    pub(crate) generation: Generation,
    count_width: Width,
    pub(crate) nodes: Vec<Node>,
    pub(crate) fill: i32,
    pub(crate) compress_depth: usize,
    /// For new listpack nodes.
    pub(crate) rule: BacklenRule,
    /// For a piece of a longer list: how many nodes lie before it, and after it.
    pub(crate) outside: [usize; 2],
    /// Whether edits are those of Redis 7.4 and later, which give a large item a plain node.
    pub(crate) makes_plain_nodes: bool,
}

impl Quicklist {
    /// An empty list with Redis's default fill of -2 and no compression.
    pub fn new(generation: Generation) -> Self {
        let count_width = Width::Len6;
        let rule = BacklenRule::default();

        Self {
            generation,
            count_width,
            nodes: Vec::new(),
            fill: DEFAULT_FILL,
            makes_plain_nodes: false,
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

            let node = Node::new(
                content.map_err(|error| error.placed(bytes, stored.data.origin(offset)))?,
            );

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
        self.nodes
            .iter()
            .try_for_each(|node| node.write(&mut out, self.generation, compress_all))?;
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
        self.nodes
            .iter()
            .flat_map(|node| (0..node.content.count()).map(|index| node.content.item(index)))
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
