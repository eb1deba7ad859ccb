//! How each modelled release arranges its data in memory.

use super::layouts::*;
use crate::server::releases::Structs;

/// The choices in which releases differ. The rest of the model asks these, never the release.
#[derive(Debug, Clone, Copy)]
pub struct Design {
    pub era: Era,
    pub key_home: KeyHome,
    pub table: TableKind,
    pub fields: FieldForm,
    pub field_expiries: ExpiryIndex,
    pub cluster: ClusterKeys,
    /// Whether the keyspace takes its size from the file's hint. Some releases make a table only
    /// for its first key, when the hint has passed.
    pub heeds_size_hint: bool,
    /// Whether a hash that outgrows its listpack as it loads gets room for all its fields, or only
    /// for those still to come.
    pub sizes_whole_hash: bool,
    /// Whether a skiplist node holds its member, and the table points straight at nodes.
    pub has_members_in_nodes: bool,
    /// Whether a stream has a tree of the groups in which each entry is pending.
    pub has_group_references: bool,
    /// Whether a radix tree whose keys have one length keeps its values in its last branches.
    pub has_inline_leaves: bool,
    pub spare_room: SpareRoom,
    pub layouts: Layouts,
    pub sizes: Sizes,
}

/// The bytes that follow a struct in its allocation.
#[derive(Debug, Clone, Copy)]
pub struct Sizes {
    /// What each kind of table adds to its `dict` or `hashtable`.
    pub keys_metadata: u64,
    pub expiries_metadata: u64,
    pub set_metadata: u64,
    pub hash_metadata: u64,
    pub expiring_hash_metadata: u64,
    /// What stands between the levels of a skiplist node and the member that it holds.
    pub before_member: u64,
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

/// Whether the `alloc` of a new SDS string counts the room that the allocator adds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SpareRoom {
    Uncounted,
    /// As `Counted`, but a key's value gives it up if it is over a tenth of the length.
    TrimmedInValues,
    /// As far as the header can count.
    Counted,
    /// All of it, with a wider header if that is needed.
    WidensHeader,
}

/// Where the name of a key is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyHome {
    OwnString,
    DictEntry,
    /// With its expiry too. No object can then be shared between keys.
    Object(Embedding),
}

/// When a string shares one allocation with its object and its key.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Embedding {
    /// The most bytes of all three together.
    pub limit: u64,
    /// The bytes of the object then. It may have no need of its pointer.
    pub object: u64,
    /// Whether the limit counts the true header of a long key, or takes it for that of a short one.
    pub counts_key_header: bool,
    pub expiry: ExpiryRoom,
    /// From this length on, a key has room for an expiry in advance.
    pub roomy_key: u64,
    /// Whether the expiry stands before the object, and not between it and the key.
    pub is_expiry_in_front: bool,
}

/// How an expiry affects that limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ExpiryRoom {
    Counted,
    Uncounted,
    /// It is set afterwards, in spare room if there is any. Otherwise the object is made again.
    SetLater,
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
    /// As an `mstr`, which can carry an expiry.
    Mstr,
    /// In one allocation with its value, while both fit. An expiry takes this many bytes.
    WithValue { expiry: u64 },
}

/// How a hash finds the fields that expire next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ExpiryIndex {
    /// Fields cannot expire.
    None,
    /// Redis's `ebuckets`, which link the fields. Small hashes with expiries are a `listpackex`.
    Buckets,
    /// Valkey's `vset`, which points at them.
    VolatileSet,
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

/// Each release is the one before it, and what changed.
impl Design {
    pub const fn of(structs: Structs) -> Self {
        match structs {
            Structs::Redis30 => REDIS_3_0,
            Structs::Redis60 => REDIS_6_0,
            Structs::Redis62 => REDIS_6_2,
            Structs::Redis70 => REDIS_7_0,
            Structs::Redis72 => REDIS_7_2,
            Structs::Redis74 => REDIS_7_4,
            Structs::Redis80 => REDIS_8_0,
            Structs::Redis82 => REDIS_8_2,
            Structs::Redis86 => REDIS_8_6,
            Structs::Redis810 => REDIS_8_10,
            Structs::Valkey80 => VALKEY_8_0,
            Structs::Valkey81 => VALKEY_8_1,
            Structs::Valkey90 => VALKEY_9_0,
            Structs::Valkey91 => VALKEY_9_1,
        }
    }

