//! A stream: radix trees of listpacks, groups, consumers and pending entries.

use super::allocator::Allocated;
use super::breakdown::Breakdown;
use super::model::{LIST, LIST_NODE, Model};
use super::rax::{self, Rax};
use crate::base::text::counted;
use crate::rdb::StreamId;
use crate::rdb::part::{Part, Section};

/// How many there are of something, and their bytes.
#[derive(Default)]
struct Sum {
    count: u64,
    allocated: Allocated,
}

impl Sum {
    fn add(&mut self, allocated: Allocated) {
        self.count += 1;
        self.allocated += allocated;
    }
}

#[derive(Default)]
pub struct Stream {
    rax: Rax<16>,
    index: Allocated,
    listpacks: Sum,
    groups: Sum,
    pending: Sum,
    consumers: Sum,
    /// The IDs that are pending in any group, if the server has a tree of those.
    referenced: Vec<u128>,
    references: Allocated,
    /// These are not priced.
    pub producers: u64,
}

fn as_number(id: StreamId) -> u128 {
    u128::from_be_bytes(id.to_bytes())
}

impl Stream {
    /// Gives the stream's length, if the part holds it.
    #[inline(never)]
    pub fn part(&mut self, model: &Model, part: Part) -> u64 {
        let layouts = &model.design.layouts;

        match part {
            Part::StreamNode { master_id, listpack, .. } => {
                self.rax.add(model, as_number(master_id));
                self.listpacks.add(model.allocation(listpack.len()));
            }
            Part::End(Section::Nodes, _) => self.index = self.rax.finish(model, 0),
            Part::StreamInfo { length, .. } => return length.value.min(u32::MAX.into()),
            Part::Group { name, .. } => {
                // A group has a tree of consumers, and the first also brings the tree of groups.
                let trees =
                    model.allocation(layouts.rax.size) * if self.groups.count == 0 { 2 } else { 1 };
                self.groups.add(
                    rax::name(model, name.len()) + model.allocation(layouts.group.size) + trees,
                );
            }
            Part::Pending { id, .. } => {
                self.rax.add(model, as_number(id));
                self.pending.add(model.allocation(layouts.pending.size));
                self.referenced.extend(model.design.has_group_references.then(|| as_number(id)));
            }
            Part::End(Section::Pending, _) => self.pending.allocated += self.rax.finish(model, 0),
            Part::Consumer { name, .. } => {
                let consumer = model.allocation(layouts.consumer.size) + model.sds(name.len());
                self.consumers.add(rax::name(model, name.len()) + consumer);
            }
            Part::Id(id) => self.rax.add(model, as_number(id)),
            Part::End(Section::Owned, _) => self.consumers.allocated += self.rax.finish(model, 0),
            // These are in their group's tree already.
            Part::End(Section::Unowned, _) => self.rax = Rax::default(),
            Part::End(Section::Groups, _) => self.price_references(model),
            Part::Begin(Section::Messages, _) => self.producers += 1,
            _ => {}
        }
        0
    }

    /// Each pending ID has a list, with a node for each group.
    fn price_references(&mut self, model: &Model) {
        let mut ids = std::mem::take(&mut self.referenced);
        let nodes = model.allocation(LIST_NODE) * ids.len() as u64;
        ids.sort_unstable();
        ids.dedup();

        if !ids.is_empty() {
            let lists = model.allocation(LIST) * ids.len() as u64;
            self.references = nodes + lists + Rax::<16>::of(model, ids).finish(model, 0);
        }
    }

    pub fn charge(&self, model: &Model, breakdown: &mut Breakdown, length: u64) {
        let Self { listpacks, groups, pending, consumers, .. } = self;
        let with_trees = |sum: &Sum, noun| counted(sum.count, noun) + ", with their trees";

        breakdown.add(2, "stream", model.allocation(model.design.layouts.stream.size), || {
            counted(length, "entry")
        });
        breakdown.add(3, "rax", self.index, || "a radix tree of each listpack's first ID".into());
        breakdown.add(4, "listpack", listpacks.allocated, || counted(listpacks.count, "listpack"));

        if groups.count > 0 {
            breakdown.add(3, "streamCG", groups.allocated, || counted(groups.count, "group"));
            breakdown
                .add(4, "streamNACK", pending.allocated, || with_trees(pending, "pending entry"));
            breakdown.add(4, "streamConsumer", consumers.allocated, || {
                with_trees(consumers, "consumer")
            });
        }
        if self.references != Allocated::NONE {
            breakdown.add(3, "cgroups_ref", self.references, || {
                "a tree with a list of groups for each pending ID".into()
            });
        }
    }
}
