//! A diagram, and the means to add to one.

use std::ops::Range;

use super::block::{Block, BlockId};
use crate::base::error::Result;
use crate::blob::Packing;
use crate::keys::lookup::Found;
use crate::rdb::context::Context;
use crate::rdb::element::{Element, Elements, Visitor};
use crate::rdb::types::ValueType;
use crate::tools::memory::measure::Measurement;
use crate::tools::memory::model::Model;

#[derive(Default)]
pub struct Diagram {
    pub panels: Vec<Panel>,
    pub blocks: Vec<Block>,
}

/// A pointer into a panel from an earlier one always leads to its first column.
pub struct Panel {
    pub title: String,
    pub notes: Vec<String>,
    pub blocks: Range<BlockId>,
    pub arrangement: Arrangement,
}

pub enum Arrangement {
    /// A pointer leads to the same column or to one beside it.
    Columns,
    /// Each block is a row whose slots stand side by side. A pointer leads to another row, and the
    /// rows between do not have its slot.
    Rows,
    /// It has no blocks, but the bytes of a compact value.
    Blob(Box<Blob>),
}

pub struct Blob {
    pub packing: Packing,
    pub bytes: Vec<u8>,
    /// These say what its entries stand for.
    pub value_type: &'static ValueType,
    pub context: Context,
}

/// A pointer that is still to be given its target: a block, and the role of its slot.
pub type Pointer<'r> = (BlockId, &'r str);

pub struct Drawing<'d> {
    pub model: &'d Model,
    pub measurement: &'d Measurement<'d>,
    pub found: &'d Found,
    pub diagram: Diagram,
    /// Whether an element has been drawn with all its fields, so that the others can be brief.
    pub has_full_element: bool,
}

impl Drawing<'_> {
    pub fn panel(&mut self, title: impl Into<String>, arrangement: Arrangement) {
        let next = self.diagram.blocks.len();
        let (title, notes) = (title.into(), Vec::new());
        self.diagram.panels.push(Panel { title, notes, blocks: next..next, arrangement });
    }

    pub fn note(&mut self, text: impl Into<String>) {
        self.diagram.panels.last_mut().expect("a panel has been started").notes.push(text.into());
    }

    pub fn add(&mut self, column: usize, mut block: Block) -> BlockId {
        block.column = column;
        self.diagram.blocks.push(block);
        self.diagram.panels.last_mut().expect("a panel has been started").blocks.end += 1;
        self.diagram.blocks.len() - 1
    }

    /// Adds a block that `from` points at.
    pub fn add_at(&mut self, from: Pointer, column: usize, block: Block) -> BlockId {
        let id = self.add(column, block);
        self.link(from, id);
        id
    }

    pub fn link(&mut self, from: Pointer, to: BlockId) {
        self.link_to_slot(from, to, "");
    }

    /// Links a pointer to the slot that has this role, or else to the start of the block.
    pub fn link_to_slot(&mut self, (from, role): Pointer, to: BlockId, its_role: &str) {
        let index = self.diagram.blocks[to].slots.iter().position(|slot| slot.role == its_role);
        if let Some(slot) = self.diagram.blocks[from].slot(role) {
            slot.target = Some((to, index));
            if slot.value == "NULL" {
                slot.value.clear();
            }
        }
    }

    /// Reads the key's value once more.
    pub fn visit(&self, visitor: &mut dyn Visitor) -> Result<()> {
        self.found.source()?.next_key()?.visit_any(visitor)
    }

    pub fn each_element(&self, mut each: impl FnMut(Element)) -> Result<()> {
        self.visit(&mut Elements(|element: Element| {
            each(element);
            Ok(())
        }))
    }
}
