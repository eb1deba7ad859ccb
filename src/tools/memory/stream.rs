//! A stream: radix trees of listpacks, groups, consumers and pending entries.

use super::bill::Bill;
use super::design::Era;
use super::model::{Model, POINTER};
use crate::base::text::counted;
use crate::rdb::StreamId;
use crate::rdb::part::{Part, Section};

const ID_SIZE: u64 = 16;
/// `rax`: the head, and the counts of keys and nodes.
const RAX: u64 = 24;
/// `streamNACK`: a delivery's time and count, and its consumer.
const NACK: u64 = 24;

/// A `raxNode`: four bytes of header and its characters, padded to hold its pointers.
fn rax_node(model: &Model, characters: u64, pointers: u64) -> u64 {
    model.allocation((4 + characters).next_multiple_of(POINTER) + pointers * POINTER)
}

/// The nodes that spell out `characters` with no branch.
fn chain(model: &Model, characters: u64) -> u64 {
    if characters == 0 { 0 } else { rax_node(model, characters, 1) }
}

/// Sizes a radix tree from its IDs in ascending order, holding only the path to the last.
#[derive(Default)]
struct Rax {
    last: Option<u128>,
    /// The depth and the children so far of each branch on that path.
    branches: Vec<(u64, u64)>,
    bytes: u64,
}

impl Rax {
    fn add(&mut self, model: &Model, id: StreamId) {
        let id = u128::from(id.ms) << 64 | u128::from(id.seq);
        if let Some(last) = self.last.replace(id).filter(|&last| last != id) {
            let shared = u64::from((last ^ id).leading_zeros() / 8);
            self.close(model, shared + 1);
            match self.branches.last_mut() {
                Some((depth, children)) if *depth == shared => *children += 1,
                _ => self.branches.push((shared, 2)),
            }
        }
    }

    /// Charges the last ID's leaf, and its path from depth `from` down.
    fn close(&mut self, model: &Model, from: u64) {
        let mut below = ID_SIZE;
        self.bytes += rax_node(model, 0, 1);
        while let Some((depth, children)) = self.branches.pop_if(|(depth, _)| *depth >= from) {
            self.bytes += chain(model, below - depth - 1) + rax_node(model, children, children);
            below = depth;
        }
        self.bytes += chain(model, below - from);
    }

    /// Gives the whole tree's bytes, and starts another.
    fn finish(&mut self, model: &Model) -> u64 {
        match self.last.take() {
            Some(_) => self.close(model, 0),
            None => self.bytes += rax_node(model, 0, 0),
        }
        model.allocation(RAX) + std::mem::take(&mut self.bytes)
    }
}

/// How many there are of something, and their bytes.
#[derive(Default)]
struct Sum(u64, u64);

impl Sum {
    fn add(&mut self, bytes: u64) {
        self.0 += 1;
        self.1 += bytes;
    }
}

#[derive(Default)]
pub struct Stream {
    rax: Rax,
    index: u64,
    listpacks: Sum,
    groups: Sum,
    pending: Sum,
    consumers: Sum,
}

impl Stream {
    /// Gives the stream's length, if the part holds it.
    #[inline(never)]
    pub fn part(&mut self, model: &Model, part: Part) -> u64 {
        // Names in a tree are taken to share no prefix.
        let named = |length| chain(model, length) + rax_node(model, 0, 1);

        match part {
            Part::StreamNode { master_id, listpack, .. } => {
                self.rax.add(model, master_id);
                self.listpacks.add(model.allocation(listpack.len()));
            }
            Part::End(Section::Nodes, _) => self.index = self.rax.finish(model),
            Part::StreamInfo { length, .. } => return length.value.min(u32::MAX.into()),
            Part::Group { name, .. } => {
                let group = model.allocation(if model.has_listpacks() { 40 } else { 32 });
                let trees = if self.groups.0 == 0 { 2 } else { 1 };
                self.groups.add(named(name.len()) + group + trees * model.allocation(RAX));
            }
            Part::Pending { id, .. } => {
                self.rax.add(model, id);
                self.pending.add(model.allocation(NACK));
            }
            Part::End(Section::Pending, _) => self.pending.1 += self.rax.finish(model),
            Part::Consumer { name, .. } => {
                let consumer =
                    model.allocation(if model.design.era >= Era::BareListpacks { 32 } else { 24 });
                self.consumers.add(named(name.len()) + consumer + model.sds(name.len()));
            }
            Part::Id(id) => self.rax.add(model, id),
            Part::End(Section::Owned, _) => self.consumers.1 += self.rax.finish(model),
            _ => {}
        }
        0
    }

    pub fn charge(&self, model: &Model, bill: &mut Bill, length: u64) {
        bill.add(
            2,
            "stream",
            model.allocation(if model.has_listpacks() { 80 } else { 40 }),
            || counted(length, "entry"),
        );

        bill.add(3, "rax", self.index, || "a radix tree of each listpack's first ID".into());
        bill.add(4, "listpack", self.listpacks.1, || counted(self.listpacks.0, "listpack"));

        if self.groups.0 > 0 {
            bill.add(3, "streamCG", self.groups.1, || counted(self.groups.0, "group"));
            bill.add(4, "streamNACK", self.pending.1, || {
                counted(self.pending.0, "pending entry") + ", with their trees"
            });
            bill.add(4, "streamConsumer", self.consumers.1, || {
                counted(self.consumers.0, "consumer") + ", with their trees"
            });
        }
    }
}
