//! What each release of Redis and Valkey reads and writes. A new release is a new row.

use std::fmt;

use crate::blob::listpack::BacklenRule::{self, Minimal, Padded};
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::types::ValueType;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Redis,
    Valkey,
}

/// The sets of in-memory structures that `memory` has a model of, oldest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Structs {
    Redis30,
    Redis60,
    Redis62,
    Redis70,
    Redis72,
    Redis74,
    Redis80,
    Redis82,
    Redis86,
    Redis810,
    Valkey80,
    Valkey81,
    Valkey90,
    Valkey91,
}

#[derive(Debug, PartialEq)]
pub struct Server {
    pub family: Family,
    pub release: (u32, u32),
    /// The RDB version that it writes, which is the newest that it reads.
    pub version: u16,
    /// The backlens that it was seen to read. `None` between the last old and first new release
    /// seen.
    pub backlen: Option<BacklenRule>,
    pub structs: Structs,
    /// Whether `structs` are its own, or only the nearest.
    pub modelled: bool,
}

#[rustfmt::skip]
pub static SERVERS: [Server; 22] = {
    use {Family::*, Structs::*};
    const fn row(
        family: Family, release: (u32, u32), version: u16,
        backlen: Option<BacklenRule>, structs: Structs, modelled: bool,
    ) -> Server {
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
        row(Redis,  (8, 0),  12, Some(Padded),  Redis80,  true),
        row(Redis,  (8, 2),  12, Some(Padded),  Redis82,  true),
        row(Redis,  (8, 4),  12, Some(Padded),  Redis82,  false),
        row(Redis,  (8, 6),  13, Some(Padded),  Redis86,  true),
        row(Redis,  (8, 8),  14, None,          Redis810, false),
        row(Redis,  (8, 10), 15, Some(Minimal), Redis810, true),
        row(Valkey, (7, 2),  11, Some(Padded),  Redis72,  true),
        row(Valkey, (8, 0),  11, Some(Padded),  Valkey80, true),
        row(Valkey, (8, 1),  11, Some(Padded),  Valkey81, true),
        row(Valkey, (9, 0),  80, Some(Padded),  Valkey90, true),
        row(Valkey, (9, 1),  80, Some(Minimal), Valkey91, true),
    ]
};

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let family = if self.family == Family::Redis { "redis" } else { "valkey" };
        write!(f, "{family}-{}.{}", self.release.0, self.release.1)
    }
}

/// The first two numbers of a version such as `7.0.15`.
fn release(version: &str) -> Option<(u32, u32)> {
    let mut numbers = version.split('.').map(|number| number.parse().ok());
    Some((numbers.next()??, numbers.next()??))
}

/// Redict is Redis 7.2 with RDB version 12. It calls itself 7.3, a number that Redis used only for
/// its release candidates, from 7.3.240 on.
fn is_redict(version: &str) -> bool {
    version.strip_prefix("7.3.").is_some_and(|patch| patch.len() < 3)
}

/// Forks with numbers of their own, and the release of Redis whose files each loads.
const FORKS: [(&str, (u32, u32)); 3] =
    [("keydb", (6, 2)), ("dragonfly", (6, 2)), ("redict", (7, 2))];

/// Servers and services that go by the numbers of Redis or Valkey.
const NAMES: [&str; 6] = ["redis", "valkey", "elasticache", "memorydb", "memorystore", "azure"];

impl Server {
    /// A name such as `redis-6.2`. A patch number is ignored.
    pub fn named(name: &str) -> Result<&'static Self, String> {
        let wanted = match name.to_ascii_lowercase().split_once('-') {
            Some(("redis", version)) => release(version).map(|release| (Family::Redis, release)),
            Some(("valkey", version)) => release(version).map(|release| (Family::Valkey, release)),
            _ => None,
        };

        SERVERS.iter().find(|server| Some((server.family, server.release)) == wanted).ok_or_else(
            || {
                let names: Vec<_> = SERVERS.iter().map(Self::to_string).collect();
                let advice = match Self::standing_for(name) {
                    Some(server) => format!("for this server, use {server}"),
                    None => "for a fork or a service, use the release that it is built on".into(),
                };
                format!("{advice}. The servers are {}", names.join(", "))
            },
        )
    }

    /// The listed server that is nearest to one that is not listed, and not newer.
    fn standing_for(name: &str) -> Option<&'static Self> {
        let name = name.to_ascii_lowercase();
        let fork = FORKS.iter().find(|(fork, _)| name.contains(fork));
        let number = name.trim_start_matches(|c: char| !c.is_ascii_digit());
        let stated = || release(number).or_else(|| Some((number.parse().ok()?, 0)));

        let family = if name.contains("valkey") { Family::Valkey } else { Family::Redis };
        let is_redis_or_valkey = name == number || NAMES.iter().any(|known| name.contains(known));
        match fork {
            Some(&(_, release)) => Self::latest(Family::Redis, release),
            None => Self::latest(family, stated().filter(|_| is_redis_or_valkey)?),
        }
    }

    fn latest(family: Family, release: (u32, u32)) -> Option<&'static Self> {
        SERVERS.iter().rfind(|server| server.family == family && server.release <= release)
    }

    /// The server that wrote a file of this version. `said` is what its aux fields state.
    /// If they disagree with the version, as after a conversion, the version decides.
    pub fn writer_of(version: u16, said: Option<(Family, &str)>) -> &'static Self {
        let stated = said.and_then(|(family, text)| {
            let release = release(text).filter(|release| release.0 < 255)?;
            let latest = Self::latest(family, release)?;
            (latest.version == version || (version == 12 && is_redict(text))).then_some(latest)
        });

        let dialect = Dialect::of_version(version);
        let family = if dialect == Dialect::Valkey { Family::Valkey } else { Family::Redis };
        let older =
            || SERVERS.iter().filter(|server| server.family == family && server.version <= version);
        let newest = older().map(|server| server.version).max();

        let writers = || older().filter(|server| Some(server.version) == newest);
        stated
            .or(writers().rfind(|server| server.modelled))
            .or(writers().next_back())
            .unwrap_or(&SERVERS[2])
    }

    pub fn dialect(&self) -> Dialect {
        Dialect::of_version(self.version)
    }

    /// Valkey left the versions from 12 to 79 to Redis, and refuses them.
    pub fn reads_version(&self, version: u16) -> bool {
        let foreign =
            self.family == Family::Valkey && (12..Dialect::FIRST_VALKEY_VERSION).contains(&version);
        version <= self.version && !foreign
    }

    pub fn reads_type(&self, value_type: &'static ValueType) -> bool {
        value_type.is_in(self.dialect(), self.version)
    }

    pub fn reads_opcode(&self, opcode: &Opcode) -> bool {
        opcode.is_in(self.dialect(), self.version)
    }

    pub fn has_templates(&self) -> bool {
        Opcode::all(self.dialect())
            .any(|opcode| opcode.op == Op::Template && self.reads_opcode(opcode))
    }

    /// Whether the module that owns this data type is part of the server itself.
    pub fn has_module(&self, name: &str) -> bool {
        name == "vectorset" && self.family == Family::Redis && self.release >= (8, 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_backlen_follows_the_server_that_writes_the_version() {
        for version in 0..100 {
            let of_server = Server::writer_of(version, None).backlen.unwrap_or_default();
            assert_eq!(crate::rdb::dialect::backlen_for(version), of_server, "{version}");
        }
    }
}
