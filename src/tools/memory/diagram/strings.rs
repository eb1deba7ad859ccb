//! The blocks of strings: SDS, the elements of a collection, and the fields of a hash.

use super::block::{Block, BlockId};
use super::drawing::Drawing;
use crate::base::text::grouped;
use crate::blob::Value;
use crate::blob::sds::Header;
use crate::tools::memory::c_struct::Holds;
use crate::tools::memory::design::{Era, SpareRoom};
use crate::tools::memory::model::{EXPIRE_META, ElementPlan, FieldPlan, Model, POINTER};

/// The columns of a user's text that a block shows.
const TEXT_WIDTH: usize = 22;

/// As much of a string as a diagram needs.
#[derive(Clone, Default)]
pub struct Text {
    pub preview: String,
    pub length: u64,
    pub integer: Option<i64>,
}

impl Text {
    pub fn of(value: Value) -> Self {
        let preview = value.with_text(|bytes| Value::Bytes(bytes).preview(TEXT_WIDTH));
        Self { preview, length: value.len() as u64, integer: value.as_int() }
    }
}

/// Adds the fields of an SDS string to a block.
fn with_sds(block: Block, model: &Model, header: Header, text: &Text, alloc: u64) -> Block {
    let Text { preview, length, .. } = text;
    let width = header.width() as u64;
    match (model.design.era, header) {
        (Era::Objects, _) => block.append("len", Holds::Count, 4, grouped(*length)).append(
            "free",
            Holds::Count,
            4,
            0,
        ),
        (_, Header::Sds5) => {
            block.append("flags", Holds::Flags, 1, format!("sds5, length {length}"))
        }
        _ => block
            .append("len", Holds::Count, width, grouped(*length))
            .append("alloc", Holds::Count, width, grouped(alloc))
            .append("flags", Holds::Flags, 1, header.name()),
    }
    .append("buf", Holds::Data, length + 1, preview)
}

/// An SDS string in an allocation of its own.
pub fn sds(model: &Model, text: &Text) -> Block {
    let (header, alloc) = model.sds_header(text.length);
    let name = match model.design.era {
        Era::Objects => "sdshdr".into(),
        _ => header.name().replace("sds", "sdshdr"),
    };
    with_sds(Block::new(name), model, header, text, alloc).allocate_with_spare(model)
}

/// As `sds`, for the value of a key.
pub fn string_value(model: &Model, text: &Text) -> Block {
    let spare = model.sds_header(text.length).1 - text.length;
    match model.design.spare_room == SpareRoom::TrimmedInValues && spare > text.length / 10 {
        true => sds(model, text).set("alloc", grouped(text.length)),
        false => sds(model, text),
    }
}

/// Ends a block with a string value that shares its allocation, which has at least `least` bytes.
pub fn with_embedded(block: Block, model: &Model, text: &Text, least: u64) -> Block {
    let end = block.size.unwrap_or(0) + model.embstr().1 + text.length + 1;
    let spare = model.allocation(end.max(least)).bytes - end;
    let counted = if model.design.has_keys_in_objects() { spare } else { 0 };
    with_sds(block, model, Header::Sds8, text, text.length + counted)
        .append("room for a pointer", Holds::Unused, least.saturating_sub(end), "")
        .allocate_with_spare(model)
}

/// An object, with no value yet.
pub fn object(model: &Model, holds: &str, encoding: &str) -> Block {
    Block::of(model.design.layouts.object)
        .set("type", holds)
        .set("encoding", encoding)
        .set("refcount", 1)
}

/// The one object that all uses of a small integer share.
pub fn shared_integer(model: &Model, integer: i64) -> Block {
    let block = object(model, "string", "int").set("refcount", "shared").set_data("ptr", integer);
    block.labelled("shared by all keys")
}

impl Drawing<'_> {
    fn add_element(&mut self, column: usize, block: Block) -> BlockId {
        let block = if self.has_full_element { block.brief() } else { block };
        self.add(column, block)
    }

    /// Adds a member, a field or an item. In Redis 3.0 that may take the next column too.
    pub fn element(&mut self, column: usize, text: &Text) -> BlockId {
        let model = self.model;
        let object = |encoding| object(model, "string", encoding);
        let plan = model.element_plan(|| text.integer, text.length);

        let block = match plan {
            ElementPlan::Sds => sds(model, text),
            ElementPlan::Shared(integer) => shared_integer(model, integer),
            ElementPlan::Integer(integer) => object("int").set_data("ptr", integer).allocate(model),
            ElementPlan::Embedded => {
                with_embedded(object("embstr").set("ptr", "to its own buf"), model, text, 0)
            }
            ElementPlan::Apart => object("raw").allocate(model),
        };
        let id = self.add_element(column, block);
        if plan == ElementPlan::Apart {
            let string = self.add_element(column + 1, sds(model, text));
            self.link((id, "ptr"), string);
        }
        id
    }

    /// Adds a field of a hash. Gives its block, and that of its value if the table must point at
    /// it.
    pub fn field(
        &mut self,
        column: usize,
        [name, value]: [&Text; 2],
        expires_at_ms: Option<i64>,
    ) -> (BlockId, Option<BlockId>) {
        let model = self.model;
        let at_ms = expires_at_ms.unwrap_or_default();
        let with_name =
            |block: Block, size| block.append("field", Holds::Data, size, &name.preview);

        match model.field_plan([name.length, value.length], expires_at_ms.is_some()) {
            FieldPlan::Elements => (self.element(column, name), Some(self.element(column, value))),
            FieldPlan::Mstr { metadata, header } => {
                let block = Block::new("mstr")
                    .append("ExpireMeta", Holds::Data, metadata.min(EXPIRE_META), at_ms)
                    .append("flags", Holds::Flags, metadata.saturating_sub(EXPIRE_META), "")
                    .append(
                        "header",
                        Holds::Count,
                        header,
                        format!("length {}", grouped(name.length)),
                    )
                    .append("buf", Holds::Data, name.length + 1, &name.preview);
                let field = self.add_element(column, block.allocate_with_spare(model));
                (field, Some(self.element(column, value)))
            }
            FieldPlan::Together { expiry, field } => {
                let block = Block::new("entry").append("expiry", Holds::Data, expiry, at_ms);
                (
                    self.add_element(
                        column,
                        with_embedded(with_name(block, field), model, value, 0),
                    ),
                    None,
                )
            }
            FieldPlan::Apart { expiry, field } => {
                let block = Block::new("entry")
                    .append("expiry", Holds::Data, expiry, at_ms)
                    .append("value", Holds::Pointer, POINTER, "");
                let entry =
                    self.add_element(column, with_name(block, field).allocate_with_spare(model));
                let string = self.element(column + 1, value);
                self.link((entry, "value"), string);
                (entry, None)
            }
        }
    }
}
