//! Whose numbering of types and opcodes a file uses.

use crate::blob::listpack::BacklenRule;

/// Whose numbering of types and opcodes a file uses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Redis,
    /// Valkey 9.0 and later. Earlier releases write Redis's format.
    Valkey,
    Dragonfly,
}

impl Dialect {
    pub const FIRST_VALKEY_VERSION: u16 = 80;

    /// In a payload the version is the only sign of the dialect.
    pub fn of_version(version: u16) -> Self {
        if version >= Self::FIRST_VALKEY_VERSION { Self::Valkey } else { Self::Redis }
    }

    pub fn name(self) -> &'static str {
        ["redis", "valkey", "dragonfly"][self as usize]
    }

    /// The newest version whose types are all in the tables here.
    pub fn newest_version(self) -> u16 {
        if self == Self::Valkey { 81 } else { 17 }
    }

    /// What comes before the version's digits in the nine bytes that start a file.
    pub fn magic(self) -> &'static str {
        if self == Self::Valkey { "VALKEY" } else { "REDIS" }
    }

    /// Dragonfly uses Redis's magic, and gives itself away by an aux field.
    pub fn after_aux(self, name: &[u8]) -> Self {
        if self == Self::Redis && name == b"df-ver" { Self::Dragonfly } else { self }
    }
}

/// The rule for a new backlen in a file of this version, when nothing in the file shows one. It is
/// that of the newest server that writes the version: Redis 8.10 is the first with the new rule.
pub fn backlen_for(version: u16) -> BacklenRule {
    if version >= 15 { BacklenRule::Minimal } else { BacklenRule::Padded }
}
