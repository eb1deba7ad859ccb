//! Writes an owned stream, in the oldest revision that has all its fields.

use std::collections::HashMap;

use crate::base::error::{Error, Result};
use crate::base::value::Value;
use crate::blob::length::Len;
use crate::blob::listpack;
use crate::blob::string::{Str, write_fresh};
use crate::rdb::dialect::{Dialect, backlen_for};
use crate::rdb::grammar::{Shape, StreamRevision};
use crate::rdb::owned::{Group, Stream, StreamEntry};
use crate::rdb::primitive::StreamId;
use crate::rdb::read::stream_node::SAME_FIELDS;
use crate::rdb::read::stream_state::DEFAULT_IDEMPOTENCY;
use crate::rdb::types::ValueType;

/// A node ends at either of these, as with a server's default settings.
const NODE_ENTRIES: usize = 100;
const NODE_BYTES: usize = 4096;

/// The count of entries read, for a group that does not know it.
const UNKNOWN: u64 = u64::MAX;

/// Counters and times that the version has no place for are left out.
pub fn write(out: &mut Vec<u8>, stream: &Stream, version: u16) -> Result<StreamRevision> {
    let needed = needed_revision(stream);
    let revision = needed.min(newest_revision(version));
    if needed == StreamRevision::Unowned && revision < needed {
        let why = format!("RDB version {version} holds no pending entry without a consumer");
        return Err(Error::refused(why));
    }
    if !stream.entries.is_sorted_by(|earlier, later| earlier.id < later.id) {
        return Err(Error::invalid("the IDs of a stream's entries must ascend"));
    }

    let nodes = nodes(&stream.entries);
    number(out, nodes.len());
    nodes.into_iter().try_for_each(|entries| node(out, entries, version))?;

    let length = stream.entries.len() as u64;
    Len::new(length).write(out);
    id(out, stream.last_id);
    if revision >= StreamRevision::History {
        id(
            out,
            stream.entries.first().map(|first| first.id).or(stream.first_id).unwrap_or_default(),
        );
        id(out, stream.max_deleted_id.unwrap_or_default());
        Len::new(stream.entries_added.unwrap_or(length)).write(out);
    }

    number(out, stream.groups.len());
    stream.groups.iter().try_for_each(|each| group(out, each, revision))?;
    if revision >= StreamRevision::Idempotency {
        idempotency(out, stream);
    }
    Ok(revision)
}

fn needed_revision(stream: &Stream) -> StreamRevision {
    let groups = || stream.groups.iter();
    if groups().flat_map(|group| &group.pending).any(|entry| entry.consumer.is_none()) {
        StreamRevision::Unowned
    } else if stream.idempotency_seconds.is_some() || !stream.producers.is_empty() {
        StreamRevision::Idempotency
    } else if groups().flat_map(|group| &group.consumers).any(|each| each.active_ms.is_some()) {
        StreamRevision::ActiveTime
    } else if stream.entries_added.is_some() {
        StreamRevision::History
    } else {
        StreamRevision::First
    }
}

/// The first revision if the version has no streams. The caller then finds no type for it.
fn newest_revision(version: u16) -> StreamRevision {
    let types = ValueType::all(Dialect::of_version(version)).filter(|row| row.since <= version);
    let revision = |row: &ValueType| {
        if let Shape::Stream(revision) = row.shape { Some(revision) } else { None }
    };
    types.filter_map(revision).max().unwrap_or(StreamRevision::First)
}

fn number(out: &mut Vec<u8>, count: usize) {
    Len::new(count as u64).write(out);
}

fn id(out: &mut Vec<u8>, StreamId { ms, seq }: StreamId) {
    Len::new(ms).write(out);
    Len::new(seq).write(out);
}

/// The entries of each node.
fn nodes(mut entries: &[StreamEntry]) -> Vec<&[StreamEntry]> {
    let mut nodes = Vec::new();
    while !entries.is_empty() {
        let mut size = 0;
        let fits = |entry: &&StreamEntry| {
            size +=
                entry.fields.iter().map(|(field, value)| field.len() + value.len()).sum::<usize>();
            size < NODE_BYTES
        };
        let count = entries.iter().take(NODE_ENTRIES).take_while(fits).count();
        nodes.extend(entries.split_off(..count.max(1)));
    }
    nodes
}

