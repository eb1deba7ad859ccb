//! Writes a stream from its JSON fields.

use super::primitives::{FieldEncoder, stream_id};
use crate::base::error::Result;
use crate::base::json::fields::Fields;
use crate::blob::Packing;
use crate::rdb::part::Section;
use crate::rdb::primitive::Primitive;
use crate::rdb::read::stream_state::DEFAULT_IDEMPOTENCY;
use crate::rdb::types::StreamRevision;

impl FieldEncoder<'_> {
    pub fn stream(&mut self, fields: &Fields, revision: StreamRevision) -> Result<()> {
        self.list(fields, Section::Nodes, &[], |encoder, node| {
            encoder.derived(node, "master_id", 16)?;
            encoder.id(node, "master_id")?;
            encoder.blob(node, "value", Packing::Listpack)
        })?;
        self.len(fields, "length")?;
        self.id2(fields, "last_id")?;
        if revision >= StreamRevision::History {
            self.id2(fields, "first_id")?;
            self.id2(fields, "max_deleted_id")?;
            self.len(fields, "entries_added")?;
        }
        self.list(fields, Section::Groups, &[], |encoder, group| encoder.group(group, revision))?;
        if revision >= StreamRevision::Idempotency {
            self.len_or(fields, "idempotency_seconds", DEFAULT_IDEMPOTENCY.0)?;
            self.len_or(fields, "idempotency_size", DEFAULT_IDEMPOTENCY.1)?;
            self.list(fields, Section::Producers, &[], |encoder, producer| {
                encoder.string(producer, "name")?;
                let message = |encoder: &mut Self, row: &Fields| {
                    encoder.string(row, "name").and_then(|()| encoder.id2(row, "id"))
                };
                encoder.list(producer, Section::Messages, &["name", "id"], message).map(drop)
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
        self.list(group, Section::Pending, &[], |encoder, pending| {
            encoder.id(pending, "id")?;
            encoder.long(pending, "delivered_ms")?;
            encoder.len(pending, "deliveries").map(drop)
        })?;
        self.list(group, Section::Consumers, &[], |encoder, consumer| {
            encoder.string(consumer, "name")?;
            encoder.long(consumer, "seen_ms")?;
            if revision >= StreamRevision::ActiveTime {
                encoder.long(consumer, "active_ms")?;
            }
            encoder.ids(consumer, Section::Owned)
        })?;
        if revision >= StreamRevision::Unowned { self.ids(group, Section::Unowned) } else { Ok(()) }
    }

    fn id(&mut self, fields: &Fields, name: &str) -> Result<()> {
        self.put(Primitive::Id(stream_id(fields.require(name)?)?));
        Ok(())
    }

    fn ids(&mut self, fields: &Fields, section: Section) -> Result<()> {
        self.list(fields, section, &["id"], |encoder, row| encoder.id(row, "id")).map(drop)
    }
}
