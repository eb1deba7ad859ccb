//! The radix tree over the listpacks of a stream, along the paths to three of them.

use std::ops::Range;

use super::block::{Block, BlockId};
use super::drawing::Drawing;
use crate::base::text::grouped;
use crate::rdb::StreamId;
use crate::tools::memory::c_struct::Holds;
use crate::tools::memory::model::POINTER;
use crate::tools::memory::{layouts, rax};

pub const KEY_SIZE: usize = 16;

/// The paths to the first and the last listpack leave the one in this column on either side.
const TRUNK: usize = 1;

/// The first ID of each listpack, and its size. They are in order, and no ID comes twice.
pub struct RadixTree(pub Vec<(StreamId, u64)>);

/// The node under which these keys lie, once `depth` of their bytes have been spelled out.
#[derive(Clone)]
struct Place {
    depth: usize,
    keys: Range<usize>,
}

impl RadixTree {
    fn key(&self, index: usize) -> [u8; KEY_SIZE] {
        self.0[index].0.to_bytes()
    }

    /// The bytes that all the keys of a node have next.
    fn shared(&self, Place { depth, keys }: &Place) -> Vec<u8> {
        let pairs = self.key(keys.start).into_iter().zip(self.key(keys.end - 1)).skip(*depth);
        pairs.take_while(|(first, last)| first == last).map(|(byte, _)| byte).collect()
    }

    /// A leaf has none, a node with shared bytes one, and a branch one for each next byte.
    fn children(&self, place: &Place) -> Vec<Place> {
        let Place { depth, keys } = place.clone();
        match self.shared(place).len() {
            _ if depth == KEY_SIZE => Vec::new(),
            0 => {
                let byte = |&(id, _): &(StreamId, u64)| id.to_bytes()[depth];
                let runs = self.0[keys.clone()].chunk_by(|first, next| byte(first) == byte(next));
                let child = |start: &mut usize, run: &[_]| {
                    let keys = *start..*start + run.len();
                    *start = keys.end;
                    Some(Place { depth: depth + 1, keys })
                };
                runs.scan(keys.start, child).collect()
            }
            shared => vec![Place { depth: depth + shared, keys }],
        }
    }

    fn root(&self) -> Option<Place> {
        (!self.0.is_empty()).then_some(Place { depth: 0, keys: 0..self.0.len() })
    }

    /// With its leaves. An empty tree has one node too.
    pub fn node_count(&self) -> u64 {
        let (mut waiting, mut count) = (Vec::from_iter(self.root()), 0);
        while let Some(place) = waiting.pop() {
            waiting.extend(self.children(&place));
            count += 1;
        }
        count.max(1)
    }

    /// The column of a node, if it is on the path to one of the listpacks that are shown.
    fn column(&self, place: &Place) -> Option<usize> {
        let last = self.0.len() - 1;
        let paths = [(last.min(1), TRUNK), (0, TRUNK - 1), (last, TRUNK + 1)];
        paths.into_iter().find(|(key, _)| place.keys.contains(key)).map(|(_, column)| column)
    }
}

fn node_block(is_key: bool, bytes: usize, pointers: usize) -> Block {
    Block::of(&layouts::RAX_NODE)
        .set("iskey", u8::from(is_key))
        .set("iscompr", u8::from(bytes > pointers))
        .set("size", bytes)
        .sized(rax::node_size(bytes as u64, pointers as u64))
}

impl Drawing<'_> {
    /// Adds the nodes, and gives the root.
    pub fn radix_tree(&mut self, tree: &RadixTree) -> BlockId {
        match tree.root() {
            Some(root) => self.radix_node(tree, &root, TRUNK),
            None => self.add(TRUNK, node_block(false, 0, 0).allocate(self.model)),
        }
    }

    fn radix_node(&mut self, tree: &RadixTree, place: &Place, column: usize) -> BlockId {
        if place.depth == KEY_SIZE {
            return self.leaf(tree.0[place.keys.start], column);
        }
        let (shared, children) = (tree.shared(place), tree.children(place));
        let bytes = if shared.is_empty() { children.len() } else { shared.len() };
        let data =
            if shared.is_empty() { "a byte for each child".into() } else { hex::encode(&shared) };
        let mut block = node_block(false, bytes, children.len()).line(
            Some(layouts::RAX_NODE.size),
            "data",
            Holds::Data,
            data,
        );

        let role = |child: &Place| match shared.is_empty() {
            true => format!("child {:02x}", tree.key(child.keys.start)[place.depth]),
            false => "child".into(),
        };
        let mut offset = rax::node_size(bytes as u64, 0);
        let is_shown = |child: &Place| tree.column(child).is_some();
        for run in children.chunk_by(|first, next| !is_shown(first) && !is_shown(next)) {
            block = match is_shown(&run[0]) {
                true => block.line(Some(offset), &role(&run[0]), Holds::Pointer, ""),
                false => {
                    block.line(Some(offset), "…", Holds::Unused, format!("{} more", run.len()))
                }
            };
            offset += POINTER * run.len() as u64;
        }

        let id = self.add(column, block.allocate(self.model));
        for child in &children {
            if let Some(column) = tree.column(child) {
                let below = self.radix_node(tree, child, column);
                self.link((id, &role(child)), below);
            }
        }
        id
    }

    /// The end of a path: its listpack, under a node of its own unless the release needs none.
    fn leaf(&mut self, (id, size): (StreamId, u64), column: usize) -> BlockId {
        let listpack = Block::new("listpack")
            .sized(size)
            .line(None, "first ID", Holds::Data, id)
            .allocate(self.model);
        if self.model.design.has_inline_leaves {
            return self.add(column, listpack);
        }
        let block =
            node_block(true, 0, 1).line(Some(rax::node_size(0, 0)), "value", Holds::Pointer, "");
        let leaf = self.add(column, block.allocate(self.model));
        self.add_at((leaf, "value"), column, listpack);
        leaf
    }

    /// The struct of a tree with this many keys.
    pub fn rax(&self, keys: usize, key_size: usize) -> Block {
        Block::of(self.model.design.layouts.rax)
            .set("numele", grouped(keys as u64))
            .set("keyFixedLen", key_size)
            .allocate(self.model)
    }
}
