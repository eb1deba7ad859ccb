//! A quicklist of any length. An operation reaches only a few nodes, so only those are loaded.

use std::io::Write;
use std::ops::Range;

use super::op::{Op, Splice};
use super::step::{self, NodeChange, NodeRow, Row, Snapshot, Step};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::blob::Item;
use crate::blob::length::Len;
use crate::blob::listpack::BacklenRule;
use crate::blob::quicklist::{self, Generation, Quicklist};
use crate::blob::string::Expander;
use crate::input::seekable::Seekable;
use crate::rdb::part::{Part, Span};

/// Merges after a split reach two nodes to each side.
const REACH: usize = 3;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub fill: i32,
    pub compress_depth: usize,
    /// Whether each step keeps its blobs, for a picture.
    pub keeps_snapshots: bool,
}

#[derive(PartialEq)]
enum Bytes {
    Stored(Range<u64>),
    Changed(Vec<u8>),
}

type StoredNode = (Bytes, NodeRow);

pub struct LongList {
    seekable: Seekable,
    generation: Generation,
    settings: Settings,
    rule: BacklenRule,
    limits: Limits,
    expander: Expander,
    count: Len,
    nodes: Vec<StoredNode>,
    /// Whether a server saved it, compressing whatever it could.
    is_saved: bool,
    compresses_all: bool,
    pub makes_plain_nodes: bool,
}

impl LongList {
    pub fn new(
        seekable: Seekable,
        generation: Generation,
        settings: Settings,
        rule: BacklenRule,
        limits: Limits,
        is_saved: bool,
    ) -> Self {
        let expander = Expander::new(limits.string);
        Self {
            seekable,
            generation,
            settings,
            rule,
            limits,
            expander,
            count: Len::new(0),
            nodes: Vec::new(),
            is_saved,
            compresses_all: false,
            makes_plain_nodes: false,
        }
    }

    /// Takes in the next part of the list as it is stored.
    pub fn add(&mut self, part: Part, span: Span) -> Result<()> {
        match part {
            Part::Begin(_, Some(count)) => self.count = count,
            Part::Node(node) => {
                let row = self.describe(node, span.last(node.data))?;
                self.compresses_all |= self.is_saved && row.compressed.is_some();
                self.nodes.push((Bytes::Stored(span.offset..span.end()), row));
            }
            _ => {}
        }
        Ok(())
    }

    fn describe(&mut self, node: quicklist::Stored, offset: u64) -> Result<NodeRow> {
        let blob = self.expander.bytes(node.data, offset)?;
        let mut entries = 0;
        let mut count = |_: Item<'_>| -> Result<()> {
            entries += 1;
            Ok(())
        };

        let walked = node.packing().map(|packing| packing.walk(blob, &mut count)).transpose();
        let is_plain =
            walked.map_err(|error| error.placed(blob, node.data.origin(offset)))?.is_none();
        let compressed = node.data.stream_size();

