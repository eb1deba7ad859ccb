//! Chooses the encoding that a key gets on load, and prices each structure of it.

use super::bill::Bill;
use super::design::{ClusterKeys, Era, FieldForm, KeyHome, TableKind};
use super::measure::{Counts, Measurement};
use super::model::{DICT_ENTRY, EXPIRE_META, Model, OBJECT, POINTER, SKIPLIST_LEVELS, Thresholds};
use super::table::Table;
use crate::base::text::{counted, grouped};
use crate::blob::quicklist::fits_fill;
use crate::blob::sds::Header;
use crate::blob::{Packing, intset};
use crate::rdb::grammar::Shape;
use crate::rdb::{Key, Type};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Int,
    Embstr,
    Raw,
    Ziplist,
    Listpack,
    ListpackEx,
    Intset,
    Linkedlist,
    Quicklist,
    Hashtable,
    Skiplist,
    Stream,
    /// A type with no model, which counts as its size in the file.
    Serialized,
}

impl Encoding {
    pub const COUNT: usize = Self::Serialized as usize + 1;

    /// As `OBJECT ENCODING` has it.
    pub fn name(self, key: &Key) -> &'static str {
        const NAMES: [&str; Encoding::COUNT] = [
            "int",
            "embstr",
            "raw",
            "ziplist",
            "listpack",
            "listpackex",
            "intset",
            "linkedlist",
            "quicklist",
            "hashtable",
            "skiplist",
            "stream",
            "raw",
        ];

        if self == Self::Serialized && key.data_type() != Type::Module {
            key.encoding()
        } else {
            NAMES[self as usize]
        }
    }
}

/// Valkey 8.1 gives a long key room for an expiry in advance.
const KEY_WITH_EXPIRY_ROOM: u64 = 128;

/// The size of Valkey 8.1's object, which holds the key and its expiry.
#[inline]
fn object_with_key(model: &Model, key: &Key, expires: bool) -> u64 {
    let length = key.name.len() as u64;
    OBJECT
        + 1
        + model.sds_size(length)
        + if expires || length >= KEY_WITH_EXPIRY_ROOM { 8 } else { 0 }
}

#[inline(always)]
fn is_embedded(model: &Model, key: &Key, length: u64) -> bool {
    let (longest, header) = model.embstr();
    if model.design.key_home != KeyHome::Object {
        return length <= longest;
    }

    // The expiry is set after the key. It goes in spare room, or else the object is made again.
    let estimate = OBJECT + key.name.len() as u64 + 3 + header + length + 1;
    let size = object_with_key(model, key, false) + header + length + 1;

    estimate <= 64
        && (key.expires_at_ms().is_none()
            || estimate + 8 <= 64
            || model.allocation(size) >= size + 8)
}

/// The encoding in which the server keeps a small value of this type.
#[inline]
pub fn compact(measurement: &Measurement) -> Encoding {
    let model = measurement.model;
    let shape = measurement.value_type.shape;
    let has_expiries =
        measurement.counts.expiring > 0 || matches!(shape, Shape::ExpiringListpack { .. });
    if has_expiries
        && measurement.value_type.holds == Type::Hash
        && model.design.fields == FieldForm::Mstr
    {
        Encoding::ListpackEx
    } else if model.has_listpacks() {
        Encoding::Listpack
    } else {
        Encoding::Ziplist
    }
}

