//! An owned key as its line of `export`. That streams the same shape, and a test compares the two.

use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::decoded::DecodedRows;
use crate::base::error::Result;
use crate::base::json::exact::{Bytes, Double, Integer};
use crate::base::lines::Lines;
use crate::module::{self, DataType, Outcome};
use crate::rdb::owned::{Field, Group, ModuleItem, ModuleValue, OwnedKey, OwnedValue, Stream};
use crate::rdb::primitive::{ModuleId, StreamId};

#[derive(Serialize)]
struct KeyLine<'a> {
    db: Integer,
    key: Option<Bytes<'a>>,
    r#type: &'static str,
    encoding: &'static str,
    expires_at_ms: Option<Integer>,
    #[serde(skip_serializing_if = "Option::is_none")]
    idle_seconds: Option<Integer>,
    #[serde(skip_serializing_if = "Option::is_none")]
    frequency: Option<u8>,
    value: ValueJson<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    field_expires_at_ms: Option<Mapping<'a, Integer>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    member_expires_at_ms: Option<Mapping<'a, Integer>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cursor: Option<String>,
    #[serde(flatten)]
    of_module: serde_json::Map<String, serde_json::Value>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum ValueJson<'a> {
    Text(Bytes<'a>),
    Texts(Vec<Bytes<'a>>),
    Fields(Mapping<'a, Bytes<'a>>),
    Rows(Vec<RowJson<'a>>),
    Stream(Box<StreamJson<'a>>),
    Module { module: &'a str, version: u64, items: Vec<ItemJson<'a>> },
    Bitmap { size: Integer, roaring: Bytes<'a> },
    RateLimiter { value: Integer },
}

#[derive(Serialize)]
#[serde(untagged)]
enum RowJson<'a> {
    Scored { member: Bytes<'a>, score: Double },
    Slot { index: String, value: Bytes<'a> },
    Path { path: Bytes<'a>, fields: Mapping<'a, Bytes<'a>> },
}

#[derive(Serialize)]
#[serde(tag = "tag", content = "value", rename_all = "lowercase")]
enum ItemJson<'a> {
    Int(Integer),
    Uint(Integer),
    Float(Double),
    Double(Double),
    String(Bytes<'a>),
}

#[derive(Serialize)]
struct StreamJson<'a> {
    entries: Vec<EntryJson<'a>>,
    length: Integer,
    last_id: StreamId,
    #[serde(skip_serializing_if = "Option::is_none")]
    first_id: Option<StreamId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_deleted_id: Option<StreamId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    entries_added: Option<Integer>,
    groups: Vec<GroupJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    idempotency_seconds: Option<Integer>,
    #[serde(skip_serializing_if = "Option::is_none")]
    idempotency_size: Option<Integer>,
    #[serde(skip_serializing_if = "Option::is_none")]
    producers: Option<Vec<ProducerJson<'a>>>,
}

#[derive(Serialize)]
struct EntryJson<'a> {
    id: StreamId,
    fields: Vec<Bytes<'a>>,
}

#[derive(Serialize)]
struct GroupJson<'a> {
    name: Bytes<'a>,
    last_id: StreamId,
    #[serde(skip_serializing_if = "Option::is_none")]
    entries_read: Option<Integer>,
    pending: Vec<PendingJson<'a>>,
    consumers: Vec<ConsumerJson<'a>>,
}

#[derive(Serialize)]
struct PendingJson<'a> {
    id: StreamId,
    consumer: Option<Bytes<'a>>,
    deliveries: Integer,
    delivered_ms: Integer,
}

#[derive(Serialize)]
struct ConsumerJson<'a> {
    name: Bytes<'a>,
    seen_ms: Integer,
    #[serde(skip_serializing_if = "Option::is_none")]
    active_ms: Option<Integer>,
}

#[derive(Serialize)]
struct ProducerJson<'a> {
    name: Bytes<'a>,
    messages: Vec<MessageJson<'a>>,
}

#[derive(Serialize)]
struct MessageJson<'a> {
    name: Bytes<'a>,
    id: StreamId,
}

/// An object, or an array of pairs if any name is not UTF-8.
struct Mapping<'a, V>(Vec<(Bytes<'a>, V)>);

impl<V: Serialize> Serialize for Mapping<'_, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.iter().all(|(name, _)| std::str::from_utf8(name).is_ok()) {
            serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
        } else {
            self.0.serialize(serializer)
        }
    }
}

impl Serialize for StreamId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Serialize for OwnedKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut line = KeyLine {
            of_module: module_fields(&self.value).map_err(serde::ser::Error::custom)?,
            db: Integer::of(self.db),
            key: self.name.as_deref().map(Bytes::of),
            r#type: self.value.data_type().name(),
            encoding: self.encoding,
            expires_at_ms: self.expires_at_ms.map(Integer::of),
            idle_seconds: self.idle_seconds.map(Integer::of),
            frequency: self.frequency,
            value: value(&self.value),
            field_expires_at_ms: None,
            member_expires_at_ms: None,
            cursor: None,
        };

        if let OwnedValue::Hash(fields) = &self.value {
            line.field_expires_at_ms =
                expiries(fields.iter().map(|row| (&row.field, row.expires_at_ms)));
        } else if let OwnedValue::Set(members) = &self.value {
            line.member_expires_at_ms =
                expiries(members.iter().map(|row| (&row.member, row.expires_at_ms)));
        } else if let OwnedValue::Array(array) = &self.value {
            line.cursor = array.cursor.map(|cursor| cursor.to_string());
        }
        line.serialize(serializer)
    }
}

