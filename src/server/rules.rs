//! What would stop one server from loading a valid file.

use super::refusals;
use super::releases::Server;
use super::settings::Settings;
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault, Origin};
use crate::blob::Packing;
use crate::blob::listpack::{self, BacklenRule};
use crate::rdb::Key;
use crate::rdb::context::Context;
use crate::rdb::dialect::Dialect;
use crate::rdb::grammar::Shape;
use crate::rdb::opcode::Opcode;
use crate::rdb::types::{Type, ValueType};

/// A release of Redis or Valkey, with its settings.
#[derive(Debug, Clone)]
pub struct Target {
    pub(crate) server: &'static Server,
    pub(crate) settings: Settings,
}

/// The two ways in which a server keeps its data. It loads only one of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Storage {
    Snapshot,
    Aof,
}

impl Target {
    /// A release such as `redis-6.2` or `valkey-8.1`, with its default settings.
    pub fn named(name: &str) -> Result<Self> {
        Ok(Self {
            server: Server::named(name).map_err(Error::invalid)?,
            settings: Settings::default(),
        })
    }

    /// Changes a setting, under the server's own name for it.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        self.settings.set(&format!("{name}={value}")).map_err(Error::invalid)
    }

    /// `offset` is that of the version.
    pub(crate) fn version(&self, context: &Context, offset: u64) -> Option<Fault> {
        let Self { server, .. } = self;
        let expected = match server.version {
            newest @ ..80 => format!("at most {newest}, the newest that {server} reads"),
            newest => format!("at most 11, or Valkey's own {newest}, which {server} reads"),
        };
        let relaxed = match context.dialect {
            Dialect::Valkey => refusals::TRIES_LATER_VERSIONS,
            Dialect::Redis | Dialect::Dragonfly => refusals::TRIES_FOREIGN_VERSIONS,
        };
        let tries_any = self.settings.tries_any_version && relaxed.includes(server);

        (!server.reads_version(context.version) && !tries_any)
            .then(|| Fault::new(Code::TargetVersion, offset, "version", context.version, expected))
    }

    pub(crate) fn key(&self, key: &Key) -> Option<Fault> {
        (!self.server.reads_type(key.value_type)).then(|| {
            let found = format!(
                "{} ({} as {})",
                key.value_type.byte,
                key.data_type().name(),
                key.encoding()
            );

            Fault::new(
                Code::TargetType,
                key.offset,
                "type",
                found,
                format!("one that {} reads", self.server),
            )
        })
    }

    pub(crate) fn opcode(&self, opcode: &Opcode, offset: u64) -> Option<Fault> {
        (!self.server.reads_opcode(opcode)).then(|| {
            let found = format!("{} ({})", opcode.byte, opcode.name);
            Fault::new(
                Code::TargetOpcode,
                offset,
                "opcode",
                found,
                format!("one that {} reads", self.server),
            )
        })
    }

    /// Why the server would not look at data that is kept in this way.
    pub(crate) fn ignores(&self, storage: Storage) -> Option<Fault> {
        let (found, expected) = match (storage, self.settings.append_only?) {
            (Storage::Snapshot, true) => (
                "a snapshot",
                "an AOF: with appendonly yes, a server ignores its snapshot and starts empty. \
                 convert --format aof writes what it does start from",
            ),
            (Storage::Aof, false) => {
                ("an AOF", "a snapshot: with appendonly no, a server ignores its AOF")
            }
            (Storage::Snapshot, false) | (Storage::Aof, true) => return None,
        };
        Some(Fault::new(Code::IgnoredFile, 0, "the data", found, expected))
    }

    /// Whether the server cuts off this many bytes at the end of its AOF, if they are damaged.
    pub(crate) fn drops_corrupt_tail(&self, size: u64) -> bool {
        refusals::DROPS_CORRUPT_TAIL.includes(self.server) && size < self.settings.corrupt_tail_size
    }

    pub(crate) fn databases(&self) -> u64 {
        const DEFAULT: u64 = 16;
        match self.settings.is_cluster() {
            true if refusals::CLUSTER_DATABASES.includes(self.server) => {
                self.settings.cluster_databases
            }
            true => 1,
            false => self.settings.databases.unwrap_or(DEFAULT),
        }
    }

    /// Whether the user has said how many databases there are.
    pub(crate) fn knows_databases(&self) -> bool {
        self.settings.is_cluster() || self.settings.databases.is_some()
    }

    pub(crate) fn database(&self, db: u64, offset: u64) -> Option<Fault> {
        let most = self.databases();
        (db >= most).then(|| {
            let expected = match self.settings.is_cluster() {
                true if most == 1 => "0, which is all that this cluster node has".into(),
                true => format!("under {most} (cluster-databases)"),
                false => format!("under {most}"),
            };
            let fault = Fault::new(Code::TargetDatabase, offset, "database", db, expected);
            match self.settings.is_cluster() {
                true => fault,
                false => fault.with_hint("if the server has more, pass --set databases=N"),
            }
        })
    }

    /// Whether the server builds a table for a value of `count` elements as it loads it. `longest`
    /// counts only for a value that is not stored as a blob.
    pub(crate) fn builds_table(&self, stored: &ValueType, count: u64, longest: u64) -> bool {
        let settings = &self.settings;
        match (stored.holds, stored.shape) {
            (Type::Set, Shape::Blob(Packing::Intset)) => count > settings.intset_entries,
            (Type::Set, _) => count > settings.set_entries,
            (Type::Zset, _) => count > settings.zset_entries,
            (Type::Hash, Shape::Pairs(_)) if longest > settings.hash_value => true,
            (Type::Hash, _) => count > settings.hash_entries,
            _ => false,
        }
    }

    #[inline]
    pub(crate) fn backlen(&self, packing: Packing, blob: &[u8], origin: Origin) -> Option<Fault> {
        let Self { server, .. } = self;
        let entry = (packing == Packing::Listpack)
            .then(|| listpack::first_disputed(blob, server.backlen))??;
        let form = if entry.rule() == Some(BacklenRule::Padded) { "old" } else { "new" };

        let expected = match server.backlen {
            Some(_) => format!("the other, which is all that {server} reads"),
            None => format!("neither, since it is not known which {server} reads"),
        };

        let offset = (entry.offset + entry.content_size()) as u64;
        let found = format!("in the {form} form for {} bytes", entry.content_size());
        let fault = Fault::new(Code::TargetBacklen, offset, "backlen", found, expected);

        Some(fault.within("listpack").at_entry(entry.index as u64).placed(blob, origin))
    }
}
