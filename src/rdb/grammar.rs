//! The order of the parts in each value type and opcode.
//!
//! This is the only statement of that order. The parser follows it to read bytes, and the encoder
//! of documents follows it to write them.

use super::part::Section;
use crate::blob::Packing;
use crate::blob::quicklist::Generation;

/// One step through a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Part(PartKind),
    /// A field that means no more than its name says.
    Field(&'static str, FieldKind),
    /// A count, and that many rows.
    List(Section, &'static [Step]),
    /// Rows with no count of their own. There are as many as the last step with a count said.
    Rows(Section, &'static [Step]),
    /// A length of 0 or 1 that says which steps follow. The flag is named `has_` and then the
    /// member that a document has if it is 1.
    Choice {
        flag: &'static str,
        set: &'static [Step],
        clear: &'static [Step],
    },
    /// Steps that are there only if the field just before, of this name, has this bit.
    IfBit {
        field: &'static str,
        bit: u64,
        steps: &'static [Step],
    },
    /// The count of an array's slots, which stands apart from them.
    SlotCount,
    /// The time from which the expiries in the following rows count.
    ExpiryBase,
    /// A module's tagged items, up to the tag that ends them.
    ModuleItems,
}

/// The parts that have a parser of their own. Each gives the `Part` of the same name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PartKind {
    String,
    Blob(Packing),
    Member(ExpiryForm),
    Pair(ExpiryForm),
    Scored {
        text: bool,
    },
    Node(Generation),
    StreamNode,
    StreamInfo(StreamRevision),
    Group(StreamRevision),
    Pending,
    Consumer(StreamRevision),
    Id,
    Idempotency,
    /// Holds what an error calls it.
    Name(&'static str),
    /// The field names of a template, whose count is that of the rows that follow.
    Names,
    Message,
    /// The ID of a template, whose count of fields is that of the rows that follow.
    Template,
    Cursor,
    Slot,
    Module,
    Class,
    Range,
    /// A command in RESP.
    Command,
}

/// How a field is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FieldKind {
    Len,
    /// A length that a document may leave out if it is zero.
    Counter,
    Str,
    Byte,
    /// A u32, little-endian.
    Word,
    /// An i64, little-endian.
    Long,
}

/// How the elements of a plain hash or set carry expiries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ExpiryForm {
    Never,
    /// A length in front, 0 for never.
    Absolute,
    /// The same, counted from a base that starts the value.
    Offset,
    /// Eight bytes behind, -1 for never.
    Millis,
    /// A string behind, in seconds since `DRAGONFLY_EPOCH`, -1 for never.
    Seconds,
}

/// Redis keeps the expiry of a field in 48 bits.
pub const LAST_FIELD_EXPIRY: i64 = (1 << 48) - 1;

pub const DRAGONFLY_EPOCH: i64 = 1_675_209_600;

/// Each revision of the stream format adds fields to the one before.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum StreamRevision {
    First,
    /// First ID, greatest deleted ID, entries added, and each group's entries read.
    History,
    ActiveTime,
    Idempotency,
    /// Pending entries that no consumer owns.
    Unowned,
}

/// How a value is laid out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    String,
    Members(ExpiryForm),
    Pairs(ExpiryForm),
    Scored {
        text: bool,
    },
    Blob(Packing),
    /// A listpack with an expiry after each element, perhaps behind the earliest of them.
    ExpiringListpack {
        earliest: bool,
    },
    Quicklist(Generation),
    Stream(StreamRevision),
    Array,
    Module,
    /// The values of a hash whose field names are in a template: the file's, or its own (`inline`).
    Template {
        inline: bool,
        packed: bool,
    },
    Bitmap,
    RateLimiter,
    PathHash,
    /// Only its owner can tell where it ends.
    Opaque,
}

/// The steps of a stream. Later revisions have more, which are passed in.
macro_rules! stream {
    ($revision:ident, [$($after_consumers:expr)?], [$($after_groups:expr),*]) => {
        &[
            List(Section::Nodes, &[Part(StreamNode)]),
            Part(StreamInfo(StreamRevision::$revision)),
            List(Section::Groups, &[
                Part(Group(StreamRevision::$revision)),
                List(Section::Pending, &[Part(Pending)]),
                List(Section::Consumers, &[
                    Part(Consumer(StreamRevision::$revision)),
                    List(Section::Owned, &[Part(Id)]),
                ]),
                $($after_consumers)?
            ]),
            $($after_groups),*
        ]
    };
    ($revision:ident, $after_consumers:tt, idempotent) => {
        stream!($revision, $after_consumers, [
            Part(Idempotency),
            List(Section::Producers, &[
                Part(Name("producer")),
                List(Section::Messages, &[Part(Message)]),
            ]),
            Field("messages_added", FieldKind::Counter),
            Field("duplicates", FieldKind::Counter)
        ])
    };
}

