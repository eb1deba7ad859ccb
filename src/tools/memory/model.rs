//! One server with its settings, and what it allocates for strings and other small things.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::allocator::{Allocated, Build};
use super::design::{ClusterKeys, Design, Era, FieldForm, KeyHome, SpareRoom};
use super::layouts;
use super::not_counted::NotCounted;
use super::shared::Shared;
use crate::base::error::Result;
use crate::blob::sds::Header;
use crate::blob::{Packing, Value};
use crate::keys::Source;
use crate::rdb::Type;
use crate::rdb::opcode::Op;
use crate::rdb::primitive::Score;
use crate::server::releases::{SERVERS, Server};
use crate::server::settings::Settings;
use crate::server::signature::Signature;

pub const POINTER: u64 = 8;
/// The fields of these change between releases, but their sizes do not.
pub const OBJECT: u64 = layouts::OBJECT_3_0.size;
pub const DICT_ENTRY: u64 = layouts::ENTRY_3_0.size;
pub const ENTRY_WITHOUT_VALUE: u64 = layouts::ENTRY_WITHOUT_VALUE_7_2.size;
pub const LIST: u64 = layouts::LIST.size;
pub const LIST_NODE: u64 = layouts::LIST_NODE.size;
/// `ExpireMeta`, which links a field or a hash into the expiry index.
pub const EXPIRE_META: u64 = 16;
/// Integers from 0 to one below this are objects that every key shares.
pub const SHARED_INTEGERS: i64 = 10_000;
pub const SKIPLIST_LEVELS: i32 = 32;

/// Means are added up as whole numbers of this fraction of a byte.
pub const NODE_SCALE: u64 = 1024;

const SMALL: usize = 512;

/// What the user has said of the server.
pub struct Choices {
    pub server: Option<&'static Server>,
    pub settings: Settings,
    pub build: Build,
}

/// What the records before the first key say.
#[derive(Default)]
pub struct Hints {
    pub has_slots: bool,
    pub has_size: bool,
    /// The `used_memory` of the server as it saved.
    pub used_memory: Option<u64>,
    pub not_counted: NotCounted,
}

/// The most elements, and the longest, that a compact encoding holds.
#[derive(Debug, Clone, Copy)]
pub struct Thresholds {
    pub entries: u64,
    pub value: u64,
}

/// How an element is kept outside a blob. Only Redis 3.0 gives each one an object.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ElementPlan {
    Sds,
    Shared(i64),
    Integer(i64),
    /// An object with its string inside, or one that points at it.
    Embedded,
    Apart,
}

/// How a field of a hash is kept outside a blob, with the bytes of each part.
#[derive(Debug, Clone, Copy)]
pub enum FieldPlan {
    /// The field and its value are an element each.
    Elements,
    /// An `mstr`, with its metadata and flags in front if it expires.
    Mstr {
        metadata: u64,
        header: u64,
    },
    /// One allocation holds both while they fit in 128 bytes. Beyond that it points at the value.
    Together {
        expiry: u64,
        field: u64,
    },
    Apart {
        expiry: u64,
        field: u64,
    },
}

pub struct Model {
    pub server: &'static Server,
    pub design: Design,
    pub settings: Settings,
    pub is_cluster: bool,
    /// Whether the keyspace tables get their size before the first key, from the file's hint.
    pub sizes_keyspace: bool,
    pub used_memory: Option<u64>,
    pub build: Build,
    /// What the records before the first key hold.
    pub not_counted: NotCounted,
    shared: Mutex<Shared>,
    /// The allocations for small requests, since nearly all are.
    small: Box<[Allocated; SMALL]>,
    /// `NODE_SCALE` times the mean allocation of a skiplist node, by the bytes that its member
    /// adds.
    small_nodes: Vec<Allocated>,
}

impl Model {
    pub fn new(choices: &Choices, writer: &'static Server, hints: Hints) -> Self {
        let server = choices.server.unwrap_or(writer);
        let design = Design::of(server.structs);

        let mut model = Self {
            server,
            design,
            settings: choices.settings.clone(),
            is_cluster: choices.settings.cluster_enabled.unwrap_or(hints.has_slots),
            sizes_keyspace: hints.has_size && design.heeds_size_hint,
            used_memory: hints.used_memory,
            build: choices.build,
            not_counted: hints.not_counted,
            shared: Mutex::default(),
            small: Box::new([Allocated::NONE; SMALL]),
            small_nodes: Vec::new(),
        };

        model.small = Box::new(std::array::from_fn(|size| model.rounded(size as u64)));
        model.small_nodes = (0..128).map(|member| model.mean_node(member)).collect();
        model
    }

