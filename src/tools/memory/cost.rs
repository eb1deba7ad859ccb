//! Prices each structure of a key.

use super::allocator::Allocated;
use super::breakdown::Breakdown;
use super::design::{Era, KeyHome};
use super::encoding::{Encoding, choose, is_embedded, key_room};
use super::measure::Measurement;
use super::model::{DICT_ENTRY, Model, OBJECT, POINTER};
use super::{expanded, layouts};
use crate::base::text::{counted, grouped};
use crate::blob::intset;
use crate::rdb::{Key, Type};

fn sds_note(model: &Model, length: u64) -> String {
    let (name, size) = match (model.design.era, model.sds_header(length).0) {
        (Era::Objects, _) => ("sdshdr", model.sds_size(length)),
        (_, header) => (header.name(), header.size() as u64 + length + 1),
    };

    format!(
        "{name}: {}-byte header, length {}, NUL, {} spare",
        size - length - 1,
        grouped(length),
        grouped(model.sds(length).bytes - size)
    )
}

/// Charges a key that has been measured: all that is its own, but not its share of the keyspace's
/// tables.
#[inline(always)]
pub fn key(measurement: &Measurement, key: &Key, breakdown: &mut Breakdown) -> Encoding {
    let model = measurement.model;
    let counts = &measurement.counts;
    let encoding = choose(measurement, key);
    let key_room = entry(model, key, breakdown);

    let holds = |rest: &str| match (key_room, key.expires_at_ms()) {
        (0, _) => format!("type, encoding, clock, refcount and {rest}"),
        (more, None) => format!("{more} bytes for the key, and {rest}"),
        (more, Some(_)) => format!("{more} bytes for the key and its expiry, and {rest}"),
    };
    let object = model.allocation(OBJECT + key_room);

    match (encoding, counts.integer) {
        (_, Some(integer)) if model.is_shared(integer) => {
            breakdown.add(1, "redisObject", Allocated::NONE, || {
                "one of the shared integers, 0 to 9,999".into()
            })
        }
        (_, Some(_)) => {
            breakdown.add(1, "redisObject", object, || holds("the integer in place of a pointer"))
        }
        (Encoding::Embstr | Encoding::Raw, _) => {
            string(model, key, key_room, counts.payload, encoding, &holds, breakdown)
        }
        _ => {
            breakdown.add(1, "redisObject", object, || holds("a pointer"));
            value(measurement, encoding, breakdown);
        }
    }
    encoding
}

/// Charges a key's entries in the keyspace. Gives the bytes that its object has for it instead.
#[inline(always)]
fn entry(model: &Model, key: &Key, breakdown: &mut Breakdown) -> u64 {
    let name = key.name.len() as u64;
    let expires = key.expires_at_ms().is_some();

    match model.design.key_home {
        KeyHome::Object(embedding) => {
            breakdown.add(0, "keyspace slot", Allocated::NONE, || {
                "a pointer in a table, which counts with the keyspace".into()
            });
            return key_room(model, embedding, key, expires);
        }
        KeyHome::DictEntry => {
            let size = model.allocation(layouts::ENTRY_WITH_KEY.size + 1 + model.sds_size(name));
            breakdown.add(0, "dictEntry", size, || {
                format!("value, next, and the key's {}", counted(name, "byte"))
            });
        }
        KeyHome::OwnString => {
            let size = model.allocation(model.keyspace_entry());
            breakdown.add(0, "dictEntry", size, || "in the keyspace: key, value and next".into());
            breakdown.add(1, "key", model.sds(name), || sds_note(model, name));
        }
    }
    if expires {
        breakdown.add(1, "dictEntry", model.allocation(DICT_ENTRY), || {
            "in the table of expiries".into()
        });
    }
    0
}