    pub fn has_keys_in_objects(&self) -> bool {
        matches!(self.key_home, KeyHome::Object(_))
    }
}

const REDIS_3_0: Design = Design {
    era: Era::Objects,
    key_home: KeyHome::OwnString,
    table: TableKind::Dict,
    fields: FieldForm::Element,
    field_expiries: ExpiryIndex::None,
    cluster: ClusterKeys::Index,
    heeds_size_hint: false,
    sizes_whole_hash: false,
    has_members_in_nodes: false,
    has_group_references: false,
    has_inline_leaves: false,
    spare_room: SpareRoom::Uncounted,
    layouts: Layouts {
        object: &OBJECT_3_0,
        table: &DICT_3_0,
        entry: &ENTRY_3_0,
        entry_without_value: &ENTRY_WITHOUT_VALUE_7_2,
        expiring_listpack: &LISTPACK_EX_7_4,
        quicklist: &QUICKLIST_6_0,
        quicklist_node: &QUICKLIST_NODE_6_0,
        compressed_node: &QUICKLIST_LZF_6_0,
        zset: &ZSET,
        skiplist: Some(&SKIPLIST_3_0),
        skiplist_node: &SKIPLIST_NODE_3_0,
        stream: &STREAM_6_0,
        group: &GROUP_6_0,
        consumer: &CONSUMER_6_0,
        pending: &PENDING_6_0,
        rax: &RAX_6_0,
    },
    sizes: Sizes {
        keys_metadata: 0,
        expiries_metadata: 0,
        set_metadata: 0,
        hash_metadata: 0,
        expiring_hash_metadata: 0,
        before_member: 0,
    },
};

const REDIS_6_0: Design = Design {
    era: Era::Ziplists,
    heeds_size_hint: true,
    layouts: Layouts { table: &DICT_6_0, skiplist_node: &SKIPLIST_NODE_6_0, ..REDIS_3_0.layouts },
    ..REDIS_3_0
};

const REDIS_6_2: Design = Design {
    spare_room: SpareRoom::TrimmedInValues,
    layouts: Layouts { table: &DICT_6_2, ..REDIS_6_0.layouts },
    ..REDIS_6_0
};

const REDIS_7_0: Design = Design {
    era: Era::Listpacks,
    cluster: ClusterKeys::Linked,
    layouts: Layouts {
        table: &DICT_7_0,
        quicklist_node: &QUICKLIST_NODE_7_0,
        compressed_node: &QUICKLIST_LZF_7_0,
        stream: &STREAM_7_0,
        group: &GROUP_7_0,
        ..REDIS_6_2.layouts
    },
    ..REDIS_6_2
};

const REDIS_7_2: Design = Design {
    era: Era::BareListpacks,
    spare_room: SpareRoom::Counted,
    layouts: Layouts { consumer: &CONSUMER_7_2, ..REDIS_7_0.layouts },
    ..REDIS_7_0
};

const REDIS_7_4: Design = Design {
    fields: FieldForm::Mstr,
    field_expiries: ExpiryIndex::Buckets,
    cluster: ClusterKeys::TablePerSlot,
    heeds_size_hint: false,
    layouts: Layouts { table: &DICT_7_4, ..REDIS_7_2.layouts },
    sizes: Sizes {
        keys_metadata: 8,
        expiries_metadata: 8,
        expiring_hash_metadata: 32,
        ..REDIS_7_2.sizes
    },
    ..REDIS_7_2
};

/// Each table of keys has a histogram: 60 counters for each of five types.
const HISTOGRAM: u64 = 5 * 60 * 8;

const REDIS_8_0: Design =
    Design { sizes: Sizes { keys_metadata: 8 + HISTOGRAM, ..REDIS_7_4.sizes }, ..REDIS_7_4 };

const ONE_CACHE_LINE: Embedding = Embedding {
    limit: 64,
    object: 16,
    counts_key_header: false,
    expiry: ExpiryRoom::Counted,
    roomy_key: 128,
    is_expiry_in_front: false,
};