    /// A thread uses this only in its turn, so that the same key pays on any number of threads.
    pub fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline(always)]
    pub fn allocation(&self, size: u64) -> Allocated {
        if size < SMALL as u64 { self.small[size as usize] } else { self.rounded(size) }
    }

    fn rounded(&self, size: u64) -> Allocated {
        let usable = |build: Build| match (self.design.era, build) {
            // jemalloc 3 has one quantum in every build. It goes on in pages, and then in chunks.
            (Era::Objects, Build::Debian | Build::Source) => match size {
                ..3585 => Build::Debian.usable(size),
                _ => {
                    size.next_multiple_of(if size > (4 << 20) - (6 << 12) { 4 << 20 } else { 4096 })
                }
            },
            _ => build.usable(size),
        };
        Allocated { bytes: usable(self.build), in_other_build: usable(self.build.other()) }
    }

    /// The bytes that an SDS string asks for: header, text and NUL.
    #[inline(always)]
    pub fn sds_size(&self, length: u64) -> u64 {
        let header = if self.design.era == Era::Objects {
            8
        } else {
            Header::smallest(length as usize).size()
        };
        header as u64 + length + 1
    }

    #[inline(always)]
    pub fn sds(&self, length: u64) -> Allocated {
        self.allocation(self.sds_size(length))
    }

    /// The header of an SDS string that has an allocation of its own, and its `alloc`.
    pub fn sds_header(&self, length: u64) -> (Header, u64) {
        let smallest = Header::smallest(length as usize);
        let room = |header: Header| self.sds(length).bytes - header.size() as u64 - 1;
        match self.design.spare_room {
            _ if smallest == Header::Sds5 => (smallest, length),
            SpareRoom::Uncounted => (smallest, length),
            SpareRoom::WidensHeader if room(smallest) > smallest.most() => {
                let wider = Header::smallest(room(smallest) as usize);
                (wider, room(wider))
            }
            SpareRoom::TrimmedInValues | SpareRoom::Counted | SpareRoom::WidensHeader => {
                (smallest, room(smallest).min(smallest.most()))
            }
        }
    }

    /// The longest string that shares an allocation with its object, and the header that it then
    /// has.
    pub fn embstr(&self) -> (u64, u64) {
        if self.design.era == Era::Objects { (39, 8) } else { (44, 3) }
    }

    /// The bytes of an object that holds a string, and `key_room` more for its key. Where the
    /// string takes the place of the pointer, there must still be room for that pointer.
    #[inline(always)]
    pub fn embedded_string(&self, key_room: u64, length: u64) -> u64 {
        let bare = match self.design.key_home {
            KeyHome::Object(embedding) => embedding.object,
            KeyHome::OwnString | KeyHome::DictEntry => OBJECT,
        };
        (bare + self.embstr().1 + length + 1).max(OBJECT) + key_room
    }

    pub fn is_shared(&self, integer: i64) -> bool {
        (0..SHARED_INTEGERS).contains(&integer)
            && self.settings.shares_integers()
            && !self.design.has_keys_in_objects()
    }

    /// `integer` is asked for only where it matters.
    #[inline(always)]
    pub fn element_plan(&self, integer: impl FnOnce() -> Option<i64>, length: u64) -> ElementPlan {
        if self.design.era != Era::Objects {
            return ElementPlan::Sds;
        }
        match integer() {
            Some(integer) if self.is_shared(integer) => ElementPlan::Shared(integer),
            Some(integer) => ElementPlan::Integer(integer),
            None if length <= self.embstr().0 => ElementPlan::Embedded,
            None => ElementPlan::Apart,
        }
    }

    #[inline(always)]
    pub fn element(&self, value: Value, length: u64) -> Allocated {
        match self.element_plan(|| value.as_int(), length) {
            ElementPlan::Sds => self.sds(length),
            ElementPlan::Shared(_) => Allocated::NONE,
            ElementPlan::Integer(_) => self.allocation(OBJECT),
            ElementPlan::Embedded => self.allocation(self.embedded_string(0, length)),
            ElementPlan::Apart => self.allocation(OBJECT) + self.sds(length),
        }
    }

    #[inline(always)]
    pub fn field_plan(&self, [name, text]: [u64; 2], expires: bool) -> FieldPlan {
        match self.design.fields {
            FieldForm::Element => FieldPlan::Elements,
            FieldForm::Mstr => FieldPlan::Mstr {
                metadata: if expires { EXPIRE_META + 2 } else { 0 },
                header: match name {
                    ..32 => 1,
                    32..0x1_0000 => 3,
                    _ => 9,
                },
            },
            FieldForm::WithValue { expiry } => {
                // The shortest header has no bits to say that an expiry or a pointer is there.
                let flagged = self.sds_size(name).max(3 + name + 1);
                let (expiry, field) =
                    if expires { (expiry, flagged) } else { (0, self.sds_size(name)) };
                match expiry + field + 3 + text + 1 {
                    ..=128 => FieldPlan::Together { expiry, field },
                    _ => FieldPlan::Apart { expiry, field: flagged },
                }
            }
        }
    }

    /// The allocations of a field and of its value, outside a blob.
    #[inline(always)]
    pub fn field(
        &self,
        field: Value,
        value: Value,
        [name, text]: [u64; 2],
        expires: bool,
    ) -> [Allocated; 2] {
        match self.field_plan([name, text], expires) {
            FieldPlan::Elements => [self.element(field, name), self.element(value, text)],
            FieldPlan::Mstr { metadata, header } => {
                [self.allocation(metadata + header + name + 1), self.sds(text)]
            }
            FieldPlan::Together { expiry, field } => {
                [self.allocation(expiry + field + 3 + text + 1), Allocated::NONE]
            }
            FieldPlan::Apart { expiry, field } => {
                [self.allocation(expiry + POINTER + field), self.sds(text)]
            }
        }
    }

    /// The bytes of a key's `dictEntry`. In some releases a cluster node links the keys of each
    /// slot through their entries.
    #[inline(always)]
    pub fn keyspace_entry(&self) -> u64 {
        let is_linked = self.is_cluster && self.design.cluster == ClusterKeys::Linked;
        DICT_ENTRY + if is_linked { 2 * POINTER } else { 0 }
    }

    /// In a blob a score is text: all 17 digits before Redis 7.2, and since then the fewest that
    /// read back.
    pub fn write_score(&self, out: &mut Vec<u8>, score: f64) {
        if self.design.era >= Era::BareListpacks && score.fract() != 0.0 && score.is_finite() {
            out.extend_from_slice(zmij::Buffer::new().format_finite(score).as_bytes());
        } else {
            Score::write_text(out, score);
        }
    }

    /// `zskiplistNode`, which has a pointer and a span for each level, and this much of its member.
    pub fn skiplist_node_size(&self, levels: i32, member: u64) -> u64 {
        self.design.layouts.skiplist_node.size
            + layouts::SKIPLIST_LEVEL.size * levels as u64
            + member
    }

    pub fn skiplist_node(&self, levels: i32, member: u64) -> Allocated {
        self.allocation(self.skiplist_node_size(levels, member))
    }

    /// The bytes that a member of this length adds to its skiplist node.
    #[inline(always)]
    pub fn member_in_node(&self, length: u64) -> u64 {
        let Design { has_members_in_nodes, sizes, .. } = &self.design;
        if *has_members_in_nodes { sizes.before_member + self.sds_size(length) } else { 0 }
    }

    /// `NODE_SCALE` times the mean allocation of the node for a member of this length.
    #[inline(always)]
    pub fn scaled_node(&self, length: u64) -> Allocated {
        let member = self.member_in_node(length);
        self.small_nodes.get(member as usize).copied().unwrap_or_else(|| self.mean_node(member))
    }

    /// A node gains each further level with a chance of 1/4.
    fn mean_node(&self, member: u64) -> Allocated {
        let chance = |levels: i32| 0.75 * 0.25f64.powi(levels - 1);
        (1..=12)
            .map(|levels| (self.skiplist_node(levels, member) * NODE_SCALE).times(chance(levels)))
            .sum()
    }

    pub fn has_listpacks(&self) -> bool {
        self.design.era >= Era::Listpacks
    }

    /// What small hashes, sorted sets and list nodes are kept in.
    pub fn packing(&self) -> Packing {
        if self.has_listpacks() { Packing::Listpack } else { Packing::Ziplist }
    }

    /// `None` if the server has no ziplist or listpack with thresholds for this type.
    #[inline]
    pub fn thresholds(&self, holds: Type) -> Option<Thresholds> {
        let settings = &self.settings;
        let (entries, value) = match holds {
            Type::Hash => (settings.hash_entries, settings.hash_value),
            Type::Zset => (settings.zset_entries, settings.zset_value),
            Type::Set if self.design.era >= Era::BareListpacks => {
                (settings.set_entries, settings.set_value)
            }
            Type::List if self.design.era == Era::Objects => {
                (settings.list_entries, settings.list_value)
            }
            Type::String
            | Type::List
            | Type::Set
            | Type::Stream
            | Type::Array
            | Type::Module
            | Type::Bitmap
            | Type::RateLimiter
            | Type::PathHash
            | Type::Json => return None,
        };
        Some(Thresholds { entries, value })
    }

    /// A setting as this server names it, such as `hash-max-ziplist-value`.
    pub fn setting(&self, holds: Type, ending: &str) -> String {
        format!("{}-max-{}-{ending}", holds.name(), self.packing().name())
    }
}

/// Reads up to the first key, and gives the model for what follows.
pub fn begin(source: &mut Source, choices: &Choices) -> Result<Model> {
    let mut signature = Signature::default();
    let mut hints = Hints::default();

    source.each_leading_opcode(|op, current| {
        hints.not_counted.add_record(op, current)?;
        current.skip()?;
        let aux = current.aux();
        signature.read(aux);
        if aux[0] == b"used-mem" {
            hints.used_memory =
                Value::Bytes(&aux[1]).as_int().and_then(|bytes| bytes.try_into().ok());
        }
        hints.has_size |= op == Op::ResizeDb;
        hints.has_slots |= op == Op::SlotInfo || aux[0] == b"slot-info";
        Ok(())
    })?;
    Ok(Model::new(choices, signature.writer(source.context().version), hints))
}

/// What a reader should know of the model that stands for this server.
pub fn caveat(server: &Server) -> Option<String> {
    let same = |other: &&Server| other.modelled && other.structs == server.structs;
    let nearest = SERVERS.iter().rfind(same).filter(|_| !server.modelled)?;
    Some(format!("{server} has no model of its own, so that of {nearest} is used"))
}
