//! A linked list and a quicklist.

use super::block::{Block, BlockId};
use super::drawing::{Arrangement, Drawing, Pointer};
use super::key::VALUE;
use super::strings::Text;
use crate::base::error::Result;
use crate::base::text::{counted, grouped};
use crate::rdb::element::Element;
use crate::tools::memory::c_struct::Holds;
use crate::tools::memory::layouts;
use crate::tools::memory::list::{Node, SHOWN_AT_EACH_END};

impl Drawing<'_> {
    pub fn linked_list(&mut self, from: Pointer) -> Result<()> {
        let (model, count) = (self.model, self.measurement.counts.elements);
        let block = Block::of(&layouts::LIST).set("len", grouped(count));
        let list = self.add_at(from, VALUE, block.allocate(model));

        let (mut items, mut index) = (Vec::new(), 0);
        self.each_element(|element| {
            let Element::Item(item) = element else { return };
            if index < SHOWN_AT_EACH_END || index + SHOWN_AT_EACH_END >= count {
                items.push((index, Text::of(item)));
            }
            index += 1;
        })?;

        self.panel(format!("The list · {}", counted(count, "node")), Arrangement::Columns);
        let mut chain = Vec::new();
        for (index, item) in &items {
            let node = self.next_node(&mut chain, *index, Block::of(&layouts::LIST_NODE));
            let value = self.element(1, item);
            self.link((node, "value"), value);
            self.has_full_element = true;
        }
        self.link_both_ways(list, &chain);
        Ok(())
    }

    pub fn quicklist(&mut self, from: Pointer) {
        let (model, nodes) = (self.model, &self.measurement.nodes);
        let depth = model.settings.list_compress_depth;
        let block = Block::of(model.design.layouts.quicklist)
            .set("count", grouped(self.measurement.counts.elements))
            .set("len", grouped(nodes.count))
            .set("fill", model.settings.list_fill)
            .set("compress", depth);
        let list = self.add_at(from, VALUE, block.allocate(model));

        self.panel(
            format!("The quicklist · {}", counted(nodes.count, "node")),
            Arrangement::Columns,
        );
        self.note(match depth {
            0 => "No node is compressed, since list-compress-depth is 0.".into(),
            _ => format!(
                "With list-compress-depth {depth}, that many nodes at each end stay as they are. \
                 Of the others, those that LZF makes smaller are compressed: here {}.",
                grouped(nodes.compressed)
            ),
        });

        let mut chain = Vec::new();
        for node in nodes.shown(model) {
            let block = Block::of(model.design.layouts.quicklist_node)
                .set("sz", grouped(node.size))
                .set("count", grouped(node.count))
                .set("encoding", if node.stream.is_some() { "LZF" } else { "raw" })
                .set("container", if node.is_plain { "plain" } else { "packed" });
            let id = self.next_node(&mut chain, node.index, block);
            self.add_at((id, "entry"), 1, self.node_data(&node));
        }
        self.link_both_ways(list, &chain);
    }

    fn node_data(&self, node: &Node) -> Block {
        let model = self.model;
        let holds = if node.is_plain { "one large item" } else { model.packing().name() };
        match node.stream {
            Some(stream) => Block::of(model.design.layouts.compressed_node)
                .set("sz", grouped(stream))
                .append("compressed", Holds::Data, stream, holds),
            None => Block::new(holds).sized(node.size).line(
                None,
                "items",
                Holds::Data,
                grouped(node.count),
            ),
        }
        .allocate(model)
    }

    /// Adds a node to a chain of blocks and the indexes that follow them, after a fold for any
    /// nodes that are left out.
    fn next_node(&mut self, chain: &mut Vec<(BlockId, u64)>, index: u64, block: Block) -> BlockId {
        let left_out = index - chain.last().map_or(0, |&(_, next)| next);
        if left_out > 0 {
            let fold = Block::fold(format!("… {}", counted(left_out, "more node")))
                .line(None, "prev", Holds::Pointer, "")
                .line(None, "next", Holds::Pointer, "");
            chain.push((self.add(0, fold), index));
        }
        let id = self.add(0, block.labelled(grouped(index)).allocate(self.model));
        chain.push((id, index + 1));
        id
    }

    fn link_both_ways(&mut self, list: BlockId, chain: &[(BlockId, u64)]) {
        for pair in chain.windows(2) {
            self.link((pair[0].0, "next"), pair[1].0);
            self.link((pair[1].0, "prev"), pair[0].0);
        }
        if let (Some(&(head, _)), Some(&(tail, _))) = (chain.first(), chain.last()) {
            self.link((list, "head"), head);
            self.link((list, "tail"), tail);
        }
    }
}
