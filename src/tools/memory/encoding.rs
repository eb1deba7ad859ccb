//! Chooses the encoding that a key gets on load.

use super::allocator::Build;
use super::design::{Embedding, Era, ExpiryIndex, ExpiryRoom, KeyHome};
use super::measure::Measurement;
use super::model::{Model, Thresholds};
use crate::blob::Packing;
use crate::blob::quicklist::fits_fill;
use crate::rdb::grammar::Shape;
use crate::rdb::{Key, Type};

/// A time in milliseconds.
pub const EXPIRY: u64 = 8;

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
    TemplateListpack,
    TemplateArray,
    SlicedArray,
    /// The value of a module that we know.
    Module,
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
            "template-listpack",
            "template-array",
            "sliced-array",
            "raw",
            "raw",
        ];

        if self == Self::Serialized && key.data_type() != Type::Module {
            key.encoding()
        } else {
            NAMES[self as usize]
        }
    }
}

/// What an object has for its key: the size of the name's header, the name, and any expiry.
#[inline(always)]
pub fn key_room(model: &Model, embedding: Embedding, key: &Key, expires: bool) -> u64 {
    let length = key.name.len() as u64;
    1 + model.sds_size(length) + if expires || length >= embedding.roomy_key { EXPIRY } else { 0 }
}

/// Whether a string of this length shares an allocation with its object.
#[inline(always)]
pub fn is_embedded(model: &Model, build: Build, key: &Key, length: u64) -> bool {
    let (longest, header) = model.embstr();
    let KeyHome::Object(embedding) = model.design.key_home else { return length <= longest };

    let name = key.name.len() as u64;
    let name = if embedding.counts_key_header { 1 + model.sds_size(name) } else { name + 3 };
    let without_key = embedding.object + header + length + 1;
    let counted = without_key + name;
    if counted > embedding.limit || key.expires_at_ms().is_none() {
        return counted <= embedding.limit;
    }

    counted + EXPIRY <= embedding.limit
        || match embedding.expiry {
            ExpiryRoom::Counted => false,
            ExpiryRoom::Uncounted => true,
            ExpiryRoom::SetLater => {
                let size = without_key + key_room(model, embedding, key, false);
                build.usable(size) >= size + EXPIRY
            }
        }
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
        && model.design.field_expiries == ExpiryIndex::Buckets
    {
        Encoding::ListpackEx
    } else if model.has_listpacks() {
        Encoding::Listpack
    } else {
        Encoding::Ziplist
    }
}

#[inline(always)]
pub fn choose(measurement: &Measurement, key: &Key) -> Encoding {
    let Measurement { model, counts, nodes, value_type, .. } = measurement;
    let is_small = || {
        let is_within =
            |most: Thresholds| counts.elements <= most.entries && counts.longest <= most.value;
        counts.kept.is_some()
            || (!counts.is_blob && model.thresholds(value_type.holds).is_some_and(is_within))
    };

    match value_type.holds {
        Type::String if counts.integer.is_some() => Encoding::Int,
        Type::String if is_embedded(model, model.build, key, counts.payload) => Encoding::Embstr,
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
        Type::Hash if measurement.has_template() && counts.is_blob => Encoding::TemplateListpack,
        Type::Hash if measurement.has_template() => Encoding::TemplateArray,
        Type::Hash
            if counts.expiring > 0 && model.design.field_expiries != ExpiryIndex::Buckets =>
        {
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
        Type::Array if model.server.reads_type(value_type) => Encoding::SlicedArray,
        Type::Module if measurement.module.is_some() => Encoding::Module,
        Type::Array
        | Type::Module
        | Type::Bitmap
        | Type::RateLimiter
        | Type::PathHash
        | Type::Json => Encoding::Serialized,
    }
}
