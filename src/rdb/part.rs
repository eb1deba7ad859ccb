//! The pieces in which a record is read. None is larger than the few strings in it, so a key of any
//! size streams.

use std::convert::Infallible;

use super::primitive::{ElementExpiry, Id2, Primitive, Score, StreamId};
use crate::base::error::Result;
use crate::blob::length::{Len, Width};
use crate::blob::string::Str;
use crate::blob::{Packing, quicklist};

/// A list inside a record. Each part between its `Begin` and `End` is one row, and a list that
/// begins there belongs to the row before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Section {
    Entries,
    Nodes,
    Groups,
    Pending,
    Consumers,
    /// The pending entries of one consumer.
    Owned,
    Unowned,
    Producers,
    Messages,
    Items,
    Fields,
    Paths,
    Classes,
    Ranges,
}

impl Section {
    pub fn name(self) -> &'static str {
        match self {
            Self::Entries => "entries",
            Self::Nodes => "nodes",
            Self::Groups => "groups",
            Self::Pending | Self::Owned => "pending",
            Self::Consumers => "consumers",
            Self::Unowned => "unowned",
            Self::Producers => "producers",
            Self::Messages => "messages",
            Self::Items => "items",
            Self::Fields => "fields",
            Self::Paths => "paths",
            Self::Classes => "classes",
            Self::Ranges => "ranges",
        }
    }
}

/// The names of a module item's tags, from 1.
pub const ITEM_TAGS: [&str; 5] = ["int", "uint", "float", "double", "string"];

/// The names of an array slot's tags, from 0.
pub const SLOT_TAGS: [&str; 4] = ["string", "int", "float", "short_string"];

/// The longest string that an array keeps inside a slot.
pub const SHORT_STRING: usize = 7;

#[derive(Debug, Clone, Copy)]
pub struct StreamHistory {
    pub first_id: Id2,
    pub max_deleted_id: Id2,
    pub entries_added: Len,
}

