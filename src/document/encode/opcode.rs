//! Writes a record that is not a key from its JSON fields.

use super::primitives::FieldEncoder;
use crate::base::error::Result;
use crate::base::json::fields::Fields;
use crate::rdb::opcode::{FieldKind, Op, Opcode};
use crate::rdb::part::Section;
use crate::rdb::primitive::Primitive;
use crate::rdb::read::parsers;

impl FieldEncoder<'_> {
    pub fn opcode(&mut self, fields: &Fields, opcode: &Opcode) -> Result<()> {
        self.put(Primitive::Byte(opcode.byte));
        opcode.fields.iter().try_for_each(|&(name, kind)| self.primitive(fields, name, kind))?;
        match opcode.op {
            Op::ModuleAux => self.module(fields)?,
            Op::FunctionCandidate => {
                let has_description = fields.get("description").is_some();
                self.derived(fields, "has_description", has_description.into())?;
                if has_description {
                    self.string(fields, "description")?;
                }
                self.string(fields, "code")?;
            }
            Op::KeyMetadata => {
                self.list(fields, Section::Classes, &[], |encoder, class| {
                    encoder.primitive(class, "class", FieldKind::Word)?;
                    encoder.items(class)
                })?;
            }
            Op::Template => {
                _ =
                    self.list(fields, Section::Fields, &["name"], |encoder, row| encoder.string(row, "name"))?
            }
            Op::SlotImport => {
                self.list(fields, Section::Ranges, &["first", "last"], |encoder, range| {
                    encoder.len(range, "first")?;
                    encoder.len(range, "last").map(drop)
                })?;
            }
            Op::Command => {
                let node = fields.require("resp")?;
                let resp = node.bytes()?;
                if !matches!(parsers::command(&resp), Ok(([], _))) {
                    return Err(node.expected("one command in RESP"));
                }
                self.put(Primitive::Bytes(&resp));
            }
            Op::KeyFlags if fields.integer_or("flags", 0u32)? & 2 != 0 => {
                self.primitive(fields, "memcache_flags", FieldKind::Word)?
            }
            _ => {}
        }
        Ok(())
    }

    fn primitive(&mut self, fields: &Fields, name: &str, kind: FieldKind) -> Result<()> {
        match kind {
            FieldKind::Len => _ = self.len(fields, name)?,
            FieldKind::Str => self.string(fields, name)?,
            FieldKind::Byte => self.put(Primitive::Byte(fields.require(name)?.integer()?)),
            FieldKind::Word => self.put(Primitive::Word(fields.require(name)?.integer()?)),
            FieldKind::Long => self.long(fields, name)?,
        }
        Ok(())
    }
}
