//! How a server grows, splits, merges and compresses the nodes of a quicklist.

use super::fill::fits_fill;
use super::stored::Generation;
use super::tree::{Content, Node, Quicklist};
use crate::base::error::{Error, Result};
use crate::blob::listpack::Listpack;
use crate::blob::walk::out_of_range;
use crate::blob::ziplist::Ziplist;

impl Node {
    /// Runs an edit on the ziplist or listpack in the node.
    fn change<T>(
        &mut self,
        ziplist: impl FnOnce(&mut Ziplist) -> T,
        listpack: impl FnOnce(&mut Listpack) -> T,
    ) -> Option<T> {
        let result = match &mut self.content {
            Content::Ziplist(list) => ziplist(list),
            Content::Listpack(list) => listpack(list),
            Content::Plain(_) => return None,
        };
        self.size = self.content.size();
        self.stored = None;
        Some(result)
    }

    fn insert(&mut self, index: usize, value: &[u8]) {
        let inserted =
            self.change(|list| list.insert(index, value), |list| list.insert(index, value));
        debug_assert!(matches!(inserted, Some(Ok(()))));
    }

    fn is_plain(&self) -> bool {
        matches!(self.content, Content::Plain(_))
    }
}

impl Quicklist {
    /// Sets `list-max-listpack-size` for later edits: -1 to -5 caps a node at 4 to 64 KB, and a
    /// positive number caps its entries.
    pub fn set_fill(&mut self, fill: i32) -> Result<()> {
        if !(-5..=i16::MAX.into()).contains(&fill) {
            return Err(Error::invalid(format!("a fill of {fill} is outside -5 to 32767")));
        }
        self.fill = fill;
        Ok(())
    }

    /// Sets `list-compress-depth`: this many nodes at each end stay as they are, and those between
    /// are compressed, now and after each edit. At 0, no node's compression is changed.
    pub fn set_compress_depth(&mut self, depth: usize) {
        self.compress_depth = depth;
        self.recompress();
    }

    /// Adds an item at the head, as `LPUSH` does.
    pub fn push_head(&mut self, value: &[u8]) {
        if self.has_room(0, value) {
            self.nodes[0].insert(0, value);
        } else {
            self.add_node(0, value);
        }
        self.recompress();
    }

    /// Adds an item at the tail, as `RPUSH` does.
    pub fn push_tail(&mut self, value: &[u8]) {
        let count = self.nodes.len();
        self.append_or_add(count, value);
        if self.nodes.len() > count {
            self.recompress();
        }
    }

    /// Adds an item before the one at `index` as `LINSERT BEFORE` does, or at the tail if `index`
    /// is the count.
    pub fn insert(&mut self, index: usize, value: &[u8]) -> Result<()> {
        if index == self.count() {
            self.push_tail(value);
            return Ok(());
        }

        let (at, offset) = self.locate(index)?;
        // Redis 6.2 splits the head node even at its first entry.
        let splits_anyway = self.generation == Generation::Ziplist && at == 0;

        if self.has_room(at, value) {
            self.nodes[at].insert(offset, value);
        } else if self.is_large(value) {
            let after_split = if offset == 0 { at } else { self.split(at, offset) };
            self.add_node(after_split, value);
        } else if offset == 0 && !splits_anyway {
            self.append_or_add(at, value);
        } else {
            self.split(at, offset);
            self.nodes[at].insert(offset, value);
            self.merge_around(at + 1);
        }

        self.recompress();
        Ok(())
    }

    /// Replaces an item, as `LSET` does. The node may grow past the fill.
    pub fn set(&mut self, index: usize, value: &[u8]) -> Result<()> {
        let (at, offset) = self.locate(index)?;
        if self.is_large(value) && !self.nodes[at].is_plain() {
            return self.set_large(index, value);
        }

        match self.nodes[at].change(|list| list.set(offset, value), |list| list.set(offset, value))
        {
            Some(result) => result?,
            None => {
                // The new item goes in after the plain node, which is then dropped.
                if self.has_room(at + 1, value) {
                    self.nodes[at + 1].insert(0, value);
                } else {
                    self.add_node(at + 1, value);
                }
                self.nodes.remove(at);
            }
        }

        self.recompress();
        Ok(())
    }

    /// The new item gets a plain node right after the old one, which is then deleted.
    fn set_large(&mut self, index: usize, value: &[u8]) -> Result<()> {
        let (at, offset) = self.locate(index)?;
        let count = self.nodes[at].content.count();
        if offset + 1 < count {
            self.split(at, offset + 1);
        }

        self.add_node(at + 1, value);
        self.delete(index)?;
        if offset > 0 {
            self.merge_around(at + 1);
        }
        self.recompress();
        Ok(())
    }

