//! Sizes a radix tree from its keys in ascending order, holding only the path to the last.

use super::allocator::Allocated;
use super::layouts;
use super::model::{Model, POINTER};

/// A `raxNode`: four bytes of header and its characters, padded to hold its pointers.
pub fn node_size(characters: u64, pointers: u64) -> u64 {
    (layouts::RAX_NODE.size + characters).next_multiple_of(POINTER) + pointers * POINTER
}

fn node(model: &Model, characters: u64, pointers: u64) -> Allocated {
    model.allocation(node_size(characters, pointers))
}

/// The nodes that spell out `characters` with no branch.
fn chain(model: &Model, characters: u64) -> Allocated {
    if characters == 0 { Allocated::NONE } else { node(model, characters, 1) }
}

/// What a name of this length adds to a tree, if it shares no prefix with the others.
pub fn name(model: &Model, length: u64) -> Allocated {
    chain(model, length) + node(model, 0, 1)
}

/// The nodes of a tree of these names, which ascend and are all different.
pub fn of_sorted(model: &Model, names: &[&[u8]]) -> Allocated {
    let mut nodes = Allocated::NONE;
    let mut waiting = vec![(names, 0)];
    while let Some((names, depth)) = waiting.pop() {
        // A name that ends here has a pointer to its value in this node.
        let ending = usize::from(names.first().is_some_and(|name| name.len() == depth));
        let longer = &names[ending..];
        let (Some(first), Some(last)) = (longer.first(), longer.last()) else {
            nodes += node(model, 0, 1) * u64::from(!model.design.has_inline_leaves);
            continue;
        };

        let shared = first[depth..].iter().zip(&last[depth..]).take_while(|(a, b)| a == b).count();
        let before = waiting.len();
        let children = longer.chunk_by(|a, b| a[depth] == b[depth]);
        waiting.extend(children.map(|child| (child, depth + shared.max(1))));
        let children = waiting.len() - before;
        nodes += node(model, shared.max(children) as u64, (children + ending) as u64);
    }
    nodes
}

/// A tree whose keys are numbers of `KEY_SIZE` bytes, high byte first.
#[derive(Default)]
pub struct Rax<const KEY_SIZE: u64> {
    last: Option<u128>,
    /// The depth and the children so far of each branch on the path to the last key.
    branches: Vec<(u64, u64)>,
    nodes: Allocated,
    keys: u64,
}

impl<const KEY_SIZE: u64> Rax<KEY_SIZE> {
    pub fn of(model: &Model, keys: impl IntoIterator<Item = u128>) -> Self {
        let mut tree = Self::default();
        keys.into_iter().for_each(|key| tree.add(model, key));
        tree
    }

    pub fn add(&mut self, model: &Model, key: u128) {
        let key = key << (128 - 8 * KEY_SIZE);
        self.keys += u64::from(self.last != Some(key));

        if let Some(last) = self.last.replace(key).filter(|&last| last != key) {
            let shared = u64::from((last ^ key).leading_zeros() / 8);
            self.close(model, shared + 1);
            match self.branches.last_mut() {
                Some((depth, children)) if *depth == shared => *children += 1,
                _ => self.branches.push((shared, 2)),
            }
        }
    }

    /// Charges the last key's path from depth `from` down.
    fn close(&mut self, model: &Model, from: u64) {
        let mut below = KEY_SIZE;
        while let Some((depth, children)) = self.branches.pop_if(|(depth, _)| *depth >= from) {
            self.nodes += chain(model, below - depth - 1) + node(model, children, children);
            below = depth;
        }
        self.nodes += chain(model, below - from);
    }

    /// Gives the whole tree's bytes, and starts another. `metadata` is added to the struct.
    pub fn finish(&mut self, model: &Model, metadata: u64) -> Allocated {
        match self.last.take() {
            Some(_) => self.close(model, 0),
            None => self.nodes += node(model, 0, 0),
        }

        let keys = std::mem::take(&mut self.keys);
        let leaves = node(model, 0, 1) * if model.design.has_inline_leaves { 0 } else { keys };
        model.allocation(model.design.layouts.rax.size + metadata)
            + leaves
            + std::mem::take(&mut self.nodes)
    }
}
