//! The records that are not keys, as a table.

use super::dialect::Dialect;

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

/// The kind of a fixed field in an opcode.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FieldKind {
    Len,
    Str,
    Byte,
    Word,
    Long,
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
    /// The fixed fields that it starts with. The parser knows what follows them.
    pub fields: &'static [(&'static str, FieldKind)],
}

pub const EOF: u8 = 255;

#[rustfmt::skip]
static OPCODES: [Opcode; 19] = {
    use {Dialect::*, FieldKind::*};
    const fn row(op: Op, byte: u8, name: &'static str, dialect: Option<Dialect>, since: u16, fields: &'static [(&'static str, FieldKind)]) -> Opcode {
        Opcode { op, byte, name, dialect, since, fields }
    }
    [
        row(Op::ExpireMs, 252, "expire_ms", None, 3, &[("at_ms", Long)]),
        row(Op::Idle, 248, "idle", None, 9, &[("seconds", Len)]),
        row(Op::Frequency, 249, "frequency", None, 9, &[("counter", Byte)]),
        row(Op::ExpireSeconds, 253, "expire_seconds", None, 1, &[("at_seconds", Word)]),
        row(Op::SelectDb, 254, "select_db", None, 1, &[("db", Len)]),
        row(Op::ResizeDb, 251, "resize_db", None, 7, &[("keys", Len), ("expires", Len)]),
        row(Op::Aux, 250, "aux", None, 7, &[("name", Str), ("value", Str)]),
        row(Op::ModuleAux, 247, "module_aux", None, 9, &[]),
        row(Op::Function, 245, "function", None, 10, &[("code", Str)]),
        row(Op::FunctionCandidate, 246, "function_candidate", None, u16::MAX, &[("name", Str), ("engine", Str)]),
        row(Op::SlotInfo, 244, "slot_info", None, 12, &[("slot", Len), ("keys", Len), ("expires", Len)]),
        row(Op::KeyMetadata, 243, "key_metadata", Some(Redis), 13, &[]),
        row(Op::Template, 242, "template", Some(Redis), 15, &[("id", Len)]),
        row(Op::NoEvict, 241, "no_evict", Some(Redis), 16, &[]),
        row(Op::SlotImport, 243, "slot_import", Some(Valkey), 80, &[("job", Str)]),
        row(Op::Command, 242, "command", Some(Valkey), 81, &[]),
        row(Op::RamLru, 107, "ram_lru", Some(Redis), u16::MAX, &[("value", Len)]),
        row(Op::Enterprise, 121, "enterprise", Some(Redis), u16::MAX, &[("value", Len)]),
        row(Op::KeyFlags, 220, "key_flags", Some(Dragonfly), 9, &[("flags", Word)]),
    ]
};

impl Opcode {
    pub fn all(dialect: Dialect) -> impl Iterator<Item = &'static Self> {
        OPCODES.iter().filter(move |opcode| opcode.dialect.is_none_or(|own| own == dialect))
    }

    #[inline]
    pub fn of(byte: u8, dialect: Dialect) -> Option<&'static Self> {
        Self::all(dialect).find(|opcode| opcode.byte == byte)
    }

    /// Whether a server of this dialect and version reads it.
    pub fn is_in(&self, dialect: Dialect, version: u16) -> bool {
        self.since <= version && self.dialect.is_none_or(|own| own == dialect)
    }
}

impl Op {
    pub fn byte(self) -> u8 {
        OPCODES.iter().find(|opcode| opcode.op == self).map_or(EOF, |opcode| opcode.byte)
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
