//! A key and every kind of value, owned.

use crate::rdb::primitive::StreamId;
use crate::rdb::types::Type;

/// A key with its whole value.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct OwnedKey {
    /// The number of its database.
    pub db: u64,
    /// Its name. The value of a payload has none.
    pub name: Option<Vec<u8>>,
    /// How the value is stored in the file, such as `listpack`.
    pub encoding: &'static str,
    /// When it expires, in Unix milliseconds.
    pub expires_at_ms: Option<i64>,
    /// How long it had gone unused, under an LRU policy.
    pub idle_seconds: Option<u64>,
    /// Its access counter, under an LFU policy.
    pub frequency: Option<u8>,
    /// What it holds.
    pub value: OwnedValue,
}

/// What a key holds, whatever its encoding. An integer is its decimal text, as a client sees it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum OwnedValue {
    /// A string.
    String(Vec<u8>),
    /// The items of a list, from head to tail.
    List(Vec<Vec<u8>>),
    /// The members of a set.
    Set(Vec<Member>),
    /// The fields of a hash.
    Hash(Vec<Field>),
    /// The members of a sorted set, in the order of the file.
    Zset(Vec<Scored>),
    /// A stream with its groups.
    Stream(Box<Stream>),
    /// A sparse array.
    Array(Array),
    /// A module's value.
    Module(ModuleValue),
    /// A bitmap.
    #[non_exhaustive]
    Bitmap {
        /// Its stated size.
        size: u64,
        /// Its bits, as a portable Roaring bitmap.
        roaring: Vec<u8>,
    },
    /// The state of a rate limiter.
    RateLimiter(u64),
    /// Each path of a path hash, with its fields.
    PathHash(Vec<(Vec<u8>, Vec<Field>)>),
    /// The text of a JSON value.
    Json(Vec<u8>),
}

impl OwnedValue {
    /// The type, as the `TYPE` command names it.
    pub fn data_type(&self) -> Type {
        match self {
            Self::String(_) => Type::String,
            Self::List(_) => Type::List,
            Self::Set(_) => Type::Set,
            Self::Hash(_) => Type::Hash,
            Self::Zset(_) => Type::Zset,
            Self::Stream(_) => Type::Stream,
            Self::Array(_) => Type::Array,
            Self::Module(_) => Type::Module,
            Self::Bitmap { .. } => Type::Bitmap,
            Self::RateLimiter(_) => Type::RateLimiter,
            Self::PathHash(_) => Type::PathHash,
            Self::Json(_) => Type::Json,
        }
    }
}

/// A member of a set.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Member {
    /// The member itself.
    pub member: Vec<u8>,
    /// When it expires, in Unix milliseconds.
    pub expires_at_ms: Option<i64>,
}

/// A field of a hash.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// Its name.
    pub field: Vec<u8>,
    /// Its value.
    pub value: Vec<u8>,
    /// When it expires, in Unix milliseconds.
    pub expires_at_ms: Option<i64>,
}

/// A member of a sorted set.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Scored {
    /// The member itself.
    pub member: Vec<u8>,
    /// Its score.
    pub score: f64,
}

/// A sparse array.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Array {
    /// The index and value of each slot that is in use.
    pub slots: Vec<(u64, Vec<u8>)>,
    /// The last index that an insertion used.
    pub cursor: Option<u64>,
}

/// A module's value. Only the module knows what its items mean.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ModuleValue {
    /// The nine characters that name the data type.
    pub module: String,
    /// The version of its encoding.
    pub version: u64,
    /// What the module wrote, in order.
    pub items: Vec<ModuleItem>,
}

/// One thing that a module wrote.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum ModuleItem {
    /// A signed integer.
    Int(i64),
    /// An unsigned integer.
    Uint(u64),
    /// A float of 32 bits.
    Float(f32),
    /// A float of 64 bits.
    Double(f64),
    /// Bytes.
    String(Vec<u8>),
}

/// A stream. Fields that the writer of the file did not have are `None`.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Stream {
    /// The entries that are not deleted.
    pub entries: Vec<StreamEntry>,
    /// The length that the file states.
    pub length: u64,
    /// The greatest ID that was ever added.
    pub last_id: StreamId,
    /// The ID of the first entry.
    pub first_id: Option<StreamId>,
    /// The greatest ID that was deleted.
    pub max_deleted_id: Option<StreamId>,
    /// How many entries were ever added.
    pub entries_added: Option<u64>,
    /// The consumer groups.
    pub groups: Vec<Group>,
    /// For how long the message IDs of producers are remembered.
    pub idempotency_seconds: Option<u64>,
    /// How many of them are remembered for each producer.
    pub idempotency_size: Option<u64>,
    /// The producers that add entries idempotently.
    pub producers: Vec<Producer>,
}

/// An entry of a stream.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct StreamEntry {
    /// Its ID.
    pub id: StreamId,
    /// Its fields, each with its value.
    pub fields: Vec<(Vec<u8>, Vec<u8>)>,
}

/// A consumer group.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Group {
    /// Its name.
    pub name: Vec<u8>,
    /// The last ID that was delivered to it.
    pub last_id: StreamId,
    /// How many entries it has read, if the server knew.
    pub entries_read: Option<u64>,
    /// The entries that are delivered and not acknowledged, in order of ID.
    pub pending: Vec<Pending>,
    /// Its consumers.
    pub consumers: Vec<Consumer>,
}

/// An entry that is delivered and not acknowledged.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Pending {
    /// Its ID.
    pub id: StreamId,
    /// Who has it. `None` if it was handed back.
    pub consumer: Option<Vec<u8>>,
    /// How often it was delivered.
    pub deliveries: u64,
    /// When it was last delivered, in Unix milliseconds.
    pub delivered_ms: i64,
}

/// A consumer in a group.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Consumer {
    /// Its name.
    pub name: Vec<u8>,
    /// When it last asked for entries, in Unix milliseconds.
    pub seen_ms: i64,
    /// When it last got some.
    pub active_ms: Option<i64>,
}

/// A producer that adds entries idempotently.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Producer {
    /// Its name.
    pub name: Vec<u8>,
    /// Each of its message IDs that is remembered, with the entry that it made.
    pub messages: Vec<(Vec<u8>, StreamId)>,
}