#[inline(always)]
fn choose(measurement: &Measurement, key: &Key) -> Encoding {
    let Measurement { model, counts, nodes, value_type, .. } = measurement;
    let is_small = || {
        let is_within =
            |most: Thresholds| counts.elements <= most.entries && counts.longest <= most.value;
        counts.kept.is_some()
            || (!counts.is_blob && model.thresholds(value_type.holds).is_some_and(is_within))
    };

    match value_type.holds {
        Type::String if counts.integer.is_some() => Encoding::Int,
        Type::String if is_embedded(model, key, counts.payload) => Encoding::Embstr,
        Type::String => Encoding::Raw,
        Type::Set if value_type.shape == Shape::Blob(Packing::Intset) && is_small() => {
            Encoding::Intset
        }
        Type::Set
            if !counts.is_blob
                && counts.not_integer.is_none()
                && counts.elements <= model.settings.intset_entries =>
        {
            Encoding::Intset
        }

        // A set is given a table at once if it is too large for an intset.
        Type::Set if !counts.is_blob && counts.elements > model.settings.intset_entries => {
            Encoding::Hashtable
        }
        Type::Hash if counts.expiring > 0 && model.design.fields != FieldForm::Mstr => {
            Encoding::Hashtable
        }
        Type::List | Type::Set | Type::Hash | Type::Zset if is_small() => compact(measurement),
        Type::List if model.design.era == Era::Objects => Encoding::Linkedlist,
        Type::List => {
            let fits =
                |(size, count)| fits_fill(model.settings.list_fill, size as usize, count as usize);
            let may_shrink = model.design.era >= Era::BareListpacks
                && !matches!(value_type.shape, Shape::Blob(_));
            if may_shrink && nodes.count == 1 && nodes.last.is_some_and(fits) {
                Encoding::Listpack
            } else {
                Encoding::Quicklist
            }
        }
        Type::Set | Type::Hash => Encoding::Hashtable,
        Type::Zset => Encoding::Skiplist,
        Type::Stream => Encoding::Stream,
        Type::Array
        | Type::Module
        | Type::Bitmap
        | Type::RateLimiter
        | Type::PathHash
        | Type::Json => Encoding::Serialized,
    }
}

fn sds_note(model: &Model, length: u64) -> String {
    let size = model.sds_size(length);
    let name = if model.design.era == Era::Objects {
        "sdshdr"
    } else {
        Header::smallest(length as usize).name()
    };

    format!(
        "{name}: {}-byte header, length {}, NUL, {} spare",
        size - length - 1,
        grouped(length),
        grouped(model.sds(length) - size)
    )
}

/// Charges a key whose census has been taken: all that is its own, but not its share of the
/// keyspace's buckets.
#[inline(always)]
pub fn key(measurement: &Measurement, key: &Key, bill: &mut Bill) -> Encoding {
    let model = measurement.model;
    let counts = &measurement.counts;
    let encoding = choose(measurement, key);
    let name = key.name.len() as u64;
    let expires = key.expires_at_ms().is_some();

    // First comes the key and its entry in the keyspace.
    let mut object = OBJECT;
    let entry = model.allocation(DICT_ENTRY);
    match model.design.key_home {
        KeyHome::Object => {
            object = object_with_key(model, key, expires);
            bill.add(0, "keyspace slot", 0, || {
                "a pointer in a bucket, which counts with the keyspace".into()
            });
        }
        KeyHome::DictEntry => {
            let size = model.allocation(2 * POINTER + 1 + model.sds_size(name));
            bill.add(0, "dictEntry", size, || {
                format!("value, next, and the key's {}", counted(name, "byte"))
            });
        }
        KeyHome::OwnString => {
            // In these releases a cluster node links the keys of each slot through their entries.
            let is_linked = model.is_cluster && model.design.cluster == ClusterKeys::Linked;
            let size = if is_linked { model.allocation(DICT_ENTRY + 2 * POINTER) } else { entry };
            bill.add(0, "dictEntry", size, || "in the keyspace: key, value and next".into());
            bill.add(1, "key", model.sds(name), || sds_note(model, name));
        }
    }
    if expires && model.design.key_home != KeyHome::Object {
        bill.add(1, "dictEntry", entry, || "in the table of expiries".into());
    }

    // Then comes the object, and what it points at.
    let holds = |rest: &str| match object - OBJECT {
        0 => format!("type, encoding, clock, refcount and {rest}"),
        more => {
            format!(
                "{more} bytes for the key{}, and {rest}",
                if expires { " and its expiry" } else { "" }
            )
        }
    };
    match (encoding, counts.integer) {
        (_, Some(integer)) if model.is_shared(integer) => {
            bill.add(1, "redisObject", 0, || "one of the shared integers, 0 to 9,999".into())
        }
        (_, Some(_)) => bill.add(1, "redisObject", model.allocation(object), || {
            holds("the integer in place of a pointer")
        }),
        (Encoding::Embstr, _) => {
            let header = model.embstr().1;
            let size = object + header + counts.payload + 1;
            bill.add(1, "redisObject", model.allocation(size), || {
                let name = if header == 3 { "sds8" } else { "sdshdr" };
                let spare = model.allocation(size) - size;
                holds(&format!(
                    "an embedded {name}: {header}-byte header, length {}, NUL, {spare} spare",
                    counts.payload
                ))
            });
        }
        _ => {
            bill.add(1, "redisObject", model.allocation(object), || holds("a pointer"));
            value(measurement, encoding, bill);
        }
    }
    encoding
}