/// Charges a string that is no integer, with its object. `holds` describes the object.
#[inline(always)]
fn string(
    model: &Model,
    key: &Key,
    key_room: u64,
    length: u64,
    encoding: Encoding,
    holds: &impl Fn(&str) -> String,
    breakdown: &mut Breakdown,
) {
    let header = model.embstr().1;
    let size = model.embedded_string(key_room, length);
    let (object, apart) = (model.allocation(OBJECT + key_room), model.sds(length));

    // Spare room can decide, and so the other build may choose otherwise.
    let other = match is_embedded(model, model.build.other(), key, length) {
        true => model.allocation(size),
        false => object + apart,
    };
    breakdown.total.in_other_build += other.in_other_build;
    let assumed = |allocated: Allocated| Allocated { in_other_build: 0, ..allocated };

    if encoding == Encoding::Raw {
        breakdown.add(1, "redisObject", assumed(object), || holds("a pointer"));
        return breakdown.add(2, "value", assumed(apart), || sds_note(model, length));
    }
    breakdown.add(1, "redisObject", assumed(model.allocation(size)), || {
        let name = if header == 3 { "sds8" } else { "sdshdr" };
        let spare = model.allocation(size).bytes - size;
        holds(&format!(
            "an embedded {name}: {header}-byte header, length {length}, NUL, {spare} spare"
        ))
    });
}

/// The bytes of the blob of a value in a compact encoding.
#[inline(always)]
pub fn blob_size(measurement: &Measurement, encoding: Encoding) -> u64 {
    let Measurement { model, counts, nodes, value_type, .. } = measurement;
    let packed = || counts.packed.size(model.packing());
    match (encoding, counts.kept) {
        (Encoding::Listpack, _) if value_type.holds == Type::List => {
            nodes.last.map_or(0, |(size, _)| size)
        }
        (_, Some(size)) => size,
        (Encoding::Intset, _) => intset::HEADER_SIZE as u64 + counts.elements * counts.intset_width,
        // Each field gains an entry: a 64-bit time, or a zero.
        (Encoding::ListpackEx, _) => packed() + 2 * counts.elements + 8 * counts.expiring,
        _ => packed(),
    }
}

/// Charges what the object of a collection points at, were the value in this encoding.
pub fn value(measurement: &Measurement, encoding: Encoding, breakdown: &mut Breakdown) {
    let model = measurement.model;
    let counts = &measurement.counts;

    let blob = |breakdown: &mut Breakdown, depth, name| {
        let size = blob_size(measurement, encoding);
        breakdown.add(depth, name, model.allocation(size), || {
            let spare = grouped(model.allocation(size).bytes - size);
            format!(
                "{} in {}, {spare} spare",
                counted(counts.elements, "element"),
                counted(size, "byte")
            )
        })
    };

    match encoding {
        Encoding::Int | Encoding::Embstr | Encoding::Raw => {}
        Encoding::Intset => blob(breakdown, 2, "intset"),
        Encoding::Ziplist | Encoding::Listpack => blob(breakdown, 2, model.packing().name()),
        Encoding::ListpackEx => {
            breakdown.add(
                2,
                "listpackEx",
                model.allocation(model.design.layouts.expiring_listpack.size),
                || "the earliest expiry, and a pointer".into(),
            );
            blob(breakdown, 3, "listpack");
        }
        Encoding::Quicklist => measurement.nodes.charge(model, breakdown, counts.elements),
        Encoding::Stream => measurement.stream.charge(model, breakdown, counts.elements),
        Encoding::SlicedArray => measurement.array.charge(model, breakdown, counts.elements),
        Encoding::TemplateListpack => blob(breakdown, 2, "template listpack"),
        Encoding::TemplateArray => {
            let array = model.allocation(layouts::TEMPLATE_ARRAY.size + counts.elements * POINTER);
            breakdown.add(2, "hashTemplateArray", array, || {
                format!(
                    "a template's ID, and {}; the names are shared",
                    counted(counts.elements, "pointer")
                )
            });
            breakdown.add(3, "values", counts.values, || "an SDS string each".into());
        }
        Encoding::Module => {
            measurement.module.iter().for_each(|value| value.charge(model, breakdown))
        }
        Encoding::Serialized => {
            breakdown.add(2, "value", Allocated::alike(counts.serialized), || {
                "its size in the file: there is no model of this type".into()
            })
        }
        Encoding::Linkedlist | Encoding::Hashtable | Encoding::Skiplist => {
            expanded::charge(measurement, breakdown)
        }
    }
}
