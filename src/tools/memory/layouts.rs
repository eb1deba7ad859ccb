//! The structs of the servers, field by field. Each is named for the first release that has it so.
//!
//! Their sizes follow from the fields. `tests/servers/test_structs.py` compares both with the
//! debugging types of the servers that have those.

use super::c_struct::Holds::{Count, Data, Flags, Unused};
use super::c_struct::{CStruct, Field, bits, count, field, pointer};

/// The structs that differ between releases.
#[derive(Debug, Clone, Copy)]
pub struct Layouts {
    pub object: &'static CStruct,
    /// A `dict` or a `hashtable`.
    pub table: &'static CStruct,
    pub entry: &'static CStruct,
    pub entry_without_value: &'static CStruct,
    pub expiring_listpack: &'static CStruct,
    pub quicklist: &'static CStruct,
    pub quicklist_node: &'static CStruct,
    /// What stands before a compressed node's stream.
    pub compressed_node: &'static CStruct,
    pub zset: &'static CStruct,
    /// `None` if the header node stands for the list.
    pub skiplist: Option<&'static CStruct>,
    /// Without its levels.
    pub skiplist_node: &'static CStruct,
    pub stream: &'static CStruct,
    pub group: &'static CStruct,
    pub consumer: &'static CStruct,
    pub pending: &'static CStruct,
    pub rax: &'static CStruct,
}

const fn id(name: &'static str) -> Field {
    field(name, Data, 16)
}

// Objects

const TYPE: &[Field] = &[bits("type", Flags, 4), bits("encoding", Flags, 4)];
const LRU: &[Field] = &[bits("lru", Unused, 24)];
const PLAIN_OBJECT: &[&[Field]] = &[TYPE, LRU, &[field("refcount", Count, 4), pointer("ptr")]];
const EMBEDS: &[Field] = &[
    bits("hasexpire", Flags, 1).standing_for("metabits"),
    bits("hasembkey", Flags, 1).standing_for("iskvobj"),
];

pub const OBJECT_3_0: CStruct = CStruct::new("redisObject", PLAIN_OBJECT);
pub const OBJECT_8_2: CStruct = CStruct::new("redisObject", &[TYPE, LRU, &[
    bits("iskvobj", Flags, 1), bits("expirable", Flags, 1).standing_for("metabits"),
    bits("refcount", Count, 30), pointer("ptr"),
]]);
pub const OBJECT_8_6: CStruct = CStruct::new("redisObject", &[
    TYPE,
    &[bits("refcount", Count, 23), bits("iskvobj", Flags, 1), bits("metabits", Flags, 8)],
    LRU,
    &[pointer("ptr")],
]);
pub const OBJECT_VALKEY_8_0: CStruct = CStruct::new("serverObject", PLAIN_OBJECT);
pub const OBJECT_VALKEY_8_1: CStruct = CStruct::new("serverObject", &[TYPE, LRU, EMBEDS, &[
    bits("refcount", Count, 30), pointer("ptr"),
]]);
pub const OBJECT_VALKEY_9_1: CStruct = CStruct::new("serverObject", &[TYPE, LRU, EMBEDS, &[
    bits("hasembval", Flags, 1), bits("refcount", Count, 29),
    pointer("val_ptr").standing_for("ptr"),
]]);

// Tables

