//! One JSON object for each key.

use super::decoded::DecodedRows;
use super::exporter::Exporter;
use super::mapping::Mapping;
use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::limits::Limits;
use crate::base::lines::Lines;
use crate::blob::Value;
use crate::blob::string::Expander;
use crate::keys::Current;
use crate::module::{self, DataType, Outcome, Purpose};
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::part::{ITEM_TAGS, Part, Section, Span};
use crate::rdb::primitive::{ModuleId, Primitive, StreamId};
use crate::rdb::read::stream_state::StreamState;
use crate::rdb::types::Type;

pub struct Jsonl {
    room: Room,
}

/// What a value needs while it is written.
struct Room {
    fields: Mapping,
    expiries: Mapping,
    expander: Expander,
    stream: Option<StreamState>,
    cursor: Option<u64>,
    module: module::Reader,
    decoded: DecodedRows,
}

impl Jsonl {
    pub fn new(limits: Limits) -> Self {
        let (fields, expiries, stream, cursor) = Default::default();
        Self {
            room: Room {
                fields,
                expiries,
                expander: Expander::new(limits.string),
                stream,
                cursor,
                module: module::Reader::new(Purpose::Content, limits.string),
                decoded: DecodedRows::default(),
            },
        }
    }
}

impl Exporter for Jsonl {
    #[inline(always)]
    fn key(&mut self, current: &mut Current, has_name: bool, out: &mut Lines) -> Result<()> {
        let key = current.key();
        let holds = current.key().data_type();
        let room = &mut self.room;

        let json = out.buffer.raw("{\"db\":").unsigned(key.db).raw(",\"key\":");
        if has_name {
            json.bytes(&key.name)
        } else {
            json.raw("null")
        };

        json.raw(",\"type\":\"")
            .raw(holds.name())
            .raw("\",\"encoding\":\"")
            .raw(key.encoding)
            .raw("\",\"expires_at_ms\":");

        match key.expires_at_ms() {
            Some(at_ms) => json.signed(at_ms),
            None => json.raw("null"),
        };

        if let Some(seconds) = key.attributes.idle_seconds {
            json.name("idle_seconds").unsigned(seconds);
        }
        if let Some(frequency) = key.attributes.frequency {
            json.name("frequency").count(frequency.into());
        }
        json.raw(",\"value\":");

        let closer = match holds {
            Type::String | Type::Json | Type::Hash => "",
            Type::List | Type::Set | Type::Zset | Type::Array | Type::PathHash => {
                json.raw("[");
                "]"
            }
            Type::Stream => {
                room.stream = Some(StreamState::new(current.context().limits));
                json.raw("{\"entries\":[");
                "]"
            }
            Type::Module | Type::Bitmap | Type::RateLimiter => {
                json.raw("{");
                "}"
            }
        };

        current.visit(&mut Writing { out, room, holds }).inspect_err(|_| room.clear())?;
        if holds != Type::String {
            out.buffer.raw(closer);
            room.finish(holds, out)?;
            if holds == Type::Module {
                room.finish_module(current, out)?;
            }
        }

        out.buffer.raw("}");
        out.end_line()
    }
}

impl Room {
    fn clear(&mut self) {
        self.fields.clear();
        self.expiries.clear();
        self.stream = None;
        self.cursor = None;
        self.decoded.clear();
    }

    /// A type that is not known loses nothing here, since the line has its items.
    #[inline(never)]
    fn finish_module(&mut self, current: &mut Current, out: &mut Lines) -> Result<()> {
        let outcome = self.module.outcome();
        if matches!(outcome, Outcome::Damaged(_)) {
            current.leave_out_unless_decoded(&outcome);
        }
        match (DataType::of_key(current.key()), outcome) {
            (None, _) | (_, Outcome::Unknown(_)) => self.decoded.clear(),
            (Some(known), outcome) => self.decoded.write(known, outcome.decoded().as_ref(), out)?,
        }
        Ok(())
    }

