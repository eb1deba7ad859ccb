//! The pieces in which a record is read. None is larger than the few strings in it, so a key of any
//! size streams.

use super::primitive::{Atom, Id2, Score, Stamp, StreamId};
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
    Field(&'static str, Atom<'a>),
    /// The start of a list, with its count if one is stored here.
    Begin(Section, Option<Len>),
    /// The end of a list, with the tag that closes it if it has one.
    End(Section, Option<Len>),
    String(Str<'a>),
    Member(Str<'a>, Option<Stamp<'a>>),
    Pair(Str<'a>, Str<'a>, Option<Stamp<'a>>),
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
        value: Atom<'a>,
    },
    Module(Len),
    Item {
        tag: Len,
        value: Atom<'a>,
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
    /// Calls `each` with the atoms in file order. Together they are the part's bytes.
    #[inline(always)]
    pub fn atoms<E>(self, mut each: impl FnMut(&'static str, Atom<'a>) -> Result<(), E>) -> Result<(), E> {
        macro_rules! atoms {
            ($($name:literal: $atom:expr),*) => {{
                $(if let Some(atom) = Option::<Atom>::from($atom) { each($name, atom)?; })*
            }};
        }
        let before = |stamp: Option<Stamp<'a>>| stamp.filter(|stamp| stamp.leads()).map(Atom::Stamp);
        let after = |stamp: Option<Stamp<'a>>| stamp.filter(|stamp| !stamp.leads()).map(Atom::Stamp);
        match self {
            Self::Field(name, atom) => each(name, atom)?,
            Self::Begin(_, count) => atoms!("count": count.map(Atom::Derived)),
            Self::End(_, tag) => atoms!("end": tag.map(Atom::Derived)),
            Self::String(value) => atoms!("value": Atom::Str(value)),
            Self::Member(value, stamp) => {
                atoms!("expires_at_ms": before(stamp), "value": Atom::Str(value), "expires_at_ms": after(stamp));
            }
            Self::Pair(field, value, stamp) => {
                atoms!("expires_at_ms": before(stamp), "field": Atom::Str(field));
                atoms!("value": Atom::Str(value), "expires_at_ms": after(stamp));
            }
            Self::Scored(member, score) => atoms!("member": Atom::Str(member), "score": Atom::Score(score)),
            Self::Blob(packing, blob) => atoms!("value": Atom::Blob(packing, blob)),
            Self::Node(node) => {
                let name = if node.packing().is_some() { "packed" } else { "plain" };
                let value =
                    node.packing().map_or(Atom::Str(node.data), |packing| Atom::Blob(packing, node.data));
                atoms!("container": node.container.map(|container| Atom::Tag(container, name)), "value": value);
            }
            Self::StreamNode { master_id, width, listpack } => {
                atoms!("master_id": Atom::MasterId(master_id, width), "value": Atom::Blob(Packing::Listpack, listpack));
            }
            Self::StreamInfo { length, last_id, history } => {
                atoms!("length": Atom::Len(length), "last_id": Atom::Id2(last_id));
                if let Some(history) = history {
                    atoms!("first_id": Atom::Id2(history.first_id), "max_deleted_id": Atom::Id2(history.max_deleted_id));
                    atoms!("entries_added": Atom::Len(history.entries_added));
                }
            }
            Self::Group { name, last_id, entries_read } => {
                atoms!("name": Atom::Str(name), "last_id": Atom::Id2(last_id), "entries_read": entries_read.map(Atom::Signed));
            }
            Self::Pending { id, delivered_ms, deliveries } => {
                atoms!("id": Atom::Id(id), "delivered_ms": Atom::Long(delivered_ms), "deliveries": Atom::Len(deliveries));
            }
            Self::Consumer { name, seen_ms, active_ms } => {
                atoms!("name": Atom::Str(name), "seen_ms": Atom::Long(seen_ms), "active_ms": active_ms.map(Atom::Long));
            }
            Self::Id(id) => atoms!("id": Atom::Id(id)),
            Self::Idempotency { window, max_size } => {
                atoms!("idempotency_seconds": Atom::Len(window), "idempotency_size": Atom::Len(max_size));
            }
            Self::Name(name) => atoms!("name": Atom::Str(name)),
            Self::Names(listpack) => atoms!("names": Atom::Blob(Packing::Listpack, listpack)),
            Self::Message { name, id } => atoms!("name": Atom::Str(name), "id": Atom::Id2(id)),
            Self::Template(id) => atoms!("template": Atom::Len(id)),
            Self::Cursor(cursor) => atoms!("cursor": Atom::Len(cursor)),
            Self::Slot { index, tag, value } => {
                atoms!("index": Atom::Len(index), "tag": Atom::Tag(tag, SLOT_TAGS[tag.value as usize]), "value": value);
            }
            Self::Module(id) => atoms!("module": Atom::Module(id)),
            Self::Item { tag, value } => {
                atoms!("tag": Atom::Tag(tag, ITEM_TAGS[tag.value as usize - 1]), "value": value)
            }
            Self::Class(class) => atoms!("class": Atom::Word(class)),
            Self::Range(first, last) => atoms!("first": Atom::Len(first), "last": Atom::Len(last)),
        }
        Ok(())
    }

    /// As `atoms`, with the offset of each, for a part that starts at `offset`.
    #[inline(always)]
    pub fn placed_atoms<E>(
        self,
        mut offset: u64,
        mut each: impl FnMut(&'static str, Atom<'a>, u64) -> Result<(), E>,
    ) -> Result<(), E> {
        self.atoms(|name, atom| {
            each(name, atom, offset)?;
            offset += atom.size() as u64;
            Ok(())
        })
    }

    pub fn write(self, out: &mut Vec<u8>) {
        let Ok(()) = self.atoms(|_, atom| {
            atom.write(out);
            Ok::<(), std::convert::Infallible>(())
        });
    }
}

/// Gives a quicklist that stands alone as the parts that it would be in a file.
pub fn of_quicklist(blob: &[u8], mut each: impl FnMut(Part, Span) -> crate::Result<()>) -> crate::Result<()> {
    let nodes = quicklist::Nodes::new(blob, quicklist::generation_of(blob))?;
    each(
        Part::Begin(Section::Nodes, Some(nodes.count)),
        Span { offset: 0, bytes: &blob[..nodes.count.width.size()] },
    )?;
    nodes.each(|node, offset, bytes| each(Part::Node(node), Span { offset, bytes }))?;
    each(Part::End(Section::Nodes, None), Span { offset: blob.len() as u64, bytes: &[] })
}
