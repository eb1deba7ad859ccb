//! How each modelled release arranges its data in memory.

use crate::server::releases::Structs;

/// The choices in which releases differ. The rest of the model asks these, never the release.
#[derive(Debug, Clone, Copy)]
pub struct Design {
    pub era: Era,
    pub key_home: KeyHome,
    pub table: TableKind,
    pub fields: FieldForm,
    pub cluster: ClusterKeys,
    /// Whether the keyspace takes its size from the file's hint. Redis 7.4 and Valkey 8.0 make a
    /// table only for its first key, when the hint has passed.
    pub heeds_size_hint: bool,
    /// The pointers that a keyspace table has to its place among those that are rehashing, and to
    /// its `kvstore`.
    pub table_pointers: u64,
}

/// What small values are kept in. Each era keeps the changes of those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Era {
    /// Every element is an object, lists are linked, SDS has one header, and jemalloc is version 3.
    Objects,
    Ziplists,
    Listpacks,
    /// Small sets and lists are bare listpacks too, and scores print in the fewest digits.
    BareListpacks,
}

/// Where the name of a key is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyHome {
    OwnString,
    DictEntry,
    /// With its expiry too. No object can then be shared between keys.
    Object,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TableKind {
    /// Chained entries.
    Dict,
    /// Buckets of one cache line, with no entries.
    Hashtable,
}

/// How a hash keeps a field outside a blob.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FieldForm {
    /// As any other element.
    Element,
    /// As an `mstr`, which can carry an expiry. Small hashes with expiries are a `listpackex`.
    Mstr,
    /// In one allocation with its value, while both fit.
    WithValue,
}

/// How a cluster node finds the keys of a slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ClusterKeys {
    /// By an index of its own, which is not modelled.
    Index,
    /// By two more pointers in each entry.
    Linked,
    TablePerSlot,
}

impl Design {
    pub const fn of(structs: Structs) -> Self {
        match structs {
            Structs::Redis30 => Self {
                era: Era::Objects,
                key_home: KeyHome::OwnString,
                table: TableKind::Dict,
                fields: FieldForm::Element,
                cluster: ClusterKeys::Index,
                heeds_size_hint: false,
                table_pointers: 0,
            },
            Structs::Redis60 | Structs::Redis62 => {
                Self { era: Era::Ziplists, heeds_size_hint: true, ..Self::of(Structs::Redis30) }
            }
            Structs::Redis70 => Self {
                era: Era::Listpacks,
                cluster: ClusterKeys::Linked,
                ..Self::of(Structs::Redis62)
            },
            Structs::Redis72 => Self { era: Era::BareListpacks, ..Self::of(Structs::Redis70) },
            Structs::Redis74 => Self {
                fields: FieldForm::Mstr,
                cluster: ClusterKeys::TablePerSlot,
                heeds_size_hint: false,
                table_pointers: 1,
                ..Self::of(Structs::Redis72)
            },
            Structs::Valkey80 => Self {
                key_home: KeyHome::DictEntry,
                fields: FieldForm::Element,
                ..Self::of(Structs::Redis74)
            },
            Structs::Valkey81 => Self {
                key_home: KeyHome::Object,
                table: TableKind::Hashtable,
                fields: FieldForm::WithValue,
                heeds_size_hint: true,
                table_pointers: 2,
                ..Self::of(Structs::Valkey80)
            },
        }
    }
}