    /// Writes what had to wait for the end of the value.
    fn finish(&mut self, holds: Type, out: &mut Lines) -> Result<()> {
        if holds == Type::Hash {
            self.fields.write(out)?;
        }

        if !self.expiries.is_empty() {
            out.buffer.name(if holds == Type::Hash {
                "field_expires_at_ms"
            } else {
                "member_expires_at_ms"
            });
            self.expiries.write(out)?;
        }

        if let Some(cursor) = self.cursor.take() {
            out.buffer.name("cursor").word(cursor.to_string());
        }

        if holds == Type::Stream {
            self.stream.take().map_or(Ok(()), |stream| stream_rest(&stream, out))
        } else {
            Ok(())
        }
    }
}

struct Writing<'w, 'o> {
    out: &'w mut Lines<'o>,
    room: &'w mut Room,
    holds: Type,
}

impl Visitor for Writing<'_, '_> {
    #[inline(always)]
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        if !matches!(
            part,
            Part::String(_)
                | Part::Member(..)
                | Part::Pair(..)
                | Part::Scored(..)
                | Part::Blob(..)
                | Part::Node(_)
        ) && !matches!(
            self.holds,
            Type::String | Type::List | Type::Set | Type::Hash | Type::Zset
        ) {
            self.content_part(part, span)?;
        }
        Ok(true)
    }

    #[inline(always)]
    fn element(&mut self, element: Element<'_>, _: Place<'_>) -> Result<()> {
        let out = &mut *self.out;
        match element {
            Element::String(value) => out.value(value),
            Element::Item(value) | Element::Member { member: value, expires_at_ms: None } => {
                out.buffer.comma();
                out.value(value)
            }
            Element::Member { member, expires_at_ms: Some(at_ms) } => {
                self.room.expiries.name(member)?.signed(at_ms);
                out.buffer.comma();
                out.value(member)
            }
            Element::Field { field, value, expires_at_ms } => {
                self.room.fields.name(field)?.value(value);
                expires_at_ms.map_or(Ok(()), |at_ms| {
                    self.room.expiries.name(field).map(|json| _ = json.signed(at_ms))
                })
            }
            Element::Scored { member, score } => {
                out.buffer.comma().raw("{\"member\":");
                out.value(member)?;
                out.buffer.raw(",\"score\":").double(score).raw("}");
                Ok(())
            }
            Element::Slot { index, value } => {
                out.buffer
                    .comma()
                    .raw("{\"index\":")
                    .word(itoa::Buffer::new().format(index))
                    .raw(",\"value\":");
                out.value(value)?;
                out.buffer.raw("}");
                Ok(())
            }
            Element::Entry { id, fields } => stream_entry(id, fields, out),
        }
    }
}

impl Writing<'_, '_> {
    /// The parts that carry content but are no elements.
    #[inline(never)]
    fn content_part(&mut self, part: Part, span: Span) -> Result<()> {
        let json = &mut *self.out.buffer;
        let room = &mut *self.room;
        if self.holds == Type::Module {
            room.module.part(part, span, &mut room.decoded)?;
        }
        match (part, &mut room.stream) {
            (_, Some(stream)) => stream.add(part, span)?,
            (Part::Cursor(cursor), _) => room.cursor = Some(cursor.value),
            (Part::Module(id), _) => {
                json.name("module")
                    .word(ModuleId(id.value).name())
                    .name("version")
                    .unsigned(ModuleId(id.value).version());
            }
            (Part::Begin(Section::Items, _), _) => {
                json.name("items").raw("[");
            }
            (Part::End(Section::Items, _), _) => {
                json.raw("]");
            }
            (Part::Item { tag, value }, _) => {
                json.comma().raw("{").name("tag").word(ITEM_TAGS[tag.value as usize - 1]);
                self.primitive("value", value, span)?;
                self.out.buffer.raw("}");
            }
            (Part::Name(path), _) => {
                json.comma()
                    .raw("{")
                    .name("path")
                    .value(room.expander.value(path, span.offset)?)
                    .name("fields");
            }
            (Part::End(Section::Entries, _), _) if self.holds == Type::PathHash => {
                room.fields.write(self.out)?;
                self.out.buffer.raw("}");
            }
            (Part::Field(name, primitive), _) if self.holds != Type::Array => {
                self.primitive(name, primitive, span)?
            }
            _ => {}
        }
        self.out.spill()
    }

