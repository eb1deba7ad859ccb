//! What each release of Redis and Valkey reads and writes. A new release is a new row.

use std::fmt;

use crate::blob::listpack::BacklenRule::{self, Minimal, Padded};
use crate::rdb::types::{Dialect, Opcode, ValueType};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Redis,
    Valkey,
}

/// The sets of in-memory structures that `memory` has a model of, oldest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Structs {
    Redis30,
    Redis60,
    Redis62,
    Redis70,
    Redis72,
    Redis74,
    Valkey80,
    Valkey81,
}

#[derive(Debug, PartialEq)]
pub struct Server {
    pub family: Family,
    pub release: (u32, u32),
    /// The RDB version that it writes, which is the newest that it reads.
    pub version: u16,
    /// The backlens that it was seen to read. `None` between the last old and first new release seen.
    pub backlen: Option<BacklenRule>,
    pub structs: Structs,
    /// Whether `structs` are its own, or only the nearest.
    pub modelled: bool,
}

#[rustfmt::skip]
pub static SERVERS: [Server; 22] = {
    use {Family::*, Structs::*};
    const fn row(family: Family, release: (u32, u32), version: u16, backlen: Option<BacklenRule>, structs: Structs, modelled: bool) -> Server {
        Server { family, release, version, backlen, structs, modelled }
    }
    [
        row(Redis,  (2, 6),  6,  Some(Padded),  Redis30,  false),
        row(Redis,  (2, 8),  6,  Some(Padded),  Redis30,  false),
        row(Redis,  (3, 0),  6,  Some(Padded),  Redis30,  true),
        row(Redis,  (3, 2),  7,  Some(Padded),  Redis60,  false),
        row(Redis,  (4, 0),  8,  Some(Padded),  Redis60,  false),
        row(Redis,  (5, 0),  9,  Some(Padded),  Redis60,  false),
        row(Redis,  (6, 0),  9,  Some(Padded),  Redis60,  true),
        row(Redis,  (6, 2),  9,  Some(Padded),  Redis62,  true),
        row(Redis,  (7, 0),  10, Some(Padded),  Redis70,  true),
        row(Redis,  (7, 2),  11, Some(Padded),  Redis72,  true),
        row(Redis,  (7, 4),  12, Some(Padded),  Redis74,  true),
        row(Redis,  (8, 0),  12, Some(Padded),  Redis74,  true),
        row(Redis,  (8, 2),  12, None,          Redis74,  false),
        row(Redis,  (8, 4),  12, None,          Redis74,  false),
        row(Redis,  (8, 6),  13, None,          Redis74,  false),
        row(Redis,  (8, 8),  14, None,          Redis74,  false),
        row(Redis,  (8, 10), 15, Some(Minimal), Redis74,  false),
        row(Valkey, (7, 2),  11, Some(Padded),  Redis72,  true),
        row(Valkey, (8, 0),  11, Some(Padded),  Valkey80, true),
        row(Valkey, (8, 1),  11, Some(Padded),  Valkey81, true),
        row(Valkey, (9, 0),  80, None,          Valkey81, false),
        row(Valkey, (9, 1),  80, Some(Minimal), Valkey81, false),
    ]
};

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let family = if self.family == Family::Redis { "redis" } else { "valkey" };
        write!(f, "{family}-{}.{}", self.release.0, self.release.1)
    }
}

/// What a file says of its writer.
#[derive(Debug, Clone, Default)]
pub struct Signature(Option<(Family, String)>);

impl Signature {
    /// Takes in the name and value of an aux field.
    pub fn read(&mut self, [name, value]: &[Vec<u8>; 2]) {
        let family = match &name[..] {
            b"valkey-ver" => Family::Valkey,
            b"redis-ver" if !matches!(self.0, Some((Family::Valkey, _))) => Family::Redis,
            _ => return,
        };
        self.0 = Some((family, String::from_utf8_lossy(value).into()));
    }

    pub fn writer(&self, version: u16) -> &'static Server {
        Server::writer_of(version, self.0.as_ref().map(|(family, text)| (*family, &text[..])))
    }
}

/// The first two numbers of a version such as `7.0.15`.
fn release(version: &str) -> Option<(u32, u32)> {
    let mut numbers = version.split('.').map(|number| number.parse().ok());
    Some((numbers.next()??, numbers.next()??))
}