fn node(out: &mut Vec<u8>, entries: &[StreamEntry], version: u16) -> Result<()> {
    let master = &entries[0];
    let int = |count: usize| Value::Int(count as i64);
    let master_names = Vec::from_iter(master.fields.iter().map(|(name, _)| name));

    let mut items = vec![int(entries.len()), int(0), int(master_names.len())];
    items.extend(master_names.iter().map(|name| Value::Bytes(name)));
    items.push(int(0));

    for entry in entries {
        let start = items.len();
        let has_same_fields =
            entry.fields.iter().map(|(name, _)| name).eq(master_names.iter().copied());
        let flags = if has_same_fields { SAME_FIELDS } else { 0 };
        let ms = entry.id.ms.wrapping_sub(master.id.ms).cast_signed();
        let seq = entry.id.seq.wrapping_sub(master.id.seq).cast_signed();
        items.extend([flags, ms, seq].map(Value::Int));

        items.extend((!has_same_fields).then(|| int(entry.fields.len())));
        for (name, value) in &entry.fields {
            items.extend((!has_same_fields).then_some(Value::Bytes(name)));
            items.push(Value::Bytes(value));
        }
        items.push(int(items.len() - start));
    }

    let mut blob = Vec::new();
    let mut writer = listpack::Writer::new(&mut blob);
    items.into_iter().for_each(|item| writer.push(item, None, |_| backlen_for(version)));
    writer.finish(false)?;

    Str::raw(&master.id.to_bytes()).write(out);
    write_fresh(out, &blob);
    Ok(())
}

fn group(out: &mut Vec<u8>, group: &Group, revision: StreamRevision) -> Result<()> {
    write_fresh(out, &group.name);
    id(out, group.last_id);
    if revision >= StreamRevision::History {
        Len::new(group.entries_read.unwrap_or(UNKNOWN)).write(out);
    }

    let mut by_owner = HashMap::<_, Vec<_>>::new();
    number(out, group.pending.len());
    for entry in &group.pending {
        out.extend(entry.id.to_bytes());
        out.extend(entry.delivered_ms.to_le_bytes());
        Len::new(entry.deliveries).write(out);
        by_owner.entry(entry.consumer.as_ref()).or_default().push(entry.id);
    }

    let mut owned_by = |out: &mut Vec<u8>, owner| {
        let ids = by_owner.remove(&owner).unwrap_or_default();
        number(out, ids.len());
        out.extend(ids.into_iter().flat_map(StreamId::to_bytes));
    };
    number(out, group.consumers.len());
    for consumer in &group.consumers {
        write_fresh(out, &consumer.name);
        out.extend(consumer.seen_ms.to_le_bytes());
        if revision >= StreamRevision::ActiveTime {
            out.extend(consumer.active_ms.unwrap_or(consumer.seen_ms).to_le_bytes());
        }
        owned_by(out, Some(&consumer.name));
    }
    if revision >= StreamRevision::Unowned {
        owned_by(out, None);
    }

    match by_owner.is_empty() {
        true => Ok(()),
        false => Err(Error::invalid("a pending entry names a consumer that its group lacks")),
    }
}

fn idempotency(out: &mut Vec<u8>, stream: &Stream) {
    Len::new(stream.idempotency_seconds.unwrap_or(DEFAULT_IDEMPOTENCY.0)).write(out);
    Len::new(stream.idempotency_size.unwrap_or(DEFAULT_IDEMPOTENCY.1)).write(out);
    number(out, stream.producers.len());
    for producer in &stream.producers {
        write_fresh(out, &producer.name);
        number(out, producer.messages.len());
        for (message, entry) in &producer.messages {
            write_fresh(out, message);
            id(out, *entry);
        }
    }

    // An owned stream does not have the statistics of message IDs added, and of duplicates.
    number(out, stream.producers.iter().map(|producer| producer.messages.len()).sum());
    number(out, 0);
}
