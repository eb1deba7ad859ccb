//! Gathers the parts and elements of a value into one that is owned.

use super::types::{
    Array, Consumer, Field, Group, Member, ModuleItem, ModuleValue, OwnedKey, OwnedValue, Pending,
    Producer, Scored, Stream, StreamEntry,
};
use crate::base::error::Result;
use crate::blob::string::{Expander, Str};
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::{ModuleId, Primitive};
use crate::rdb::read::decode::Decoder;
use crate::rdb::read::records::Records;
use crate::rdb::read::stream_state::{self, StreamState};
use crate::rdb::types::Type;

/// Reads the key that `records` has announced.
pub fn read(records: &mut Records, decoder: &mut Decoder) -> Result<OwnedKey> {
    let limits = records.context.limits;
    let mut builder = Builder {
        value: empty(records.key.data_type()),
        stream: StreamState::new(limits),
        expander: Expander::new(limits.string),
    };
    decoder.visit_any(records, &mut builder)?;

    if let OwnedValue::Stream(stream) = &mut builder.value {
        complete(stream, builder.stream);
    }

    let key = &records.key;
    Ok(OwnedKey {
        db: key.db,
        name: (!records.context.is_payload()).then(|| key.name.clone()),
        encoding: key.encoding,
        expires_at_ms: key.attributes.expires_at_ms,
        idle_seconds: key.attributes.idle_seconds,
        frequency: key.attributes.frequency,
        value: builder.value,
    })
}

fn empty(holds: Type) -> OwnedValue {
    match holds {
        Type::String => OwnedValue::String(Vec::new()),
        Type::List => OwnedValue::List(Vec::new()),
        Type::Set => OwnedValue::Set(Vec::new()),
        Type::Hash => OwnedValue::Hash(Vec::new()),
        Type::Zset => OwnedValue::Zset(Vec::new()),
        Type::Stream => OwnedValue::Stream(Box::default()),
        Type::Array => OwnedValue::Array(Array::default()),
        Type::Module => OwnedValue::Module(ModuleValue::default()),
        Type::Bitmap => OwnedValue::Bitmap { size: 0, roaring: Vec::new() },
        Type::RateLimiter => OwnedValue::RateLimiter(0),
        Type::PathHash => OwnedValue::PathHash(Vec::new()),
        Type::Json => OwnedValue::Json(Vec::new()),
    }
}

struct Builder {
    value: OwnedValue,
    stream: StreamState,
    expander: Expander,
}

impl Visitor for Builder {
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        let mut text = |string: Str| self.expander.bytes(string, span.last(string)).map(Vec::from);

        match (&mut self.value, part) {
            (OwnedValue::Stream(_), _) => self.stream.add(part, span)?,
            (OwnedValue::Array(array), Part::Cursor(cursor)) => array.cursor = Some(cursor.value),
            (OwnedValue::Module(value), Part::Module(id)) => {
                value.module = ModuleId(id.value).name();
                value.version = ModuleId(id.value).version();
            }
            (OwnedValue::Module(module), Part::Item { value, .. }) => {
                module.items.extend(match value {
                    Primitive::Signed(number) => Some(ModuleItem::Int(number.value as i64)),
                    Primitive::Len(number) => Some(ModuleItem::Uint(number.value)),
                    Primitive::Float(number) => Some(ModuleItem::Float(number)),
                    Primitive::Score(number) => number.value().map(ModuleItem::Double),
                    Primitive::Str(string) => Some(ModuleItem::String(text(string)?)),
                    _ => None,
                });
            }
            (
                OwnedValue::Bitmap { size: number, .. } | OwnedValue::RateLimiter(number),
                Part::Field(_, Primitive::Len(len)),
            ) => *number = len.value,
            (OwnedValue::Bitmap { roaring, .. }, Part::Field(_, Primitive::Str(bits))) => {
                *roaring = text(bits)?
            }
            (OwnedValue::PathHash(paths), Part::Name(path)) => {
                paths.push((text(path)?, Vec::new()))
            }
            _ => {}
        }
        Ok(true)
    }

    fn element(&mut self, element: Element<'_>, _: Place<'_>) -> Result<()> {
        match (&mut self.value, element) {
            (OwnedValue::String(text) | OwnedValue::Json(text), Element::String(value)) => {
                *text = value.to_vec()
            }
            (OwnedValue::List(items), Element::Item(item)) => items.push(item.to_vec()),
            (OwnedValue::Set(members), Element::Member { member, expires_at_ms }) => {
                members.push(Member { member: member.to_vec(), expires_at_ms })
            }
            (OwnedValue::Zset(members), Element::Scored { member, score }) => {
                members.push(Scored { member: member.to_vec(), score })
            }
            (OwnedValue::Array(array), Element::Slot { index, value }) => {
                array.slots.push((index, value.to_vec()))
            }
            (OwnedValue::Stream(stream), Element::Entry { id, fields }) => {
                let pairs = fields.chunks_exact(2).map(|pair| (pair[0].to_vec(), pair[1].to_vec()));
                stream.entries.push(StreamEntry { id, fields: pairs.collect() });
            }
            (holder, Element::Field { field, value, expires_at_ms }) => {
                let field = Field { field: field.to_vec(), value: value.to_vec(), expires_at_ms };
                if let OwnedValue::Hash(fields) = holder {
                    fields.push(field);
                } else if let OwnedValue::PathHash(paths) = holder
                    && let Some((_, fields)) = paths.last_mut()
                {
                    fields.push(field);
                }
            }
            _ => {}
        }
        Ok(())
    }
}

/// Adds all that follows the entries of a stream.
fn complete(stream: &mut Stream, state: StreamState) {
    stream.length = state.length;
    stream.last_id = state.last_id;
    stream.first_id = state.history.map(|history| history.first_id);
    stream.max_deleted_id = state.history.map(|history| history.max_deleted_id);
    stream.entries_added = state.history.map(|history| history.entries_added);
    stream.groups = state.groups.iter().map(group).collect();

    (stream.idempotency_seconds, stream.idempotency_size) = state.idempotency.unzip();
    let producers = state.producers.into_iter();
    stream.producers = producers
        .map(|producer| Producer { name: producer.name, messages: producer.messages })
        .collect();
}

fn group(group: &stream_state::Group) -> Group {
    let pending = group.pending.iter().map(|entry| Pending {
        id: entry.id,
        consumer: group.owner_name(entry).map(Vec::from),
        deliveries: entry.deliveries,
        delivered_ms: entry.delivered_ms,
    });
    let consumers = group.consumers.iter().map(|consumer| Consumer {
        name: consumer.name.clone(),
        seen_ms: consumer.seen_ms,
        active_ms: consumer.active_ms,
    });

    Group {
        name: group.name.clone(),
        last_id: group.last_id,
        entries_read: group.entries_read.and_then(|read| read.try_into().ok()),
        pending: pending.collect(),
        consumers: consumers.collect(),
    }
}