impl Shape {
    /// Whether its members or fields can each have an expiry.
    pub fn has_element_expiries(self) -> bool {
        match self {
            Self::Members(form) | Self::Pairs(form) => form != ExpiryForm::Never,
            Self::ExpiringListpack { .. } => true,
            Self::String
            | Self::Scored { .. }
            | Self::Blob(_)
            | Self::Quicklist(_)
            | Self::Stream(_)
            | Self::Array
            | Self::Module
            | Self::Template { .. }
            | Self::Bitmap
            | Self::RateLimiter
            | Self::PathHash
            | Self::Opaque => false,
        }
    }

    /// The steps of a value. An opaque one has none.
    #[rustfmt::skip]
    pub const fn steps(self) -> &'static [Step] {
        use {ExpiryForm::*, Packing::*, PartKind::*, Section::Entries, Step::*};

        const VALUES: Step = Rows(Entries, &[Part(Member(Never))]);
        const OWN_TEMPLATE: Step = Choice {
            flag: "has_fields",
            set: &[List(Section::Fields, &[Part(Name("field"))])],
            clear: &[Part(Names)],
        };

        match self {
            Self::String            => &[Part(String)],

            Self::Members(Never)    => &[List(Entries, &[Part(Member(Never))])],
            Self::Members(Absolute) => &[List(Entries, &[Part(Member(Absolute))])],
            Self::Members(Offset)   => &[ExpiryBase, List(Entries, &[Part(Member(Offset))])],
            Self::Members(Millis)   => &[List(Entries, &[Part(Member(Millis))])],
            Self::Members(Seconds)  => &[List(Entries, &[Part(Member(Seconds))])],

            Self::Pairs(Never)      => &[List(Entries, &[Part(Pair(Never))])],
            Self::Pairs(Absolute)   => &[List(Entries, &[Part(Pair(Absolute))])],
            Self::Pairs(Offset)     => &[ExpiryBase, List(Entries, &[Part(Pair(Offset))])],
            Self::Pairs(Millis)     => &[List(Entries, &[Part(Pair(Millis))])],
            Self::Pairs(Seconds)    => &[List(Entries, &[Part(Pair(Seconds))])],

            Self::Scored { text: true }  => &[List(Entries, &[Part(Scored { text: true })])],
            Self::Scored { text: false } => &[List(Entries, &[Part(Scored { text: false })])],

            Self::Blob(Ziplist)     => &[Part(Blob(Ziplist))],
            Self::Blob(Listpack)    => &[Part(Blob(Listpack))],
            Self::Blob(Intset)      => &[Part(Blob(Intset))],
            Self::Blob(Zipmap)      => &[Part(Blob(Zipmap))],

            Self::ExpiringListpack { earliest: false } => &[Part(Blob(Listpack))],
            Self::ExpiringListpack { earliest: true } =>
                &[Field("earliest_ms", FieldKind::Long), Part(Blob(Listpack))],

            Self::Quicklist(Generation::Ziplist) =>
                &[List(Section::Nodes, &[Part(Node(Generation::Ziplist))])],
            Self::Quicklist(Generation::Listpack) =>
                &[List(Section::Nodes, &[Part(Node(Generation::Listpack))])],

            Self::Stream(StreamRevision::First)       => stream!(First, [], []),
            Self::Stream(StreamRevision::History)     => stream!(History, [], []),
            Self::Stream(StreamRevision::ActiveTime)  => stream!(ActiveTime, [], []),
            Self::Stream(StreamRevision::Idempotency) => stream!(Idempotency, [], idempotent),
            Self::Stream(StreamRevision::Unowned) =>
                stream!(Unowned, [List(Section::Unowned, &[Part(Id)])], idempotent),

            Self::Template { inline: false, packed: true }  => &[Part(Blob(Listpack))],
            Self::Template { inline: false, packed: false } => &[Part(Template), VALUES],
            Self::Template { inline: true, packed: true }   =>
                &[OWN_TEMPLATE, Part(Blob(Listpack))],
            Self::Template { inline: true, packed: false }  => &[OWN_TEMPLATE, VALUES],

            Self::Array => &[
                SlotCount,
                Choice { flag: "has_cursor", set: &[Part(Cursor)], clear: &[] },
                Rows(Entries, &[Part(Slot)]),
            ],
            Self::PathHash => &[
                List(Section::Paths, &[Part(Name("path")), List(Entries, &[Part(Pair(Never))])]),
            ],
            Self::Module      => &[Part(Module), ModuleItems],
            Self::Bitmap      => &[Field("size", FieldKind::Len), Field("roaring", FieldKind::Str)],
            Self::RateLimiter => &[Field("value", FieldKind::Len)],
            Self::Opaque      => &[],
        }
    }
}