/// Charges what the object points at, were the value in this encoding.
#[inline(always)]
pub fn value(measurement: &Measurement, encoding: Encoding, bill: &mut Bill) {
    let model = measurement.model;
    let counts = &measurement.counts;

    let blob = |bill: &mut Bill, depth, name, size: u64| {
        bill.add(depth, name, model.allocation(size), || {
            let spare = grouped(model.allocation(size) - size);
            format!(
                "{} in {}, {spare} spare",
                counted(counts.elements, "element"),
                counted(size, "byte")
            )
        })
    };

    let packed = || counts.kept.unwrap_or(counts.packed.size(model.packing()));
    match encoding {
        Encoding::Int | Encoding::Embstr => {}
        Encoding::Raw => {
            bill.add(2, "value", model.sds(counts.payload), || sds_note(model, counts.payload))
        }
        Encoding::Intset => {
            blob(
                bill,
                2,
                "intset",
                counts
                    .kept
                    .unwrap_or(intset::HEADER_SIZE as u64 + counts.elements * counts.intset_width),
            );
        }
        Encoding::Listpack if measurement.value_type.holds == Type::List => {
            blob(bill, 2, "listpack", measurement.nodes.last.map_or(0, |(size, _)| size));
        }
        Encoding::Ziplist | Encoding::Listpack => blob(bill, 2, model.packing().name(), packed()),
        Encoding::ListpackEx => {
            bill.add(2, "listpackEx", model.allocation(EXPIRE_META + 2 * POINTER), || {
                "the earliest expiry, the key and a pointer".into()
            });

            // Each field gains an entry: a 64-bit time, or a zero.
            blob(
                bill,
                3,
                "listpack",
                counts.kept.unwrap_or(packed() + 2 * counts.elements + 8 * counts.expiring),
            );
        }
        Encoding::Quicklist => measurement.nodes.charge(model, bill, counts.elements),
        Encoding::Stream => measurement.stream.charge(model, bill, counts.elements),
        Encoding::Serialized => bill.add(2, "value", counts.serialized, || {
            "its size in the file: there is no model of this type".into()
        }),
        Encoding::Linkedlist | Encoding::Hashtable | Encoding::Skiplist => {
            expanded(measurement, bill)
        }
    }
}

