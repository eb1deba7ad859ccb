//! One piece of a value, in a form that does not depend on its encoding or version.

use crate::blob::Value;
use crate::rdb::StreamId;

/// What a row stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Value,
    Item,
    Member,
    Field,
    Expiry,
    Slot,
    Cursor,
    Entry,
    LastId,
    Group,
    Consumer,
    Pending,
    /// One of the fields of a module's `decoded`.
    Property,
    Sample,
    Vector,
    Attributes,
    /// The hash of bytes that mean nothing to a reader, such as the bits of a filter.
    State,
}

impl Role {
    pub fn name(self) -> &'static str {
        [
            "value",
            "item",
            "member",
            "field",
            "expiry",
            "slot",
            "cursor",
            "entry",
            "last_id",
            "group",
            "consumer",
            "pending",
            "property",
            "sample",
            "vector",
            "attributes",
            "state",
        ][self as usize]
    }
}

/// What a row holds beside its name.
#[derive(Clone, Copy)]
pub enum Content<'a> {
    None,
    Bytes(Value<'a>),
    /// An expiry in Unix milliseconds.
    Time(i64),
    Index(u64),
    Score(f64),
    Vector(&'a [f32]),
    Id(StreamId),
    /// The fields and values of a stream entry, in turn.
    Fields(&'a [Value<'a>]),
    Consumer {
        group: &'a [u8],
    },
    Pending {
        deliveries: u64,
        consumer: Option<&'a [u8]>,
    },
}

/// No two rows of a value have the same role and name. An item's name is its index.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub role: Role,
    pub name: Option<Value<'a>>,
    pub content: Content<'a>,
}