const TWO_DICTHT: &[Field] = &[
    field("type", Unused, 8), field("privdata", Unused, 8),
    pointer("ht[0].table").standing_for("ht_table[0]"), count("ht[0].size"),
    count("ht[0].sizemask"), count("ht[0].used").standing_for("ht_used[0]"),
    pointer("ht[1].table").standing_for("ht_table[1]"), count("ht[1].size"),
    count("ht[1].sizemask"), count("ht[1].used").standing_for("ht_used[1]"),
    count("rehashidx"),
];
const TWO_TABLES: &[Field] = &[
    field("type", Unused, 8), pointer("ht_table[0]"), pointer("ht_table[1]"),
    count("ht_used[0]"), count("ht_used[1]"), count("rehashidx"),
];
const PAUSE: &[Field] = &[field("pauserehash", Unused, 2)];
const EXPONENTS: &[Field] = &[field("ht_size_exp[0]", Count, 1), field("ht_size_exp[1]", Count, 1)];
const PAUSE_RESIZE: &[Field] = &[field("pauseAutoResize", Unused, 2)];
const HASHTABLE: &[Field] = &[
    field("type", Unused, 8), count("rehash_idx").standing_for("rehashidx"),
    pointer("tables[0]").standing_for("ht_table[0]"),
    pointer("tables[1]").standing_for("ht_table[1]"),
    count("used[0]").standing_for("ht_used[0]"), count("used[1]").standing_for("ht_used[1]"),
    field("bucket_exp[0]", Count, 1).standing_for("ht_size_exp[0]"),
    field("bucket_exp[1]", Count, 1).standing_for("ht_size_exp[1]"),
    field("pause_rehash", Unused, 2), field("pause_auto_shrink", Unused, 2),
    field("child_buckets[0]", Unused, 8), field("child_buckets[1]", Unused, 8),
];

pub const DICT_3_0: CStruct = CStruct::new("dict", &[TWO_DICTHT, &[field("iterators", Unused, 4)]]);
pub const DICT_6_0: CStruct = CStruct::new("dict", &[TWO_DICTHT, &[field("iterators", Unused, 8)]]);
pub const DICT_6_2: CStruct = CStruct::new("dict", &[TWO_DICTHT, PAUSE]);
pub const DICT_7_0: CStruct = CStruct::new("dict", &[TWO_TABLES, PAUSE, EXPONENTS]);
pub const DICT_7_4: CStruct = CStruct::new("dict", &[
    TWO_TABLES,
    &[bits("pauserehash", Unused, 15), bits("useStoredKeyApi", Unused, 1)],
    EXPONENTS,
    PAUSE_RESIZE,
]);
pub const DICT_8_6: CStruct = CStruct::new("dict", &[
    TWO_TABLES, &[field("pauserehash", Unused, 4)], EXPONENTS, PAUSE_RESIZE,
]);
pub const DICT_VALKEY_8_0: CStruct =
    CStruct::new("dict", &[TWO_TABLES, PAUSE, EXPONENTS, PAUSE_RESIZE]);
pub const HASHTABLE_8_1: CStruct = CStruct::new("hashtable", &[HASHTABLE]);
pub const HASHTABLE_9_1: CStruct =
    CStruct::new("hashtable", &[HASHTABLE, &[field("safe_iterators", Unused, 8)]]);

pub const ENTRY_3_0: CStruct =
    CStruct::new("dictEntry", &[&[pointer("key"), pointer("v"), pointer("next")]]);
pub const ENTRY_8_6: CStruct =
    CStruct::new("dictEntry", &[&[pointer("next"), pointer("key"), pointer("v")]]);
pub const ENTRY_WITHOUT_VALUE_7_2: CStruct =
    CStruct::new("dictEntryNoValue", &[&[pointer("key"), pointer("next")]]);
pub const ENTRY_WITHOUT_VALUE_8_6: CStruct =
    CStruct::new("dictEntryNoValue", &[&[pointer("next"), pointer("key")]]);
/// In the keyspace of Valkey 8.0. The key follows it.
pub const ENTRY_WITH_KEY: CStruct =
    CStruct::new("embeddedDictEntry", &[&[pointer("v"), pointer("next")]]);

pub const BUCKET: CStruct = CStruct::new("hashtableBucket", &[&[
    bits("chained", Flags, 1), bits("presence", Flags, 7), field("hashes", Unused, 7),
    pointer("entries[0]"), pointer("entries[1]"), pointer("entries[2]"), pointer("entries[3]"),
    pointer("entries[4]"), pointer("entries[5]"), pointer("entries[6]"),
]]);

// Hashes

const EXPIRE_META: Field = field("meta", Data, 16);

pub const LISTPACK_EX_7_4: CStruct =
    CStruct::new("listpackEx", &[&[EXPIRE_META, pointer("key"), pointer("lp")]]);
pub const LISTPACK_EX_8_2: CStruct = CStruct::new("listpackEx", &[&[EXPIRE_META, pointer("lp")]]);
/// A pointer to each value follows it.
pub const TEMPLATE_ARRAY: CStruct =
    CStruct::new("hashTemplateArray", &[&[field("tmpl_id", Data, 8), count("field_count")]]);

