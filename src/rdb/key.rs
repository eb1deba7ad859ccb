//! A key, as it is known before its value is read.

use super::primitive::ModuleId;
use super::types::{Type, ValueType};
use crate::blob::string::{Str, string};

/// What the opcodes in front of a key say about it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Attributes {
    /// The offset of the first such opcode.
    pub start: Option<u64>,
    pub expires_at_ms: Option<i64>,
    pub idle_seconds: Option<u64>,
    pub frequency: Option<u8>,
}

/// A key's name and what is known of it before its value is read.
#[derive(Debug, Clone)]
pub struct Key {
    pub(crate) db: u64,
    pub(crate) name: Vec<u8>,
    /// The name as stored, unless that is the plain bytes behind the smallest length.
    pub(super) stored_name: Vec<u8>,
    /// The offset of the type byte.
    pub(crate) offset: u64,
    pub(crate) value_type: &'static ValueType,
    pub(crate) encoding: &'static str,
    pub(crate) attributes: Attributes,
    /// The type of a module's value.
    pub(crate) module: Option<ModuleId>,
}

impl Key {
    /// The number of its database.
    pub fn db(&self) -> u64 {
        self.db
    }

    /// The name. Empty in a payload, which has none.
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// What it holds.
    pub fn data_type(&self) -> Type {
        self.value_type.holds
    }

    /// How the value is stored in the file, such as `listpack`.
    pub fn encoding(&self) -> &'static str {
        self.encoding
    }

    /// When it expires, in Unix milliseconds.
    pub fn expires_at_ms(&self) -> Option<i64> {
        self.attributes.expires_at_ms
    }

    /// Whether a server that loads it at `now_ms` drops it.
    pub(crate) fn has_expired(&self, now_ms: i64) -> bool {
        self.expires_at_ms().is_some_and(|at_ms| at_ms < now_ms)
    }

    /// The offset of its first byte, which is that of its expiry if it has one.
    pub fn offset(&self) -> u64 {
        self.attributes.start.unwrap_or(self.offset)
    }

    pub(crate) fn rename(&mut self, name: Vec<u8>) {
        self.name = name;
        self.stored_name.clear();
    }

    pub(crate) fn stored_name(&self) -> Str<'_> {
        if self.stored_name.is_empty() {
            return Str::raw(&self.name);
        }
        string(&self.stored_name, "key").map_or(Str::raw(&self.name), |(_, stored)| stored)
    }
}
