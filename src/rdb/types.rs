//! The value types of every dialect, as a table.

use super::dialect::Dialect;
use super::grammar::{Shape, Step};

/// What a key holds, as the `TYPE` command names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Type {
    String,
    List,
    Set,
    Hash,
    Zset,
    Stream,
    Array,
    Module,
    Bitmap,
    RateLimiter,
    PathHash,
    Json,
}

impl Type {
    pub(crate) const ALL: [Self; 12] = {
        use Type::*;
        [String, List, Set, Hash, Zset, Stream, Array, Module, Bitmap, RateLimiter, PathHash, Json]
    };

    /// The name in lower case, such as `zset`.
    pub fn name(self) -> &'static str {
        match self {
            Self::String => "string",
            Self::List => "list",
            Self::Set => "set",
            Self::Hash => "hash",
            Self::Zset => "zset",
            Self::Stream => "stream",
            Self::Array => "array",
            Self::Module => "module",
            Self::Bitmap => "bitmap",
            Self::RateLimiter => "ratelimiter",
            Self::PathHash => "pathhash",
            Self::Json => "json",
        }
    }
}

/// What a type byte stands for.
#[derive(Debug)]
pub struct ValueType {
    pub byte: u8,
    pub holds: Type,
    pub encoding: &'static str,
    pub shape: Shape,
    /// Those of `shape`, which the parser needs for every key.
    pub steps: &'static [Step],
    /// The first version that has it. Reading never depends on this: Dragonfly writes new types in
    /// version 9.
    pub since: u16,
}

const fn row(byte: u8, holds: Type, encoding: &'static str, shape: Shape, since: u16) -> ValueType {
    ValueType { byte, holds, encoding, shape, steps: shape.steps(), since }
}

impl PartialEq for ValueType {
    fn eq(&self, other: &Self) -> bool {
        (self.byte, self.holds, self.shape) == (other.byte, other.holds, other.shape)
    }
}

#[rustfmt::skip]
mod rows {
    use crate::blob::Packing::*;
    use crate::blob::quicklist::Generation;
    use crate::rdb::grammar::{ExpiryForm, Shape, StreamRevision::*};
    use crate::rdb::types::{Type::*, ValueType, row};

    /// Indexed by the type byte.
    pub static SHARED: [ValueType; 22] = [
        row(0, String, "raw", Shape::String, 1),
        row(1, List, "linkedlist", Shape::Members(ExpiryForm::Never), 1),
        row(2, Set, "hashtable", Shape::Members(ExpiryForm::Never), 1),
        row(3, Zset, "skiplist", Shape::Scored { text: true }, 1),
        row(4, Hash, "hashtable", Shape::Pairs(ExpiryForm::Never), 1),
        row(5, Zset, "skiplist", Shape::Scored { text: false }, 8),
        row(6, Module, "module", Shape::Opaque, 8),
        row(7, Module, "module", Shape::Module, 8),
        row(8, String, "unassigned", Shape::Opaque, u16::MAX),
        row(9, Hash, "zipmap", Shape::Blob(Zipmap), 2),
        row(10, List, "ziplist", Shape::Blob(Ziplist), 2),
        row(11, Set, "intset", Shape::Blob(Intset), 2),
        row(12, Zset, "ziplist", Shape::Blob(Ziplist), 2),
        row(13, Hash, "ziplist", Shape::Blob(Ziplist), 4),
        row(14, List, "quicklist", Shape::Quicklist(Generation::Ziplist), 7),
        row(15, Stream, "stream", Shape::Stream(First), 9),
        row(16, Hash, "listpack", Shape::Blob(Listpack), 10),
        row(17, Zset, "listpack", Shape::Blob(Listpack), 10),
        row(18, List, "quicklist", Shape::Quicklist(Generation::Listpack), 10),
        row(19, Stream, "stream", Shape::Stream(History), 10),
        row(20, Set, "listpack", Shape::Blob(Listpack), 11),
        row(21, Stream, "stream", Shape::Stream(ActiveTime), 11),
    ];