// Lists

const ENDS: &[Field] = &[pointer("head"), pointer("tail")];
const NEIGHBOURS: &[Field] = &[pointer("prev"), pointer("next")];
const LENGTHS: &[Field] = &[count("count"), count("len")];
const OPTIONS: &[Field] =
    &[bits("fill", Flags, 16), bits("compress", Flags, 16), bits("bookmark_count", Unused, 4)];
const NODE_FLAGS: &[Field] = &[
    bits("count", Count, 16), bits("encoding", Flags, 2), bits("container", Flags, 2),
    bits("recompress", Unused, 1), bits("attempted_compress", Unused, 1),
];

pub const LIST: CStruct = CStruct::new("list", &[ENDS, &[
    field("dup", Unused, 8), field("free", Unused, 8), field("match", Unused, 8), count("len"),
]]);
pub const LIST_NODE: CStruct = CStruct::new("listNode", &[NEIGHBOURS, &[pointer("value")]]);
pub const QUICKLIST_6_0: CStruct = CStruct::new("quicklist", &[ENDS, LENGTHS, OPTIONS]);
pub const QUICKLIST_8_6: CStruct = CStruct::new("quicklist", &[ENDS, LENGTHS, ALLOC_SIZE, OPTIONS]);
pub const QUICKLIST_NODE_6_0: CStruct = CStruct::new("quicklistNode", &[
    NEIGHBOURS,
    &[pointer("zl").standing_for("entry"), field("sz", Count, 4)],
    NODE_FLAGS,
    &[bits("extra", Unused, 10)],
]);
pub const QUICKLIST_NODE_7_0: CStruct = CStruct::new("quicklistNode", &[
    NEIGHBOURS,
    &[pointer("entry"), count("sz")],
    NODE_FLAGS,
    &[bits("dont_compress", Unused, 1), bits("extra", Unused, 9)],
]);
pub const QUICKLIST_LZF_6_0: CStruct = CStruct::new("quicklistLZF", &[&[field("sz", Count, 4)]]);
pub const QUICKLIST_LZF_7_0: CStruct = CStruct::new("quicklistLZF", &[&[count("sz")]]);

/// The server's own count of the bytes that a value holds.
const ALLOC_SIZE: &[Field] = &[field("alloc_size", Unused, 8)];

// Sorted sets

const SKIPLIST: &[Field] =
    &[pointer("header"), pointer("tail"), count("length"), field("level", Count, 4)];
const SCORE: &[Field] = &[field("score", Data, 8), pointer("backward")];

pub const ZSET: CStruct = CStruct::new("zset", &[&[pointer("dict"), pointer("zsl")]]);
pub const ZSET_VALKEY_8_1: CStruct =
    CStruct::new("zset", &[&[pointer("ht").standing_for("dict"), pointer("zsl")]]);
pub const SKIPLIST_3_0: CStruct = CStruct::new("zskiplist", &[SKIPLIST]);
pub const SKIPLIST_8_6: CStruct = CStruct::new("zskiplist", &[SKIPLIST, ALLOC_SIZE]);
pub const SKIPLIST_NODE_3_0: CStruct =
    CStruct::new("zskiplistNode", &[&[pointer("obj").standing_for("ele")], SCORE]);
pub const SKIPLIST_NODE_6_0: CStruct = CStruct::new("zskiplistNode", &[&[pointer("ele")], SCORE]);
pub const SKIPLIST_NODE_8_6: CStruct = CStruct::new("zskiplistNode", &[SCORE]);
pub const SKIPLIST_LEVEL: CStruct =
    CStruct::new("zskiplistLevel", &[&[pointer("forward"), count("span")]]);

// Streams