/// The elements that expire, if any do.
fn expiries<'a>(
    elements: impl Iterator<Item = (&'a Vec<u8>, Option<i64>)>,
) -> Option<Mapping<'a, Integer>> {
    let expiring =
        elements.filter_map(|(name, at_ms)| Some((Bytes::of(name), Integer::of(at_ms?))));
    Some(Mapping(expiring.collect())).filter(|mapping| !mapping.0.is_empty())
}

fn fields(fields: &[Field]) -> Mapping<'_, Bytes<'_>> {
    Mapping(fields.iter().map(|row| (Bytes::of(&row.field), Bytes::of(&row.value))).collect())
}

fn value(value: &OwnedValue) -> ValueJson<'_> {
    match value {
        OwnedValue::String(text) | OwnedValue::Json(text) => ValueJson::Text(Bytes::of(text)),
        OwnedValue::List(items) => {
            ValueJson::Texts(items.iter().map(|item| Bytes::of(item)).collect())
        }
        OwnedValue::Set(members) => {
            ValueJson::Texts(members.iter().map(|row| Bytes::of(&row.member)).collect())
        }
        OwnedValue::Hash(rows) => ValueJson::Fields(fields(rows)),
        OwnedValue::Zset(members) => {
            let rows = members.iter().map(|row| RowJson::Scored {
                member: Bytes::of(&row.member),
                score: Double(row.score),
            });
            ValueJson::Rows(rows.collect())
        }
        OwnedValue::Array(array) => {
            let rows = array.slots.iter().map(|(index, value)| RowJson::Slot {
                index: index.to_string(),
                value: Bytes::of(value),
            });
            ValueJson::Rows(rows.collect())
        }
        OwnedValue::PathHash(paths) => {
            let rows = paths
                .iter()
                .map(|(path, rows)| RowJson::Path { path: Bytes::of(path), fields: fields(rows) });
            ValueJson::Rows(rows.collect())
        }
        OwnedValue::Stream(value) => ValueJson::Stream(Box::new(stream(value))),
        OwnedValue::Module(ModuleValue { module, version, items }) => {
            ValueJson::Module { module, version: *version, items: items.iter().map(item).collect() }
        }
        OwnedValue::Bitmap { size, roaring } => {
            ValueJson::Bitmap { size: Integer::of(*size), roaring: Bytes::of(roaring) }
        }
        OwnedValue::RateLimiter(value) => ValueJson::RateLimiter { value: Integer::of(*value) },
    }
}

fn item(item: &ModuleItem) -> ItemJson<'_> {
    match item {
        ModuleItem::Int(number) => ItemJson::Int(Integer::of(*number)),
        ModuleItem::Uint(number) => ItemJson::Uint(Integer::of(*number)),
        ModuleItem::Float(number) => ItemJson::Float(Double((*number).into())),
        ModuleItem::Double(number) => ItemJson::Double(Double(*number)),
        ModuleItem::String(text) => ItemJson::String(Bytes::of(text)),
    }
}

fn stream(stream: &Stream) -> StreamJson<'_> {
    let entries = stream.entries.iter().map(|entry| {
        let words = entry.fields.iter().flat_map(|(field, value)| [field, value]);
        EntryJson { id: entry.id, fields: words.map(|word| Bytes::of(word)).collect() }
    });
    let producers = stream.producers.iter().map(|producer| {
        let messages = producer
            .messages
            .iter()
            .map(|(name, id)| MessageJson { name: Bytes::of(name), id: *id });
        ProducerJson { name: Bytes::of(&producer.name), messages: messages.collect() }
    });

    StreamJson {
        entries: entries.collect(),
        length: Integer::of(stream.length),
        last_id: stream.last_id,
        first_id: stream.first_id,
        max_deleted_id: stream.max_deleted_id,
        entries_added: stream.entries_added.map(Integer::of),
        groups: stream.groups.iter().map(group).collect(),
        idempotency_seconds: stream.idempotency_seconds.map(Integer::of),
        idempotency_size: stream.idempotency_size.map(Integer::of),
        producers: stream.idempotency_seconds.map(|_| producers.collect()),
    }
}

fn group(group: &Group) -> GroupJson<'_> {
    let pending = group.pending.iter().map(|entry| PendingJson {
        id: entry.id,
        consumer: entry.consumer.as_deref().map(Bytes::of),
        deliveries: Integer::of(entry.deliveries),
        delivered_ms: Integer::of(entry.delivered_ms),
    });
    let consumers = group.consumers.iter().map(|consumer| ConsumerJson {
        name: Bytes::of(&consumer.name),
        seen_ms: Integer::of(consumer.seen_ms),
        active_ms: consumer.active_ms.map(Integer::of),
    });

    GroupJson {
        name: Bytes::of(&group.name),
        last_id: group.last_id,
        entries_read: group.entries_read.map(Integer::of),
        pending: pending.collect(),
        consumers: consumers.collect(),
    }
}

/// The fields that a module's value adds, read back from the text that `export` writes for them.
fn module_fields(value: &OwnedValue) -> Result<serde_json::Map<String, serde_json::Value>> {
    let OwnedValue::Module(value) = value else { return Ok(Default::default()) };
    let mut rows = DecodedRows::default();
    let known = ModuleId::new(value.module.as_bytes(), value.version).and_then(DataType::of_value);
    let (Some(known), outcome @ (Outcome::Decoded(_) | Outcome::Damaged(_))) =
        (known, module::Reader::owned(value, &mut rows)?)
    else {
        return Ok(Default::default());
    };

    let mut text = Vec::new();
    Lines::run(&mut Vec::new(), &mut |bytes| Ok(text.write_all(bytes)?), |out| {
        out.buffer.push(b'{');
        rows.write(known, outcome.decoded().as_ref(), out)?;
        out.append(b"}")
    })?;
    Ok(serde_json::from_slice(&text).map_err(io::Error::from)?)
}