/// The table as the load leaves it. A value that outgrows a blob midway is not sized in advance.
fn table<'m>(model: &'m Model, holds: Type, counts: &Counts) -> Table<'m> {
    let mut table = Table::new(model);
    let all = counts.elements;
    let is_few = model.thresholds(holds).is_some_and(|most| all <= most.entries);

    match (holds, &counts.too_long) {
        (Type::Hash | Type::Zset, _) if model.design.era == Era::Objects => table.add(all),
        (Type::Hash, _) if counts.is_blob && !model.has_listpacks() => table.add(all),
        (Type::Zset, _) if counts.is_blob && model.design.era < Era::BareListpacks => {
            table.add(all)
        }
        (Type::Hash, Some(crossing)) if is_few && !counts.is_blob => {
            if model.has_listpacks() {
                table.expand(crossing.index);
            }
            table.add(crossing.index + 1);
            if all - crossing.index - 1 > 4 {
                table.expand(all - crossing.index - 1);
            }
            table.add(all - crossing.index - 1);
        }
        _ => return Table::sized(model, all),
    }
    table
}

#[inline(never)]
fn expanded(measurement: &Measurement, bill: &mut Bill) {
    let model = measurement.model;
    let counts = &measurement.counts;
    let holds = measurement.value_type.holds;

    let each = |bill: &mut Bill, depth, name, count: u64, size: u64| {
        let size = model.allocation(size);
        bill.add(depth, name, count * size, || format!("{} × {size}", grouped(count)));
    };

    let strings = |bill: &mut Bill, depth, name, bytes: u64| {
        bill.add(depth, name, bytes, || {
            let each = match (model.design.fields, name) {
                _ if model.design.era == Era::Objects => "an object each",
                (FieldForm::WithValue, "fields") => {
                    "each with its value while both fit in 128 bytes"
                }
                (FieldForm::WithValue, "values") => "the others, as SDS strings",
                (FieldForm::Mstr, "fields") => "an mstr string each",
                (FieldForm::Element | FieldForm::Mstr | FieldForm::WithValue, _) => {
                    "an SDS string each"
                }
            };

            format!(
                "{each}, {:.1} bytes for each element",
                bytes as f64 / counts.elements.max(1) as f64
            )
        })
    };

    if holds == Type::List {
        bill.add(2, "list", model.allocation(6 * POINTER), || {
            "head, tail, length and three functions".into()
        });
        each(bill, 3, "listNode", counts.elements, 3 * POINTER);
        return strings(bill, 4, "items", counts.names);
    }

    let table = table(model, holds, counts);
    let depth = if holds == Type::Zset { 3 } else { 2 };

    if holds == Type::Zset {
        bill.add(2, "zset", model.allocation(2 * POINTER), || {
            "a table to find members, and a skiplist to order them".into()
        });
    }

    table.charge(
        bill,
        depth,
        if counts.expiring > 0 && model.design.fields == FieldForm::Mstr {
            EXPIRE_META + 2 * POINTER
        } else {
            0
        },
    );

    match model.design.table {
        TableKind::Hashtable => {}
        // A bucket points straight at its first member, and the others need no pointer to a value.
        TableKind::Dict if holds == Type::Set && model.design.era >= Era::BareListpacks => {
            each(bill, 3, "dictEntryNoValue", table.chained(), 2 * POINTER)
        }
        TableKind::Dict => each(bill, depth + 1, "dictEntry", counts.elements, DICT_ENTRY),
    }

    if holds == Type::Zset {
        bill.add(
            3,
            "zskiplist",
            model.allocation(32) + model.skiplist_node_of(SKIPLIST_LEVELS),
            || format!("with a header node of {SKIPLIST_LEVELS} levels"),
        );

        bill.add(
            4,
            "zskiplistNode",
            (counts.elements as f64 * model.skiplist_node).round() as u64,
            || {
                let count = grouped(counts.elements);
                let tallest = (counts.elements.max(1) as f64).log(4.0) + 1.0;
                format!(
                    "{count} × {:.1} expected: 1.33 levels on average, about {tallest:.0} at most",
                    model.skiplist_node
                )
            },
        );
        strings(bill, 5, "members", counts.names);
    } else if holds == Type::Hash {
        strings(bill, 3, "fields", counts.names);
        strings(bill, 3, "values", counts.values);
    } else {
        strings(bill, 3, "members", counts.names);
    }
}