const ENTRIES: &[Field] = &[pointer("rax"), count("length"), id("last_id")];
const HISTORY: &[Field] = &[id("first_id"), id("max_deleted_entry_id"), count("entries_added")];
const GROUPS: &[Field] = &[pointer("cgroups")];
const REFERENCES: &[Field] = &[
    field("cgroups_ref", Unused, 8), field("min_cgroup_last_id", Unused, 16),
    bits("min_cgroup_last_id_valid", Unused, 1),
];
const READ: &[Field] = &[id("last_id"), count("entries_read"), pointer("pel")];
const BY_TIME: &[Field] = &[field("pel_time_head", Unused, 8), field("pel_time_tail", Unused, 8)];
const CONSUMERS: &[Field] = &[pointer("consumers")];
const SEEN: &[Field] = &[field("seen_time", Data, 8)];
const NAME_AND_PEL: &[Field] = &[pointer("name"), pointer("pel")];
const DELIVERY: &[Field] =
    &[field("delivery_time", Data, 8), count("delivery_count"), pointer("consumer")];
const REFERENCE: &[Field] = &[field("cgroup_ref_node", Unused, 8)];
const RAX: &[Field] = &[pointer("head"), count("numele"), count("numnodes")];

pub const STREAM_6_0: CStruct = CStruct::new("stream", &[ENTRIES, GROUPS]);
pub const STREAM_7_0: CStruct = CStruct::new("stream", &[ENTRIES, HISTORY, GROUPS]);
pub const STREAM_8_2: CStruct = CStruct::new("stream", &[ENTRIES, HISTORY, GROUPS, REFERENCES]);
pub const STREAM_8_6: CStruct = CStruct::new("stream", &[
    ENTRIES, HISTORY, ALLOC_SIZE, GROUPS, REFERENCES,
    &[
        count("idmp_duration"), count("idmp_max_entries"), field("idmp_producers", Unused, 8),
        field("iids_added", Unused, 8), field("iids_duplicates", Unused, 8),
    ],
]);
pub const GROUP_6_0: CStruct =
    CStruct::new("streamCG", &[&[id("last_id"), pointer("pel")], CONSUMERS]);
pub const GROUP_7_0: CStruct = CStruct::new("streamCG", &[READ, CONSUMERS]);
pub const GROUP_8_6: CStruct = CStruct::new("streamCG", &[READ, BY_TIME, CONSUMERS]);
pub const GROUP_8_10: CStruct =
    CStruct::new("streamCG", &[READ, BY_TIME, &[field("pel_nack_tail", Unused, 8)], CONSUMERS]);
pub const CONSUMER_6_0: CStruct = CStruct::new("streamConsumer", &[SEEN, NAME_AND_PEL]);
pub const CONSUMER_7_2: CStruct =
    CStruct::new("streamConsumer", &[SEEN, &[field("active_time", Data, 8)], NAME_AND_PEL]);
pub const PENDING_6_0: CStruct = CStruct::new("streamNACK", &[DELIVERY]);
pub const PENDING_8_2: CStruct = CStruct::new("streamNACK", &[DELIVERY, REFERENCE]);
pub const PENDING_8_6: CStruct = CStruct::new("streamNACK", &[
    DELIVERY, REFERENCE, &[id("id"), field("pel_prev", Unused, 8), field("pel_next", Unused, 8)],
]);
pub const RAX_6_0: CStruct = CStruct::new("rax", &[RAX]);
pub const RAX_8_6: CStruct = CStruct::new("rax", &[RAX, ALLOC_SIZE]);
pub const RAX_8_10: CStruct =
    CStruct::new("rax", &[RAX, ALLOC_SIZE, &[field("keyFixedLen", Count, 4)]]);
/// Its bytes and pointers follow it.
pub const RAX_NODE: CStruct = CStruct::new("raxNode", &[&[
    bits("iskey", Flags, 1), bits("isnull", Unused, 1), bits("iscompr", Flags, 1),
    bits("size", Count, 29),
]]);

// Arrays

pub const ARRAY: CStruct = CStruct::new("redisArray", &[&[
    count("count"), field("insert_idx", Unused, 8), field("dir_alloc", Unused, 8),
    field("dir_highest_used", Unused, 8), field("num_slices", Unused, 8),
    field("alloc_size", Unused, 8), field("slice_size", Unused, 4), field("sdir_len", Unused, 4),
    field("sdir_cap", Unused, 4), field("_pad", Unused, 4), pointer("dir"),
    field("superdir", Unused, 8),
]]);