const REDIS_8_2: Design = Design {
    key_home: KeyHome::Object(ONE_CACHE_LINE),
    has_group_references: true,
    spare_room: SpareRoom::WidensHeader,
    layouts: Layouts {
        object: &OBJECT_8_2,
        expiring_listpack: &LISTPACK_EX_8_2,
        stream: &STREAM_8_2,
        pending: &PENDING_8_2,
        ..REDIS_8_0.layouts
    },
    sizes: Sizes { expiring_hash_metadata: 24, ..REDIS_8_0.sizes },
    ..REDIS_8_0
};

const REDIS_8_6: Design = Design {
    key_home: KeyHome::Object(Embedding {
        expiry: ExpiryRoom::Uncounted,
        is_expiry_in_front: true,
        ..ONE_CACHE_LINE
    }),
    fields: FieldForm::WithValue { expiry: 16 },
    sizes_whole_hash: true,
    heeds_size_hint: true,
    has_members_in_nodes: true,
    layouts: Layouts {
        object: &OBJECT_8_6,
        table: &DICT_8_6,
        entry: &ENTRY_8_6,
        entry_without_value: &ENTRY_WITHOUT_VALUE_8_6,
        quicklist: &QUICKLIST_8_6,
        skiplist: Some(&SKIPLIST_8_6),
        skiplist_node: &SKIPLIST_NODE_8_6,
        stream: &STREAM_8_6,
        group: &GROUP_8_6,
        pending: &PENDING_8_6,
        rax: &RAX_8_6,
        ..REDIS_8_2.layouts
    },
    sizes: Sizes {
        keys_metadata: 40 + HISTOGRAM,
        set_metadata: 8,
        hash_metadata: 8,
        expiring_hash_metadata: 32,
        ..REDIS_8_2.sizes
    },
    ..REDIS_8_2
};

const REDIS_8_10: Design = Design {
    has_inline_leaves: true,
    layouts: Layouts { group: &GROUP_8_10, rax: &RAX_8_10, ..REDIS_8_6.layouts },
    sizes: Sizes { keys_metadata: 40, ..REDIS_8_6.sizes },
    ..REDIS_8_6
};

const VALKEY_8_0: Design = Design {
    key_home: KeyHome::DictEntry,
    spare_room: SpareRoom::WidensHeader,
    cluster: ClusterKeys::TablePerSlot,
    heeds_size_hint: false,
    layouts: Layouts { object: &OBJECT_VALKEY_8_0, table: &DICT_VALKEY_8_0, ..REDIS_7_2.layouts },
    sizes: Sizes { keys_metadata: 8, expiries_metadata: 8, ..REDIS_7_2.sizes },
    ..REDIS_7_2
};

const VALKEY_8_1: Design = Design {
    key_home: KeyHome::Object(Embedding { expiry: ExpiryRoom::SetLater, ..ONE_CACHE_LINE }),
    table: TableKind::Hashtable,
    fields: FieldForm::WithValue { expiry: 8 },
    heeds_size_hint: true,
    layouts: Layouts {
        object: &OBJECT_VALKEY_8_1,
        table: &HASHTABLE_8_1,
        zset: &ZSET_VALKEY_8_1,
        rax: &RAX_8_6,
        ..VALKEY_8_0.layouts
    },
    sizes: Sizes { keys_metadata: 16, expiries_metadata: 16, ..VALKEY_8_0.sizes },
    ..VALKEY_8_0
};

const VALKEY_9_0: Design = Design {
    field_expiries: ExpiryIndex::VolatileSet,
    sizes: Sizes { hash_metadata: 8, expiring_hash_metadata: 8, ..VALKEY_8_1.sizes },
    ..VALKEY_8_1
};

const VALKEY_9_1: Design = Design {
    key_home: KeyHome::Object(Embedding {
        limit: 128,
        object: 8,
        counts_key_header: true,
        expiry: ExpiryRoom::SetLater,
        ..ONE_CACHE_LINE
    }),
    has_members_in_nodes: true,
    layouts: Layouts {
        object: &OBJECT_VALKEY_9_1,
        table: &HASHTABLE_9_1,
        skiplist: None,
        skiplist_node: &SKIPLIST_NODE_8_6,
        ..VALKEY_9_0.layouts
    },
    sizes: Sizes { before_member: 1, ..VALKEY_9_0.sizes },
    ..VALKEY_9_0
};
