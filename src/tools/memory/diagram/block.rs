//! One box of a diagram.

use std::fmt::Display;

use crate::base::text::counted;
use crate::tools::memory::c_struct::{CStruct, Holds};
use crate::tools::memory::model::Model;

/// An index into the blocks of a diagram.
pub type BlockId = usize;

/// One line of a block.
pub struct Slot {
    /// In bits from the start of the struct. What stands in front of the struct is below zero.
    pub offset: Option<i64>,
    pub name: String,
    pub value: String,
    pub holds: Holds,
    /// The block that it points at, and the slot there if that is not the block's start.
    pub target: Option<(BlockId, Option<usize>)>,
    /// Whether a search follows its pointer.
    pub is_on_path: bool,
    pub(super) role: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Memory,
    /// It stands for blocks that are left out, or for one that is drawn elsewhere.
    Fold,
}

pub struct Block {
    pub name: String,
    /// Which of its kind it is.
    pub label: String,
    pub size: Option<u64>,
    /// What the allocator rounds the size to. `None` if it is no allocation of its own.
    pub allocated: Option<u64>,
    pub slots: Vec<Slot>,
    pub style: Style,
    pub column: usize,
    /// The bytes that stand in front of the struct.
    in_front: u64,
}

impl Block {
    /// Memory with no struct, to which parts are then added.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            label: String::new(),
            size: None,
            allocated: None,
            slots: Vec::new(),
            style: Style::Memory,
            column: 0,
            in_front: 0,
        }
    }

    pub fn fold(name: impl Into<String>) -> Self {
        Self { style: Style::Fold, ..Self::new(name) }
    }

    /// A struct whose pointers are all NULL so far.
    pub fn of(layout: &CStruct) -> Self {
        let mut block = Self::new(layout.name).sized(layout.size);
        for (offset, field) in layout.fields() {
            let value = if field.holds == Holds::Pointer { "NULL" } else { "" };
            block.push(Some(offset as i64), field.name, field.holds, value).role =
                field.role.into();
        }
        block
    }

    fn push(
        &mut self,
        offset: Option<i64>,
        name: &str,
        holds: Holds,
        value: impl Display,
    ) -> &mut Slot {
        let (name, role, value) = (name.into(), name.into(), value.to_string());
        self.slots.push(Slot { offset, name, value, holds, target: None, is_on_path: false, role });
        self.slots.last_mut().expect("a slot has just been added")
    }

    pub fn labelled(self, label: impl Display) -> Self {
        Self { label: label.to_string(), ..self }
    }

    pub fn sized(self, size: u64) -> Self {
        Self { size: Some(size), ..self }
    }

    pub(super) fn slot(&mut self, role: &str) -> Option<&mut Slot> {
        self.slots.iter_mut().find(|slot| slot.role == role)
    }

    /// Gives a field its value, if the release has that field.
    pub fn set(mut self, role: &str, value: impl Display) -> Self {
        if let Some(slot) = self.slot(role) {
            slot.value = value.to_string();
        }
        self
    }

    /// As `set`, where a union or a pointer holds data in place of an address.
    pub fn set_data(mut self, role: &str, value: impl Display) -> Self {
        if let Some(slot) = self.slot(role) {
            slot.holds = Holds::Data;
        }
        self.set(role, value)
    }

    /// The offset at which the next part would start.
    fn end(&self) -> u64 {
        self.size.unwrap_or(0) - self.in_front
    }

    /// Adds a part after those so far. One of no bytes is left out.
    pub fn append(mut self, name: &str, holds: Holds, bytes: u64, value: impl Display) -> Self {
        if bytes > 0 {
            self.push(Some(8 * self.end() as i64), name, holds, value);
        }
        let size = self.size.unwrap_or(0) + bytes;
        self.sized(size)
    }

    /// Adds a part in front of the struct.
    pub fn prepend(mut self, name: &str, holds: Holds, bytes: u64, value: impl Display) -> Self {
        self.in_front += bytes;
        if bytes > 0 {
            self.push(Some(-8 * self.in_front as i64), name, holds, value);
            self.slots.rotate_right(1);
        }
        let size = self.size.unwrap_or(0) + bytes;
        self.sized(size)
    }

    /// Adds a line that does not change the size. `offset` is in bytes.
    pub fn line(
        mut self,
        offset: Option<u64>,
        name: &str,
        holds: Holds,
        value: impl Display,
    ) -> Self {
        self.push(offset.map(|offset| 8 * offset as i64), name, holds, value);
        self
    }

    /// Makes it an allocation of its own.
    pub fn allocate(self, model: &Model) -> Self {
        Self { allocated: self.size.map(|size| model.allocation(size).bytes), ..self }
    }

    /// As `allocate`, with a line for the room that the rounding leaves.
    pub fn allocate_with_spare(self, model: &Model) -> Self {
        let (size, end) = (self.size.unwrap_or(0), self.end());
        match model.allocation(size).bytes - size {
            0 => self,
            spare => self.line(Some(end), "spare", Holds::Unused, counted(spare, "byte")),
        }
        .allocate(model)
    }

    /// Keeps only its data and pointers, since another block of its kind is drawn in full.
    pub fn brief(mut self) -> Self {
        self.slots.retain(|slot| matches!(slot.holds, Holds::Data | Holds::Pointer));
        self
    }
}
