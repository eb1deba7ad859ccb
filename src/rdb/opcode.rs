//! The records that are not keys, as a table.

use super::dialect::Dialect;
use super::grammar::{FieldKind, PartKind, Step};
use super::part::Section;

/// The records that are not keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Op {
    SelectDb,
    ResizeDb,
    ExpireSeconds,
    ExpireMs,
    Idle,
    Frequency,
    Aux,
    ModuleAux,
    Function,
    FunctionCandidate,
    SlotInfo,
    KeyMetadata,
    Template,
    NoEvict,
    SlotImport,
    Command,
    RamLru,
    Enterprise,
    KeyFlags,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Opcode {
    pub op: Op,
    pub byte: u8,
    pub name: &'static str,
    /// `None` if every dialect has it.
    pub dialect: Option<Dialect>,
    /// The first version that has it. `u16::MAX` if no open-source release does.
    pub since: u16,
    pub steps: &'static [Step],
}

pub const EOF: u8 = 255;

/// In Dragonfly's own snapshots, these hold compressed records and pieces of values.
pub const DRAGONFLY_FRAMES: [u8; 3] = [201, 202, 224];

#[rustfmt::skip]
static OPCODES: [Opcode; 19] = {
    use {Dialect::*, FieldKind::*, Step::*};

    const ALL: Option<Dialect> = None;
    const NEVER: u16 = u16::MAX;
    const fn row(
        op: Op, byte: u8, name: &'static str,
        dialect: Option<Dialect>, since: u16, steps: &'static [Step],
    ) -> Opcode {
        Opcode { op, byte, name, dialect, since, steps }
    }

    [
        row(Op::ExpireMs, 252, "expire_ms", ALL, 3, &[Field("at_ms", Long)]),
        row(Op::Idle, 248, "idle", ALL, 9, &[Field("seconds", Len)]),
        row(Op::Frequency, 249, "frequency", ALL, 9, &[Field("counter", Byte)]),
        row(Op::ExpireSeconds, 253, "expire_seconds", ALL, 1, &[Field("at_seconds", Word)]),
        row(Op::SelectDb, 254, "select_db", ALL, 1, &[Field("db", Len)]),
        row(Op::ResizeDb, 251, "resize_db", ALL, 7, &[Field("keys", Len), Field("expires", Len)]),
        row(Op::Aux, 250, "aux", ALL, 7, &[Field("name", Str), Field("value", Str)]),
        row(Op::ModuleAux, 247, "module_aux", ALL, 9, &[Part(PartKind::Module), ModuleItems]),
        row(Op::Function, 245, "function", ALL, 10, &[Field("code", Str)]),
        row(Op::FunctionCandidate, 246, "function_candidate", ALL, NEVER, &[
            Field("name", Str),
            Field("engine", Str),
            Choice { flag: "has_description", set: &[Field("description", Str)], clear: &[] },
            Field("code", Str),
        ]),
        row(Op::SlotInfo, 244, "slot_info", ALL, 12, &[
            Field("slot", Len), Field("keys", Len), Field("expires", Len),
        ]),
        row(Op::KeyMetadata, 243, "key_metadata", Some(Redis), 13, &[
            List(Section::Classes, &[Part(PartKind::Class), ModuleItems]),
        ]),
        row(Op::Template, 242, "template", Some(Redis), 15, &[
            Field("id", Len),
            List(Section::Fields, &[Part(PartKind::Name("field"))]),
        ]),
        row(Op::NoEvict, 241, "no_evict", Some(Redis), 16, &[]),
        row(Op::SlotImport, 243, "slot_import", Some(Valkey), 80, &[
            Field("job", Str),
            List(Section::Ranges, &[Part(PartKind::Range)]),
        ]),
        row(Op::Command, 242, "command", Some(Valkey), 81, &[Part(PartKind::Command)]),
        row(Op::RamLru, 107, "ram_lru", Some(Redis), NEVER, &[Field("value", Len)]),
        row(Op::Enterprise, 121, "enterprise", Some(Redis), NEVER, &[Field("value", Len)]),
        row(Op::KeyFlags, 220, "key_flags", Some(Dragonfly), 9, &[
            Field("flags", Word),
            IfBit { field: "flags", bit: 2, steps: &[Field("memcache_flags", Word)] },
        ]),
    ]
};

impl Opcode {
    pub fn all(dialect: Dialect) -> impl Iterator<Item = &'static Self> {
        OPCODES.iter().filter(move |opcode| opcode.dialect.is_none_or(|owner| owner == dialect))
    }

    #[inline]
    pub fn of(byte: u8, dialect: Dialect) -> Option<&'static Self> {
        Self::all(dialect).find(|opcode| opcode.byte == byte)
    }

    /// Whether a server of this dialect and version reads it.
    pub fn is_in(&self, dialect: Dialect, version: u16) -> bool {
        self.since <= version && self.dialect.is_none_or(|owner| owner == dialect)
    }
}

impl Op {
    pub fn byte(self) -> u8 {
        OPCODES.iter().find(|opcode| opcode.op == self).map_or(EOF, |opcode| opcode.byte)
    }

    /// Whether files of this version may have it.
    pub fn is_in_version(self, version: u16) -> bool {
        OPCODES.iter().any(|opcode| opcode.op == self && opcode.since <= version)
    }

    /// Whether it says something about the next key.
    #[inline]
    pub fn is_key_prefix(self) -> bool {
        use Op::*;
        matches!(
            self,
            ExpireSeconds
                | ExpireMs
                | Idle
                | Frequency
                | KeyMetadata
                | NoEvict
                | RamLru
                | Enterprise
                | KeyFlags
        )
    }
}
