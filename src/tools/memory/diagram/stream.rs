//! A stream, and its first groups.

use super::block::{Block, BlockId};
use super::drawing::{Arrangement, Drawing, Pointer};
use super::key::VALUE;
use super::radix_tree::{KEY_SIZE, RadixTree};
use super::strings::Text;
use crate::base::error::Result;
use crate::base::text::{counted, grouped};
use crate::blob::Value;
use crate::rdb::StreamId;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::part::{Part, Span};
use crate::rdb::read::stream_state::{DEFAULT_IDEMPOTENCY, Group, Owner, StreamState};
use crate::tools::memory::c_struct::Holds;

/// Of the groups, and of each group's pending entries and consumers, this many are drawn.
const SHOWN: usize = 2;

struct Gathering {
    listpacks: Vec<(StreamId, u64)>,
    state: StreamState,
}

impl Visitor for Gathering {
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        if let Part::StreamNode { master_id, listpack, .. } = part {
            self.listpacks.push((master_id, listpack.len()));
        }
        self.state.add(part, span)?;
        Ok(false)
    }

    fn element(&mut self, _: Element<'_>, _: Place<'_>) -> Result<()> {
        Ok(())
    }
}

fn name_of(bytes: &[u8]) -> String {
    Text::of(Value::Bytes(bytes)).preview
}

impl Drawing<'_> {
    pub fn stream(&mut self, from: Pointer) -> Result<()> {
        let model = self.model;
        let state = StreamState::new(self.found.context.limits);
        let mut gathering = Gathering { listpacks: Vec::new(), state };
        self.visit(&mut gathering)?;
        let Gathering { mut listpacks, state } = gathering;
        listpacks.sort_unstable();
        listpacks.dedup_by_key(|&mut (id, _)| id);

        let (window, most) = state.idempotency.unwrap_or(DEFAULT_IDEMPOTENCY);
        let mut block = Block::of(model.design.layouts.stream)
            .set("length", grouped(state.length))
            .set("last_id", state.last_id)
            .set("idmp_duration", window)
            .set("idmp_max_entries", most);
        if let Some(history) = state.history {
            block = block
                .set("first_id", history.first_id)
                .set("max_deleted_entry_id", history.max_deleted_id)
                .set("entries_added", grouped(history.entries_added));
        }
        let stream = self.add_at(from, VALUE, block.allocate(model));

        let (count, tree) = (listpacks.len(), RadixTree(listpacks));
        let leaves_left_out = if model.design.has_inline_leaves { count as u64 } else { 0 };
        self.panel(
            format!("The radix tree · {}", counted(count as u64, "listpack")),
            Arrangement::Columns,
        );
        self.note(
            "A listpack's key is its first ID as 16 bytes, high byte first. A path from the top \
             spells that out, and bytes that all the keys below have in common share one node.",
        );
        let rax =
            self.rax(count, KEY_SIZE).set("numnodes", grouped(tree.node_count() - leaves_left_out));
        let rax = self.add_at((stream, "rax"), 0, rax);
        let root = self.radix_tree(&tree);
        self.link((rax, "head"), root);

        if !state.groups.is_empty() {
            self.panel(
                format!("The groups · {}", counted(state.groups.len() as u64, "group")),
                Arrangement::Columns,
            );
            self.note("The nodes of these trees are not drawn, and only their first keys are.");
            let names = state.groups.iter().map(|group| name_of(&group.name));
            let keys = self.folded_tree((stream, "cgroups"), 0, 0, names);
            for (index, group) in state.groups.iter().take(SHOWN).enumerate() {
                self.group((keys, &key_role(index)), group);
            }
        }
        Ok(())
    }

    fn group(&mut self, from: Pointer, group: &Group) {
        let (model, layouts) = (self.model, &self.model.design.layouts);
        let block = Block::of(layouts.group)
            .labelled(name_of(&group.name))
            .set("last_id", group.last_id)
            .set("entries_read", group.entries_read.map_or(String::new(), |read| read.to_string()));
        let id = self.add_at(from, 1, block.allocate(model));

        let ids = group.pending.iter().map(|pending| pending.id.to_string());
        let keys = self.folded_tree((id, "pel"), 2, KEY_SIZE, ids);
        let mut owners = Vec::new();
        for (index, pending) in group.pending.iter().take(SHOWN).enumerate() {
            let owner = group.owner_name(pending).map_or("NULL".into(), name_of);
            let block = Block::of(layouts.pending)
                .set("delivery_time", pending.delivered_ms)
                .set("delivery_count", grouped(pending.deliveries))
                .set("consumer", owner)
                .set("id", pending.id);
            owners.push((
                self.add_at((keys, &key_role(index)), 3, block.allocate(model)),
                pending.owner,
            ));
        }

        let names = group.consumers.iter().map(|consumer| name_of(&consumer.name));
        let keys = self.folded_tree((id, "consumers"), 2, 0, names);
        for (index, consumer) in group.consumers.iter().take(SHOWN).enumerate() {
            let as_owner = Owner::Consumer(index as u32);
            let owned = group.pending.iter().filter(|pending| pending.owner == as_owner).count();
            let block = Block::of(layouts.consumer)
                .set("seen_time", consumer.seen_ms)
                .set("active_time", consumer.active_ms.unwrap_or(consumer.seen_ms))
                .set("name", name_of(&consumer.name))
                .set("pel", format!("a rax of {}", counted(owned as u64, "ID")));
            let id = self.add_at((keys, &key_role(index)), 3, block.allocate(model));
            for &(pending, _) in owners.iter().filter(|&&(_, owner)| owner == as_owner) {
                self.link((pending, "consumer"), id);
            }
        }
    }

    /// Adds a tree's struct, and gives a fold for its nodes that has a pointer for each first key.
    fn folded_tree(
        &mut self,
        from: Pointer,
        column: usize,
        key_size: usize,
        keys: impl ExactSizeIterator<Item = String>,
    ) -> BlockId {
        let count = keys.len();
        let rax = self.add_at(from, column, self.rax(count, key_size));

        let mut fold = Block::fold(format!("nodes for {}", counted(count as u64, "key")));
        for (index, key) in keys.take(SHOWN).enumerate() {
            fold = fold.line(None, &key_role(index), Holds::Pointer, key);
        }
        self.add_at((rax, "head"), column, fold)
    }
}

fn key_role(index: usize) -> String {
    format!("key {index}")
}