impl Server {
    /// A name such as `redis-6.2`. A patch number is ignored.
    pub fn named(name: &str) -> Result<&'static Self, String> {
        let wanted = match name.to_ascii_lowercase().split_once('-') {
            Some(("redis", version)) => release(version).map(|release| (Family::Redis, release)),
            Some(("valkey", version)) => release(version).map(|release| (Family::Valkey, release)),
            _ => None,
        };
        SERVERS.iter().find(|server| Some((server.family, server.release)) == wanted).ok_or_else(|| {
            let names: Vec<_> = SERVERS.iter().map(Self::to_string).collect();
            format!("the servers are {}", names.join(", "))
        })
    }

    /// The server that wrote a file of this version. `said` is its own word, from the aux fields. That is
    /// not believed against the version, which differs after a conversion.
    pub fn writer_of(version: u16, said: Option<(Family, &str)>) -> &'static Self {
        let own_word = said.and_then(|(family, text)| {
            let release = release(text).filter(|release| release.0 < 255)?;
            let latest =
                SERVERS.iter().rfind(|server| server.family == family && server.release <= release)?;
            (latest.version == version).then_some(latest)
        });
        let dialect = Dialect::of_version(version);
        let family = if dialect == Dialect::Valkey { Family::Valkey } else { Family::Redis };
        let older = || SERVERS.iter().filter(|server| server.family == family && server.version <= version);
        let newest = older().map(|server| server.version).max();
        let writers = || older().filter(|server| Some(server.version) == newest);
        own_word
            .or(writers().rfind(|server| server.modelled))
            .or(writers().next_back())
            .unwrap_or(&SERVERS[2])
    }

    pub fn dialect(&self) -> Dialect {
        Dialect::of_version(self.version)
    }

    /// Valkey left the versions from 12 to 79 to Redis, and refuses them.
    pub fn reads_version(&self, version: u16) -> bool {
        let foreign = self.family == Family::Valkey && (12..Dialect::FIRST_VALKEY_VERSION).contains(&version);
        version <= self.version && !foreign
    }

    pub fn reads_type(&self, value_type: &'static ValueType) -> bool {
        value_type.is_in(self.dialect(), self.version)
    }

    pub fn reads_opcode(&self, opcode: &Opcode) -> bool {
        opcode.is_in(self.dialect(), self.version)
    }

    /// Whether it was seen to refuse a stream whose length is not the count of its live entries.
    pub fn checks_stream_length(&self) -> bool {
        self.release >= if self.family == Family::Redis { (8, 10) } else { (9, 1) }
    }

    /// Whether the module that owns this data type is part of the server itself.
    pub fn has_module(&self, name: &str) -> bool {
        name == "vectorset" && self.family == Family::Redis && self.release >= (8, 0)
    }

    /// The rule for a new backlen in a file of this version, when nothing in the file shows one.
    pub fn backlen_for(version: u16) -> BacklenRule {
        Self::writer_of(version, None).backlen.unwrap_or_default()
    }
}

/// The settings that bear on what a server loads, and into what.
#[derive(Debug, Clone, PartialEq)]
pub struct Settings {
    pub hash_entries: u64,
    pub hash_value: u64,
    pub set_entries: u64,
    pub set_value: u64,
    pub intset_entries: u64,
    pub zset_entries: u64,
    pub zset_value: u64,
    /// Before 3.2, lists had thresholds like the other types.
    pub list_entries: u64,
    pub list_value: u64,
    pub list_fill: i32,
    pub list_compress_depth: u64,
    pub databases: u64,
    /// An LRU or LFU policy needs an object for each key, so small integers are no longer shared.
    pub shares_integers: bool,
    /// `None` leaves it to the file.
    pub cluster_enabled: Option<bool>,
    /// The data types of the modules that are loaded.
    pub modules: Vec<String>,
}

impl Default for Settings {
    /// What servers use with no configuration file.
    fn default() -> Self {
        Self {
            hash_entries: 512,
            hash_value: 64,
            set_entries: 128,
            set_value: 64,
            intset_entries: 512,
            zset_entries: 128,
            zset_value: 64,
            list_entries: 512,
            list_value: 64,
            list_fill: crate::blob::quicklist::DEFAULT_FILL,
            list_compress_depth: 0,
            databases: 16,
            shares_integers: true,
            cluster_enabled: None,
            modules: Vec::new(),
        }
    }
}

impl Settings {
    /// The names that `set` takes. Each also goes by `ziplist` for `listpack`.
    pub const NAMES: &str = "hash-max-listpack-entries, hash-max-listpack-value, set-max-listpack-entries, \
        set-max-listpack-value, set-max-intset-entries, zset-max-listpack-entries, zset-max-listpack-value, \
        list-max-listpack-size, list-compress-depth, list-max-ziplist-entries, list-max-ziplist-value, maxmemory-policy, \
        cluster-enabled, databases, loadmodule";

    /// Applies `NAME=VALUE`.
    pub fn set(&mut self, assignment: &str) -> Result<(), String> {
        let (name, value) = assignment.split_once('=').ok_or("a setting is NAME=VALUE")?;
        let slot = match name.to_ascii_lowercase().replace("ziplist", "listpack").as_str() {
            "hash-max-listpack-entries" => &mut self.hash_entries,
            "hash-max-listpack-value" => &mut self.hash_value,
            "set-max-listpack-entries" => &mut self.set_entries,
            "set-max-listpack-value" => &mut self.set_value,
            "set-max-intset-entries" => &mut self.intset_entries,
            "zset-max-listpack-entries" => &mut self.zset_entries,
            "zset-max-listpack-value" => &mut self.zset_value,
            "list-max-listpack-entries" => &mut self.list_entries,
            "list-max-listpack-value" => &mut self.list_value,
            "list-compress-depth" => &mut self.list_compress_depth,
            "databases" => &mut self.databases,
            "list-max-listpack-size" => {
                let fill = value.parse().ok().filter(|fill| (-5..=32_767).contains(fill));
                self.list_fill = fill.ok_or(format!("{name} takes -5 to 32767"))?;
                return Ok(());
            }
            "maxmemory-policy" => {
                self.shares_integers = match value.split_once('-') {
                    Some(("allkeys" | "volatile", "lru" | "lfu")) => false,
                    Some(("allkeys" | "volatile", "random") | ("volatile", "ttl")) => true,
                    _ if value == "noeviction" => true,
                    _ => return Err(format!("{name} takes a policy such as noeviction or allkeys-lru")),
                };
                return Ok(());
            }
            "cluster-enabled" => {
                let is_known = matches!(value, "yes" | "no");
                self.cluster_enabled = Some(value == "yes");
                return is_known.then_some(()).ok_or(format!("{name} takes yes or no"));
            }
            "loadmodule" => {
                self.modules.push(value.into());
                return Ok(());
            }
            _ => return Err(format!("the settings are {}", Self::NAMES)),
        };
        *slot = value.parse().map_err(|_| format!("{name} takes a whole number"))?;
        Ok(())
    }
}
