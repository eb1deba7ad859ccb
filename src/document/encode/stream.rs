//! Writes a stream from its JSON fields.

use super::primitives::{Atoms, stream_id};
use crate::base::error::Result;
use crate::base::json::fields::Fields;
use crate::blob::Packing;
use crate::rdb::part::Section;
use crate::rdb::primitive::Atom;
use crate::rdb::read::stream_state::DEFAULT_IDEMPOTENCY;
use crate::rdb::types::StreamRevision;

impl Atoms<'_> {
    pub fn stream(&mut self, fields: &Fields, revision: StreamRevision) -> Result<()> {
        self.list(fields, Section::Nodes, &[], |atoms, node| {
            atoms.derived(node, "master_id", 16)?;
            atoms.id(node, "master_id")?;
            atoms.blob(node, "value", Packing::Listpack)
        })?;
        self.len(fields, "length")?;
        self.id2(fields, "last_id")?;
        if revision >= StreamRevision::History {
            self.id2(fields, "first_id")?;
            self.id2(fields, "max_deleted_id")?;
            self.len(fields, "entries_added")?;
        }
        self.list(fields, Section::Groups, &[], |atoms, group| atoms.group(group, revision))?;
        if revision >= StreamRevision::Idempotency {
            self.len_or(fields, "idempotency_seconds", DEFAULT_IDEMPOTENCY.0)?;
            self.len_or(fields, "idempotency_size", DEFAULT_IDEMPOTENCY.1)?;
            self.list(fields, Section::Producers, &[], |atoms, producer| {
                atoms.string(producer, "name")?;
                let message = |atoms: &mut Self, row: &Fields| {
                    atoms.string(row, "name").and_then(|()| atoms.id2(row, "id"))
                };
                atoms.list(producer, Section::Messages, &["name", "id"], message).map(drop)
            })?;
            self.len_or(fields, "messages_added", 0)?;
            self.len_or(fields, "duplicates", 0)?;
        }
        Ok(())
    }

    fn group(&mut self, group: &Fields, revision: StreamRevision) -> Result<()> {
        self.string(group, "name")?;
        self.id2(group, "last_id")?;
        if revision >= StreamRevision::History {
            self.derived(group, "entries_read", group.integer_or("entries_read", -1i64)? as u64)?;
        }
        self.list(group, Section::Pending, &[], |atoms, pending| {
            atoms.id(pending, "id")?;
            atoms.long(pending, "delivered_ms")?;
            atoms.len(pending, "deliveries").map(drop)
        })?;
        self.list(group, Section::Consumers, &[], |atoms, consumer| {
            atoms.string(consumer, "name")?;
            atoms.long(consumer, "seen_ms")?;
            if revision >= StreamRevision::ActiveTime {
                atoms.long(consumer, "active_ms")?;
            }
            atoms.ids(consumer, Section::Owned)
        })?;
        if revision >= StreamRevision::Unowned { self.ids(group, Section::Unowned) } else { Ok(()) }
    }

    fn id(&mut self, fields: &Fields, name: &str) -> Result<()> {
        self.put(Atom::Id(stream_id(fields.require(name)?)?));
        Ok(())
    }

    fn ids(&mut self, fields: &Fields, section: Section) -> Result<()> {
        self.list(fields, section, &["id"], |atoms, row| atoms.id(row, "id")).map(drop)
    }
}
