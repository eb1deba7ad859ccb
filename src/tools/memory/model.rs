//! The sizes of a server's structs on a 64-bit machine, and what jemalloc rounds them to.

use super::design::{Design, Era, FieldForm, KeyHome};
use crate::base::error::Result;
use crate::blob::sds::Header;
use crate::blob::{Packing, Value};
use crate::keys::Source;
use crate::rdb::Type;
use crate::rdb::opcode::Op;
use crate::server::releases::{SERVERS, Server};
use crate::server::settings::Settings;
use crate::server::signature::Signature;

pub const POINTER: u64 = 8;
/// `redisObject`: type, encoding and clock in 4 bytes, a reference count and a pointer.
pub const OBJECT: u64 = 16;
/// `dictEntry`: key, value and next.
pub const DICT_ENTRY: u64 = 3 * POINTER;
/// `ExpireMeta`, which links a field or a hash into the expiry index.
pub const EXPIRE_META: u64 = 16;
/// Integers from 0 to one below this are objects that every key shares.
pub const SHARED_INTEGERS: i64 = 10_000;
pub const SKIPLIST_LEVELS: i32 = 32;

/// What the user has said of the server.
pub struct Choices {
    pub server: Option<&'static Server>,
    pub settings: Settings,
    pub quantum: u64,
}

/// What the records before the first key say.
#[derive(Default)]
pub struct Hints {
    pub has_slots: bool,
    pub has_size: bool,
}

/// The most elements, and the longest, that a compact encoding holds.
#[derive(Debug, Clone, Copy)]
pub struct Thresholds {
    pub entries: u64,
    pub value: u64,
}

pub struct Model {
    pub server: &'static Server,
    pub design: Design,
    pub settings: Settings,
    pub is_cluster: bool,
    /// Whether the keyspace tables get their size before the first key, from the file's hint.
    pub sizes_keyspace: bool,
    /// The mean allocation of a skiplist node.
    pub skiplist_node: f64,
    quantum: u64,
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
            skiplist_node: 0.0,
            quantum: choices.quantum,
        };

        // A node gains each further level with a chance of 1/4.
        let share =
            |levels: i32| 0.75 * 0.25f64.powi(levels - 1) * model.skiplist_node_of(levels) as f64;
        model.skiplist_node = (1..=SKIPLIST_LEVELS).map(share).sum();
        model
    }

    /// jemalloc has four size classes in each doubling, none closer than the quantum.
    #[inline(always)]
    pub fn allocation(&self, size: u64) -> u64 {
        let step = match size {
            0..=8 => return 8,
            9..=64 => self.quantum,
            // jemalloc 3 goes on in pages, and then in chunks of 4 MiB.
            3585.. if self.design.era == Era::Objects => {
                1 << if size > (4 << 20) - (6 << 12) { 22 } else { 12 }
            }
            _ => 1 << ((size - 1).ilog2() - 2),
        };
        (size + step - 1) & !(step - 1)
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
    pub fn sds(&self, length: u64) -> u64 {
        self.allocation(self.sds_size(length))
    }

    /// The longest string that shares an allocation with its object, and the header that it then
    /// has.
    pub fn embstr(&self) -> (u64, u64) {
        if self.design.era == Era::Objects { (39, 8) } else { (44, 3) }
    }

    pub fn is_shared(&self, integer: i64) -> bool {
        (0..SHARED_INTEGERS).contains(&integer)
            && self.settings.shares_integers
            && self.design.key_home != KeyHome::Object
    }

    /// An element outside a blob: an SDS string, or in Redis 3.0 an object of its own.
    #[inline(always)]
    pub fn element(&self, value: Value, length: u64) -> u64 {
        if self.design.era != Era::Objects {
            return self.sds(length);
        }

        let (longest, header) = self.embstr();
        match value.as_int() {
            Some(integer) if self.is_shared(integer) => 0,
            Some(_) => OBJECT,
            None if length <= longest => self.allocation(OBJECT + header + length + 1),
            None => OBJECT + self.sds(length),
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
    ) -> [u64; 2] {
        match self.design.fields {
            // An `mstr`, with its flags and metadata in front if it expires.
            FieldForm::Mstr => {
                let header = if name < 32 {
                    1
                } else if name < 1 << 16 {
                    3
                } else {
                    9
                };
                let metadata = if expires { EXPIRE_META + 2 } else { 0 };
                [self.allocation(metadata + header + name + 1), self.sds(text)]
            }

            // One allocation holds both while they fit in 128 bytes. Beyond that it points at the
            // value.
            FieldForm::WithValue => {
                let expiry = if expires { 8 } else { 0 };
                match expiry + self.sds_size(name) + 3 + text + 1 {
                    both @ ..=128 => [self.allocation(both), 0],
                    _ => [
                        self.allocation(expiry + POINTER + self.sds_size(name).max(3 + name + 1)),
                        self.sds(text),
                    ],
                }
            }
            FieldForm::Element => [self.element(field, name), self.element(value, text)],
        }
    }

    /// `zskiplistNode`: member, score and a backward pointer, then a pointer and a span for each
    /// level.
    pub fn skiplist_node_of(&self, levels: i32) -> u64 {
        self.allocation(24 + 16 * levels as u64)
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
    source.each_leading_opcode(|op, aux| {
        signature.read(aux);
        hints.has_size |= op == Op::ResizeDb;
        hints.has_slots |= op == Op::SlotInfo || aux[0] == b"slot-info";
    })?;
    Ok(Model::new(choices, signature.writer(source.context().version), hints))
}

/// What a reader should know of the model that stands for this server.
pub fn caveat(server: &Server) -> Option<String> {
    let same = |other: &&Server| other.modelled && other.structs == server.structs;
    let nearest = SERVERS.iter().rfind(same).filter(|_| !server.modelled)?;
    Some(format!("{server} has no model of its own, so that of {nearest} is used"))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The classes are from the table in jemalloc's manual.
    #[test]
    fn sizes_round_up_to_jemallocs_classes() {
        let classes = |quantum| {
            let choices = Choices { server: None, settings: Settings::default(), quantum };
            let model = Model::new(&choices, Server::named("redis-7.0").unwrap(), Hints::default());
            let mut classes: Vec<_> = (1..=1100).map(|size| model.allocation(size)).collect();
            classes.dedup();
            classes
        };

        let larger = [
            64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 640, 768, 896, 1024, 1280,
        ];
        assert_eq!(classes(16), [&[8, 16, 32, 48][..], &larger].concat());
        assert_eq!(classes(8), [&[8, 16, 24, 32, 40, 48, 56][..], &larger].concat());
    }
}