        Ok(NodeRow {
            entries: entries + usize::from(is_plain),
            bytes: blob.len(),
            compressed,
            is_plain,
        })
    }

    pub fn entries(&self) -> usize {
        self.nodes.iter().map(|(_, row)| row.entries).sum()
    }

    fn size(&self) -> u64 {
        self.nodes.iter().map(|(_, row)| row.bytes as u64).sum()
    }

    fn bytes(&self, index: usize) -> Result<Vec<u8>> {
        Ok(match &self.nodes[index].0 {
            Bytes::Stored(range) => self.seekable.read_at(range.start, range.end - range.start)?,
            Bytes::Changed(bytes) => bytes.clone(),
        })
    }

    /// These nodes as a quicklist that knows its place in the whole.
    fn load(&self, range: Range<usize>) -> Result<Quicklist> {
        let mut blob = Vec::new();
        Len::new(range.len() as u64).write(&mut blob);
        range.clone().try_for_each(|index| self.bytes(index).map(|bytes| blob.extend(bytes)))?;
        let mut list = Quicklist::parse_as(&blob, self.generation, self.limits)?;
        list.follow(self.rule);
        list.makes_plain_nodes = self.makes_plain_nodes && self.generation == Generation::Listpack;
        list.outside = [range.start, self.nodes.len() - range.end];
        list.set_fill(self.settings.fill)?;
        list.set_compress_depth(self.settings.compress_depth);
        Ok(list)
    }

    /// The nodes of `list`, and its entries, the first of which has this node and index.
    fn unload(
        &mut self,
        list: &Quicklist,
        mut node: usize,
        index: usize,
    ) -> Result<(Vec<StoredNode>, Vec<Row>)> {
        let blob = list.encode_with(self.compresses_all)?;
        let mut nodes = Vec::new();
        let mut rows = Vec::new();

        quicklist::Nodes::new(&blob, self.generation)?.each(|stored, _, bytes| {
            nodes.push((Bytes::Changed(bytes.to_vec()), self.describe(stored, 0)?));
            let in_node = step::rows(stored.packing(), self.expander.bytes(stored.data, 0)?)?;
            let first = index + rows.len();
            rows.extend(in_node.into_iter().map(|row| Row {
                node,
                index: first + row.index,
                ..row
            }));
            node += 1;
            Ok(())
        })?;
        Ok((nodes, rows))
    }

    pub fn apply(&mut self, op: Op) -> Result<Step> {
        let splice = op.splice("quicklist", self.entries())?;

        // Load only the nodes within reach of the change.
        let mut ends = self.nodes.iter().scan(0, |end, (_, row)| {
            *end += row.entries;
            Some(*end)
        });
        let at = ends.position(|end| end > splice.at).unwrap_or(self.nodes.len());
        let range = if splice.at == 0 { 0 } else { at.saturating_sub(REACH) }
            ..(at + REACH + 1).min(self.nodes.len());
        let skipped: usize = self.nodes[..range.start].iter().map(|(_, row)| row.entries).sum();
        let size = self.size();
        let total = self.nodes.len();
        let mut list = self.load(range.clone())?;

        let (old_nodes, old) = self.unload(&list, range.start, skipped)?;
        op.on_quicklist(&mut list, splice.at - skipped)?;
        let (new_nodes, new) = self.unload(&list, range.start, skipped)?;
        let step = Step::of_rows(
            &old,
            &new,
            Splice { at: splice.at - skipped, ..splice },
            new_nodes.len() as isize - old_nodes.len() as isize,
        );

        // The report leaves out the nodes at each end that did not change.
        let is_same = |((old, _), (new, _)): &(&StoredNode, &StoredNode)| old == new;
        let head = old_nodes.iter().zip(&new_nodes).take_while(is_same).count();
        let tail = old_nodes[head..]
            .iter()
            .rev()
            .zip(new_nodes[head..].iter().rev())
            .take_while(is_same)
            .count();
        let changed = [&old_nodes, &new_nodes].map(|nodes| {
            nodes[head..nodes.len() - tail].iter().map(|(_, row)| row.clone()).collect()
        });
        let mut snapshots = [Vec::new(), Vec::new()];
        for (side, nodes) in snapshots.iter_mut().zip([&old_nodes, &new_nodes]) {
            if self.settings.keeps_snapshots {
                *side = self.snapshots(&nodes[head..nodes.len() - tail], range.start + head)?;
            }
        }

        self.nodes.splice(range.clone(), new_nodes);
        let nodes =
            NodeChange { first: range.start + head, changed, totals: [total, self.nodes.len()] };
        Ok(Step { sizes: [size, self.size()], nodes: Some(nodes), snapshots, ..step })
    }

    /// `nodes` are from `unload`, and the first of them has the index `first`.
    fn snapshots(&mut self, nodes: &[StoredNode], first: usize) -> Result<Vec<Snapshot>> {
        let mut snapshots = Vec::new();
        for (node, (bytes, _)) in (first..).zip(nodes) {
            if let Bytes::Changed(bytes) = bytes
                && let Ok((_, stored)) = quicklist::node(bytes, self.generation, u64::MAX)
            {
                let bytes = self.expander.bytes(stored.data, 0)?.to_vec();
                snapshots.push(Snapshot { node, packing: stored.packing(), bytes });
            }
        }
        Ok(snapshots)
    }

    pub fn write(&self, out: &mut dyn Write) -> Result<()> {
        let mut count = Vec::new();
        let width = if self.count.is_smallest() { Len::new(0).width } else { self.count.width };
        Len::at_least(self.nodes.len() as u64, width).write(&mut count);
        out.write_all(&count)?;

        for index in 0..self.nodes.len() {
            match self.settings.compress_depth {
                0 => out.write_all(&self.bytes(index)?)?,
                _ => out.write_all(
                    &self.load(index..index + 1)?.encode_with(self.compresses_all)?[1..],
                )?,
            }
        }
        Ok(())
    }
}
