//! The nodes that a server makes of a list.

use std::collections::VecDeque;

use super::allocator::Allocated;
use super::breakdown::Breakdown;
use super::model::Model;
use super::packed::Packed;
use crate::base::text::{counted, grouped};
use crate::blob::quicklist::{LEAST_COMPRESSED, LEAST_SAVING, fits_fill};
use crate::blob::{Value, lzf};

/// What a server allows for an entry's header when it asks whether the entry fits a node.
const ENTRY_OVERHEAD: u64 = 8;

/// A diagram shows this many nodes at each end of a list.
pub const SHOWN_AT_EACH_END: u64 = 2;

#[derive(Clone, Copy)]
pub struct Node {
    pub index: u64,
    pub count: u64,
    pub size: u64,
    pub is_plain: bool,
    /// The size of its LZF stream, if a server would compress it.
    pub stream: Option<u64>,
}

#[derive(Default)]
pub struct Nodes {
    /// For a diagram: the first and the last nodes, and the first that may be compressed.
    samples: Option<Vec<Node>>,
    pub count: u64,
    plain: u64,
    /// The allocations of the nodes' data, with none compressed.
    data: Allocated,
    /// What compression saves at the server's depth, or at a depth of 1 if it compresses nothing.
    pub saving: Allocated,
    pub compressed: u64,
    /// The savings of the last nodes, which count only once enough nodes follow them.
    tail: VecDeque<Allocated>,
    /// The node that items are being pushed to.
    open: Packed,
    /// The size and count of the last node, if that is packed.
    pub last: Option<(u64, u64)>,
}

impl Nodes {
    pub fn clear(&mut self, keeps_samples: bool) {
        self.tail.clear();
        *self = Self {
            tail: std::mem::take(&mut self.tail),
            samples: keeps_samples.then(Vec::new),
            ..Self::default()
        };
    }

    /// The samples, of which only those far enough from both ends are compressed.
    pub fn shown(&self, model: &Model) -> Vec<Node> {
        let depth = model.settings.list_compress_depth;
        let is_inner = |index| depth > 0 && index >= depth && index + depth < self.count;
        let settled =
            |node: &Node| Node { stream: node.stream.filter(|_| is_inner(node.index)), ..*node };
        self.samples.iter().flatten().map(settled).collect()
    }

    #[cold]
    fn sample(samples: &mut Vec<Node>, depth: u64, node: Node) {
        let is_kept = |index| {
            index < SHOWN_AT_EACH_END || index == depth || index + SHOWN_AT_EACH_END > node.index
        };
        samples.retain(|earlier| is_kept(earlier.index));
        samples.push(node);
    }

    /// `count` is `None` for a plain node.
    fn add(&mut self, model: &Model, size: u64, count: Option<u64>, stream: Option<u64>) {
        let stream = stream.filter(|stream| {
            size >= LEAST_COMPRESSED as u64 && stream + LEAST_SAVING as u64 <= size
        });
        if let Some(samples) = &mut self.samples {
            let node = Node {
                index: self.count,
                count: count.unwrap_or(1),
                size,
                is_plain: count.is_none(),
                stream,
            };
            Self::sample(samples, model.settings.list_compress_depth, node);
        }

        let depth = model.settings.list_compress_depth.max(1);
        let whole = model.allocation(size);
        self.count += 1;
        self.data += whole;

        if self.count > depth {
            let header = model.design.layouts.compressed_node.size;
            self.tail.push_back(stream.map_or(Allocated::NONE, |stream| {
                whole.saturating_sub(model.allocation(header + stream))
            }));
        }

        if self.tail.len() as u64 > depth
            && let Some(saving) = self.tail.pop_front().filter(|saving| saving.bytes > 0)
        {
            self.saving += saving;
            self.compressed += 1;
        }
    }

    /// `stored_lzf` is the size of the node in the file, which the same compressor made.
    pub fn add_packed(
        &mut self,
        model: &Model,
        blob: &[u8],
        count: u64,
        size: u64,
        stored_lzf: Option<u64>,
    ) {
        if count > 0 {
            let compress =
                || (model.settings.list_compress_depth > 0).then(|| lzf::compress(blob, 0))?;
            self.add(
                model,
                size,
                Some(count),
                stored_lzf.or_else(|| compress().map(|stream| stream.len() as u64)),
            );
            self.last = Some((size, count));
        }
    }

    pub fn add_plain(&mut self, model: &Model, size: u64, stored_lzf: Option<u64>) {
        self.add(model, size, None, stored_lzf);
        self.plain += 1;
        self.last = None;
    }

    /// Appends an item of a list that the file does not hold in nodes.
    pub fn push(&mut self, model: &Model, item: Value) {
        let size = self.open.size(model.packing()) + item.len() as u64 + ENTRY_OVERHEAD;
        if !fits_fill(model.settings.list_fill, size as usize, self.open.count as usize + 1) {
            self.close(model);
        }
        self.open.push(model.packing(), item);
    }

    #[inline]
    pub fn close(&mut self, model: &Model) {
        let open = std::mem::take(&mut self.open);
        if open.count > 0 {
            self.add(model, open.size(model.packing()), Some(open.count), None);
            self.last = Some((open.size(model.packing()), open.count));
        }
    }

    pub fn charge(&self, model: &Model, breakdown: &mut Breakdown, items: u64) {
        let node = model.allocation(model.design.layouts.quicklist_node.size);
        breakdown.add(
            2,
            "quicklist",
            model.allocation(model.design.layouts.quicklist.size),
            || format!("{} in {}", counted(items, "item"), counted(self.count, "node")),
        );
        breakdown.add(3, "quicklistNode", node * self.count, || {
            format!("{} × {}", grouped(self.count), node.bytes)
        });

        let depth = model.settings.list_compress_depth;
        breakdown.add(
            4,
            model.packing().name(),
            if depth > 0 { self.data.saturating_sub(self.saving) } else { self.data },
            || {
                let plain = if self.plain > 0 {
                    format!("{}; ", counted(self.plain, "plain node"))
                } else {
                    String::new()
                };

                match depth {
                    0 => format!("{plain}none is compressed: list-compress-depth is 0"),
                    _ => format!(
                        "{plain}{} compressed, saving {} bytes",
                        grouped(self.compressed),
                        grouped(self.saving.bytes)
                    ),
                }
            },
        );
    }
}