    /// Moves the items from `offset` on into a new node, and gives the index of that.
    fn split(&mut self, at: usize, offset: usize) -> usize {
        let tail = self.nodes[at].change(
            |list| Content::Ziplist(list.split_off(offset)),
            |list| Content::Listpack(list.split_off(offset)),
        );
        self.nodes.splice(at + 1..at + 1, tail.map(Node::new));
        at + 1
    }

    /// Whether an item gets a plain node.
    fn is_large(&self, value: &[u8]) -> bool {
        self.makes_plain_nodes && !fits_fill(self.fill, value.len(), 0)
    }

    /// Removes an item, and its node if that was the last one. Nodes are not merged.
    pub fn delete(&mut self, index: usize) -> Result<()> {
        let (at, offset) = self.locate(index)?;
        if self.nodes[at].content.count() == 1 {
            self.nodes.remove(at);
        } else {
            self.nodes[at]
                .change(|list| list.delete(offset), |list| list.delete(offset))
                .transpose()?;
        }

        self.recompress();
        Ok(())
    }

    pub(crate) fn count(&self) -> usize {
        self.nodes.iter().map(|node| node.content.count()).sum()
    }

    /// The node that holds an item, and the item's index within it.
    fn locate(&self, index: usize) -> Result<(usize, usize)> {
        let mut offset = index;
        for (at, node) in self.nodes.iter().enumerate() {
            match offset.checked_sub(node.content.count()) {
                Some(rest) => offset = rest,
                None => return Ok((at, offset)),
            }
        }
        Err(out_of_range(index, self.count()))
    }

    /// Whether a node takes one more item. Servers estimate the new size as if every value were a
    /// string.
    fn has_room(&self, at: usize, value: &[u8]) -> bool {
        let overhead = match (self.generation, value.len()) {
            (Generation::Listpack, _) => 8,
            (_, ..64) => 2,
            (_, 64..254) => 3,
            (_, 254..16_384) => 7,
            _ => 10,
        };

        self.nodes.get(at).is_some_and(|node| {
            !node.is_plain()
                && fits_fill(
                    self.fill,
                    node.size + value.len() + overhead,
                    node.content.count() + 1,
                )
        })
    }

    /// Puts the item at the end of the node before `at`, or in a new node at `at`.
    fn append_or_add(&mut self, at: usize, value: &[u8]) {
        match at.checked_sub(1).filter(|&before| self.has_room(before, value)) {
            Some(before) => {
                let count = self.nodes[before].content.count();
                self.nodes[before].insert(count, value);
            }
            None => self.add_node(at, value),
        }
    }

    fn add_node(&mut self, at: usize, value: &[u8]) {
        if self.is_large(value) {
            return self.nodes.insert(at, Node::new(Content::Plain(value.to_vec())));
        }

        let mut node = Node::new(match self.generation {
            Generation::Ziplist => Content::Ziplist(Ziplist::new()),
            Generation::Listpack => {
                let mut list = Listpack::new();
                list.rule = self.rule;
                Content::Listpack(list)
            }
        });

        node.insert(0, value);
        self.nodes.insert(at, node);
    }

    /// After a split, Redis tries the two nodes before the centre, the two after it, and then the
    /// centre with each neighbour.
    fn merge_around(&mut self, mut centre: usize) {
        if centre >= 2 && self.merge(centre - 2) {
            centre -= 1;
        }
        self.merge(centre + 1);
        if centre >= 1 && self.merge(centre - 1) {
            centre -= 1;
        }
        self.merge(centre);
    }

    /// Joins the node at `at` and the next, if they fit in one.
    fn merge(&mut self, at: usize) -> bool {
        let Some([first, second]) = self.nodes.get(at..at + 2) else { return false };
        // Redis 7.0 still takes off a ziplist's 11 bytes of header and end, though a listpack has
        // 7.
        let overhead = if self.makes_plain_nodes { 7 } else { 11 };
        let size = (first.size + second.size).saturating_sub(overhead);
        let count = first.content.count() + second.content.count();

        if first.is_plain() || second.is_plain() || !fits_fill(self.fill, size, count) {
            return false;
        }

        match self.nodes.remove(at + 1).content {
            Content::Ziplist(second) => self.nodes[at].change(|list| list.append(second), |_| ()),
            Content::Listpack(second) => self.nodes[at].change(|_| (), |list| list.append(second)),
            Content::Plain(_) => None,
        };
        true
    }

    fn recompress(&mut self) {
        let depth = self.compress_depth;
        let [at_head, at_tail] = self.outside.map(|outside| depth.saturating_sub(outside));
        let inner = at_head..self.nodes.len().saturating_sub(at_tail);
        for (at, node) in self.nodes.iter_mut().enumerate() {
            let compressed = inner.contains(&at);
            if depth > 0 && node.compressed != compressed {
                node.stored = None;
            }
            if node.stored.is_none() {
                node.compressed = depth > 0 && compressed;
            }
        }
    }
}