#[derive(Debug, Clone, Copy)]
pub enum Part<'a> {
    /// A field outside any list, which means no more than its name says.
    Field(&'static str, Primitive<'a>),
    /// The start of a list, with its count if one is stored here.
    Begin(Section, Option<Len>),
    /// The end of a list, with the tag that closes it if it has one.
    End(Section, Option<Len>),
    String(Str<'a>),
    Member(Str<'a>, Option<ElementExpiry<'a>>),
    Pair(Str<'a>, Str<'a>, Option<ElementExpiry<'a>>),
    Scored(Str<'a>, Score<'a>),
    Blob(Packing, Str<'a>),
    Node(quicklist::Stored<'a>),
    StreamNode {
        master_id: StreamId,
        width: Width,
        listpack: Str<'a>,
    },
    StreamInfo {
        length: Len,
        last_id: Id2,
        history: Option<StreamHistory>,
    },
    Group {
        name: Str<'a>,
        last_id: Id2,
        entries_read: Option<Len>,
    },
    Pending {
        id: StreamId,
        delivered_ms: i64,
        deliveries: Len,
    },
    Consumer {
        name: Str<'a>,
        seen_ms: i64,
        active_ms: Option<i64>,
    },
    Id(StreamId),
    Idempotency {
        window: Len,
        max_size: Len,
    },
    /// A producer, a path, or a field of a template.
    Name(Str<'a>),
    /// The fields of a template, in a listpack.
    Names(Str<'a>),
    Message {
        name: Str<'a>,
        id: Id2,
    },
    Template(Len),
    Cursor(Len),
    Slot {
        index: Len,
        tag: Len,
        value: Primitive<'a>,
    },
    Module(Len),
    Item {
        tag: Len,
        value: Primitive<'a>,
    },
    Class(u32),
    Range(Len, Len),
}

/// Where a part lies.
#[derive(Debug, Clone, Copy)]
pub struct Span<'a> {
    pub offset: u64,
    pub bytes: &'a [u8],
}

impl Span<'_> {
    #[inline]
    pub fn end(self) -> u64 {
        self.offset + self.bytes.len() as u64
    }

    /// The offset of a string that ends the part.
    #[inline]
    pub fn last(self, string: Str) -> u64 {
        self.end() - string.size() as u64
    }
}

impl<'a> Part<'a> {
    /// Calls `each` with the primitives in file order. Together they are the part's bytes.
    #[inline(always)]
    pub fn primitives<E>(
        self,
        mut each: impl FnMut(&'static str, Primitive<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        macro_rules! primitives {
            ($($name:literal: $primitive:expr),* $(,)?) => {{
                $(if let Some(primitive) = Option::<Primitive>::from($primitive) {
                    each($name, primitive)?;
                })*
            }};
        }

        let before = |expiry: Option<ElementExpiry<'a>>| {
            expiry.filter(|expiry| expiry.leads()).map(Primitive::Expiry)
        };
        let after = |expiry: Option<ElementExpiry<'a>>| {
            expiry.filter(|expiry| !expiry.leads()).map(Primitive::Expiry)
        };

        match self {
            Self::Field(name, primitive) => each(name, primitive)?,
            Self::Begin(_, count) => primitives!("count": count.map(Primitive::Derived)),
            Self::End(_, tag) => primitives!("end": tag.map(Primitive::Derived)),
            Self::String(value) => primitives!("value": Primitive::Str(value)),
            Self::Member(value, expiry) => {
                primitives!(
                    "expires_at_ms": before(expiry),
                    "value": Primitive::Str(value),
                    "expires_at_ms": after(expiry),
                );
            }
            Self::Pair(field, value, expiry) => {
                primitives!("expires_at_ms": before(expiry), "field": Primitive::Str(field));
                primitives!("value": Primitive::Str(value), "expires_at_ms": after(expiry));
            }
            Self::Scored(member, score) => {
                primitives!("member": Primitive::Str(member), "score": Primitive::Score(score))
            }
            Self::Blob(packing, blob) => primitives!("value": Primitive::Blob(packing, blob)),
            Self::Node(node) => {
                let name = if node.packing().is_some() { "packed" } else { "plain" };
                let value = node.packing().map_or(Primitive::Str(node.data), |packing| {
                    Primitive::Blob(packing, node.data)
                });
                primitives!(
                    "container": node.container.map(|container| Primitive::Tag(container, name)),
                    "value": value,
                );
            }
            Self::StreamNode { master_id, width, listpack } => {
                primitives!(
                    "master_id": Primitive::MasterId(master_id, width),
                    "value": Primitive::Blob(Packing::Listpack, listpack),
                );
            }
            Self::StreamInfo { length, last_id, history } => {
                primitives!("length": Primitive::Len(length), "last_id": Primitive::Id2(last_id));
                if let Some(history) = history {
                    primitives!(
                        "first_id": Primitive::Id2(history.first_id),
                        "max_deleted_id": Primitive::Id2(history.max_deleted_id),
                    );
                    primitives!("entries_added": Primitive::Len(history.entries_added));
                }
            }
            Self::Group { name, last_id, entries_read } => {
                primitives!(
                    "name": Primitive::Str(name),
                    "last_id": Primitive::Id2(last_id),
                    "entries_read": entries_read.map(Primitive::Signed),
                );
            }
            Self::Pending { id, delivered_ms, deliveries } => {
                primitives!(
                    "id": Primitive::Id(id),
                    "delivered_ms": Primitive::Long(delivered_ms),
                    "deliveries": Primitive::Len(deliveries),
                );
            }
            Self::Consumer { name, seen_ms, active_ms } => {
                primitives!(
                    "name": Primitive::Str(name),
                    "seen_ms": Primitive::Long(seen_ms),
                    "active_ms": active_ms.map(Primitive::Long),
                );
            }
            Self::Id(id) => primitives!("id": Primitive::Id(id)),
            Self::Idempotency { window, max_size } => {
                primitives!(
                    "idempotency_seconds": Primitive::Len(window),
                    "idempotency_size": Primitive::Len(max_size),
                );
            }
            Self::Name(name) => primitives!("name": Primitive::Str(name)),
            Self::Names(listpack) => {
                primitives!("names": Primitive::Blob(Packing::Listpack, listpack))
            }
            Self::Message { name, id } => {
                primitives!("name": Primitive::Str(name), "id": Primitive::Id2(id))
            }
            Self::Template(id) => primitives!("template": Primitive::Len(id)),
            Self::Cursor(cursor) => primitives!("cursor": Primitive::Len(cursor)),
            Self::Slot { index, tag, value } => {
                primitives!(
                    "index": Primitive::Len(index),
                    "tag": Primitive::Tag(tag, SLOT_TAGS[tag.value as usize]),
                    "value": value,
                );
            }
            Self::Module(id) => primitives!("module": Primitive::Module(id)),
            Self::Item { tag, value } => {
                primitives!(
                    "tag": Primitive::Tag(tag, ITEM_TAGS[tag.value as usize - 1]), "value": value,
                )
            }
            Self::Class(class) => primitives!("class": Primitive::Word(class)),
            Self::Range(first, last) => {
                primitives!("first": Primitive::Len(first), "last": Primitive::Len(last))
            }
        }
        Ok(())
    }

    /// As `primitives`, with the offset of each, for a part that starts at `offset`.
    #[inline(always)]
    pub fn placed_primitives<E>(
        self,
        mut offset: u64,
        mut each: impl FnMut(&'static str, Primitive<'a>, u64) -> Result<(), E>,
    ) -> Result<(), E> {
        self.primitives(|name, primitive| {
            each(name, primitive, offset)?;
            offset += primitive.size() as u64;
            Ok(())
        })
    }

    pub fn write(self, out: &mut Vec<u8>) {
        let Ok(()) = self.primitives(|_, primitive| {
            primitive.write(out);
            Ok::<(), Infallible>(())
        });
    }
}

/// Gives a quicklist that stands alone as the parts that it would be in a file.
pub fn of_quicklist(
    blob: &[u8],
    mut each: impl FnMut(Part, Span) -> crate::Result<()>,
) -> crate::Result<()> {
    let nodes = quicklist::Nodes::new(blob, quicklist::generation_of(blob))?;
    each(
        Part::Begin(Section::Nodes, Some(nodes.count)),
        Span { offset: 0, bytes: &blob[..nodes.count.width.size()] },
    )?;
    nodes.each(|node, offset, bytes| each(Part::Node(node), Span { offset, bytes }))?;
    each(Part::End(Section::Nodes, None), Span { offset: blob.len() as u64, bytes: &[] })
}

/// Takes the parts of a record.
pub trait PartSink {
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<()>;

    /// After `true`, the rest of the input is left unread.
    #[inline(always)]
    fn is_finished(&self) -> bool {
        false
    }
}

impl<F: FnMut(Part<'_>, Span<'_>) -> Result<()>> PartSink for F {
    #[inline(always)]
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<()> {
        self(part, span)
    }
}

/// A sink for parts that nobody wants.
pub struct Skip;

impl PartSink for Skip {
    #[inline(always)]
    fn part(&mut self, _: Part<'_>, _: Span<'_>) -> Result<()> {
        Ok(())
    }
}
