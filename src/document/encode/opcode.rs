//! Writes a record that is not a key from its JSON fields.

use super::primitives::Atoms;
use crate::base::error::Result;
use crate::base::json::fields::Fields;
use crate::rdb::part::Section;
use crate::rdb::primitive::Atom;
use crate::rdb::read::parsers;
use crate::rdb::types::{Op, Opcode, Primitive};

impl Atoms<'_> {
    pub fn opcode(&mut self, fields: &Fields, opcode: &Opcode) -> Result<()> {
        self.put(Atom::Byte(opcode.byte));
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
                self.list(fields, Section::Classes, &[], |atoms, class| {
                    atoms.primitive(class, "class", Primitive::Word)?;
                    atoms.items(class)
                })?;
            }
            Op::Template => {
                _ = self.list(fields, Section::Fields, &["name"], |atoms, row| atoms.string(row, "name"))?
            }
            Op::SlotImport => {
                self.list(fields, Section::Ranges, &["first", "last"], |atoms, range| {
                    atoms.len(range, "first")?;
                    atoms.len(range, "last").map(drop)
                })?;
            }
            Op::Command => {
                let node = fields.require("resp")?;
                let resp = node.bytes()?;
                if !matches!(parsers::command(&resp), Ok(([], _))) {
                    return Err(node.expected("one command in RESP"));
                }
                self.put(Atom::Bytes(&resp));
            }
            Op::KeyFlags if fields.integer_or("flags", 0u32)? & 2 != 0 => {
                self.primitive(fields, "memcache_flags", Primitive::Word)?
            }
            _ => {}
        }
        Ok(())
    }

    fn primitive(&mut self, fields: &Fields, name: &str, kind: Primitive) -> Result<()> {
        match kind {
            Primitive::Len => _ = self.len(fields, name)?,
            Primitive::Str => self.string(fields, name)?,
            Primitive::Byte => self.put(Atom::Byte(fields.require(name)?.integer()?)),
            Primitive::Word => self.put(Atom::Word(fields.require(name)?.integer()?)),
            Primitive::Long => self.long(fields, name)?,
        }
        Ok(())
    }
}