    /// A primitive that ends its part.
    fn primitive(&mut self, name: &str, primitive: Primitive, span: Span) -> Result<()> {
        let json = self.out.buffer.name(name);
        match primitive {
            Primitive::Str(string) => {
                return self.out.value(self.room.expander.value(string, span.last(string))?);
            }
            Primitive::Len(len) => json.unsigned(len.value),
            Primitive::Signed(len) => json.signed(len.value as i64),
            Primitive::Float(number) => json.double(number.into()),
            Primitive::Score(score) => json.double(score.value().unwrap_or(f64::NAN)),
            _ => json.raw("null"),
        };
        Ok(())
    }
}

fn stream_id(json: &mut Vec<u8>, id: StreamId) -> &mut Vec<u8> {
    json.raw("\"")
        .raw(itoa::Buffer::new().format(id.ms))
        .raw("-")
        .raw(itoa::Buffer::new().format(id.seq))
        .raw("\"")
}

#[inline(never)]
fn stream_entry(id: StreamId, fields: &[Value], out: &mut Lines) -> Result<()> {
    stream_id(out.buffer.comma().raw("{\"id\":"), id).raw(",\"fields\":[");
    for &word in fields {
        out.buffer.comma();
        out.value(word)?;
    }
    out.buffer.raw("]}");
    out.spill()
}

/// Everything after a stream's entries.
fn stream_rest(stream: &StreamState, out: &mut Lines) -> Result<()> {
    stream_id(out.buffer.name("length").unsigned(stream.length).name("last_id"), stream.last_id);
    if let Some(history) = stream.history {
        stream_id(out.buffer.name("first_id"), history.first_id);
        stream_id(out.buffer.name("max_deleted_id"), history.max_deleted_id)
            .name("entries_added")
            .unsigned(history.entries_added);
    }

    out.buffer.name("groups").raw("[");
    for group in &stream.groups {
        let json = stream_id(
            out.buffer.comma().raw("{").name("name").bytes(&group.name).name("last_id"),
            group.last_id,
        );

        if let Some(read) = group.entries_read.filter(|&read| read >= 0) {
            json.name("entries_read").signed(read);
        }
        json.name("pending").raw("[");

        for pending in &group.pending {
            let json =
                stream_id(out.buffer.comma().raw("{").name("id"), pending.id).name("consumer");
            match group.owner_name(pending) {
                Some(name) => json.bytes(name),
                None => json.raw("null"),
            };

            json.name("deliveries")
                .unsigned(pending.deliveries)
                .name("delivered_ms")
                .signed(pending.delivered_ms)
                .raw("}");
            out.spill()?;
        }

        out.buffer.raw("]").name("consumers").raw("[");
        for consumer in &group.consumers {
            let json = out
                .buffer
                .comma()
                .raw("{")
                .name("name")
                .bytes(&consumer.name)
                .name("seen_ms")
                .signed(consumer.seen_ms);

            if let Some(at_ms) = consumer.active_ms {
                json.name("active_ms").signed(at_ms);
            }
            json.raw("}");
        }
        out.buffer.raw("]}");
    }

    let json = out.buffer.raw("]");
    if let Some((seconds, size)) = stream.idempotency {
        json.name("idempotency_seconds")
            .unsigned(seconds)
            .name("idempotency_size")
            .unsigned(size)
            .name("producers")
            .raw("[");

        for producer in &stream.producers {
            json.comma().raw("{").name("name").bytes(&producer.name).name("messages").raw("[");
            for (name, id) in &producer.messages {
                stream_id(json.comma().raw("{").name("name").bytes(name).name("id"), *id).raw("}");
            }
            json.raw("]}");
        }
        json.raw("]");
    }

    json.raw("}");
    Ok(())
}