    pub static REDIS: [ValueType; 15] = [
        row(22, Hash, "hashtable", Shape::Pairs(ExpiryForm::Absolute), 12),
        row(23, Hash, "listpackex", Shape::ExpiringListpack { earliest: false }, 12),
        row(24, Hash, "hashtable", Shape::Pairs(ExpiryForm::Offset), 12),
        row(25, Hash, "listpackex", Shape::ExpiringListpack { earliest: true }, 12),
        row(26, Stream, "stream", Shape::Stream(Idempotency), 13),
        row(27, Stream, "stream", Shape::Stream(Unowned), 14),
        row(28, Array, "array", Shape::Array, 14),
        row(29, Hash, "template-listpack", Shape::Template { inline: true, packed: true }, 15),
        row(30, Hash, "template-listpack", Shape::Template { inline: false, packed: true }, 15),
        row(31, Hash, "template-array", Shape::Template { inline: true, packed: false }, 15),
        row(32, Hash, "template-array", Shape::Template { inline: false, packed: false }, 15),
        row(33, Bitmap, "roaring", Shape::Bitmap, 16),
        row(34, Set, "listpackex", Shape::ExpiringListpack { earliest: true }, 16),
        row(35, Set, "hashtable", Shape::Members(ExpiryForm::Offset), 16),
        row(36, RateLimiter, "gcra", Shape::RateLimiter, 16),
    ];

    pub static VALKEY: [ValueType; 2] = [
        row(22, Hash, "hashtable", Shape::Pairs(ExpiryForm::Millis), 80),
        row(23, PathHash, "pathhash", Shape::PathHash, 81),
    ];

    pub static DRAGONFLY: [ValueType; 8] = [
        row(30, Json, "json", Shape::String, 9),
        row(31, Hash, "hashtable", Shape::Pairs(ExpiryForm::Seconds), 9),
        row(32, Set, "hashtable", Shape::Members(ExpiryForm::Seconds), 9),
        row(33, Module, "sketch", Shape::Opaque, 9),
        row(34, Module, "sketch", Shape::Opaque, 9),
        row(35, Module, "sketch", Shape::Opaque, 9),
        row(36, Module, "sketch", Shape::Opaque, 9),
        row(37, Module, "sketch", Shape::Opaque, 9),
    ];
}

impl ValueType {
    pub const STRING: &'static Self = &rows::SHARED[0];

    #[inline]
    pub fn of(byte: u8, dialect: Dialect) -> Option<&'static Self> {
        match rows::SHARED.get(usize::from(byte)) {
            Some(shared) => (byte != 8).then_some(shared),
            // No value type is this high. Saying so at once spares a search for the expiry in front
            // of each key.
            None if byte >= 0x80 => None,
            None => Self::only_in(dialect).iter().find(|row| row.byte == byte),
        }
    }

    fn only_in(dialect: Dialect) -> &'static [Self] {
        match dialect {
            Dialect::Redis => &rows::REDIS,
            Dialect::Valkey => &rows::VALKEY,
            Dialect::Dragonfly => &rows::DRAGONFLY,
        }
    }

    /// Every type of a dialect, oldest first.
    pub fn all(dialect: Dialect) -> impl DoubleEndedIterator<Item = &'static Self> {
        rows::SHARED.iter().filter(|shared| shared.byte != 8).chain(Self::only_in(dialect))
    }

    /// The type that stores `holds` in this shape.
    pub fn find(holds: Type, shape: Shape, dialect: Dialect) -> Option<&'static Self> {
        Self::all(dialect).find(|found| found.holds == holds && found.shape == shape)
    }

    /// The form that every server reads, for the five original types.
    pub fn plain(holds: Type) -> Option<&'static Self> {
        rows::SHARED[..5].iter().find(|plain| plain.holds == holds)
    }

    /// Whether a server of this dialect and version reads it.
    pub fn is_in(&'static self, dialect: Dialect, version: u16) -> bool {
        self.since <= version
            && Self::of(self.byte, dialect).is_some_and(|row| std::ptr::eq(row, self))
    }
}
