//! Tells from a few bytes whether a record may start there. This rules out most offsets cheaply.

use super::parsers;
use crate::base::text::is_text;
use crate::blob::packing::Packing;
use crate::blob::string::{Str, string};
use crate::rdb::context::Context;
use crate::rdb::grammar::Shape;
use crate::rdb::opcode::{EOF, Op, Opcode};
use crate::rdb::types::ValueType;

/// A name of this many bytes that is not text is not looked for.
pub const LONG_NAME: usize = 64;

/// A name of up to this many bytes is text too often by chance to say that a key is real.
pub const SHORT_NAME: usize = 3;

/// What a key's name is like. A name of text is always plausible. Any other is plausible only in a
/// file that has more like it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum NameKind {
    Text,
    Integer,
    Binary { length: usize },
}

impl NameKind {
    pub fn of(stored: Str, name: &[u8]) -> Self {
        match stored {
            Str::Int { .. } => Self::Integer,
            // A server writes a length in its shortest form.
            Str::Raw { .. } if !stored.is_plain() => Self::Binary { length: name.len().min(1024) },
            _ if !name.is_empty() && is_text(name) && !name.iter().any(u8::is_ascii_control) => {
                Self::Text
            }
            _ => Self::Binary { length: name.len().min(1024) },
        }
    }
}

pub fn name_kind(bytes: &[u8]) -> Option<NameKind> {
    // Most offsets fail here, and cheaply: no name of over 1,023 bytes is looked for.
    if !matches!(bytes.first()?, 1..=0x43 | 0xc0..=0xc3) {
        return None;
    }
    match string(bytes, "key").ok()? {
        (_, stored @ Str::Raw { bytes, .. }) => Some(NameKind::of(stored, bytes)),
        (_, Str::Int { .. }) => Some(NameKind::Integer),
        (_, stored) => (stored.len() < 1024 && stored.verify(0).is_ok()).then_some(NameKind::Text),
    }
}

/// Whether the key that `bytes` start with is to hold a blob, which does not start with its own
/// size. This saves a walk through kilobytes of noise.
fn has_false_size(bytes: &[u8], context: &Context) -> bool {
    let shape = ValueType::of(bytes[0], context.dialect).map(|value_type| value_type.shape);
    let value = string(&bytes[1..], "key").and_then(|(rest, _)| string(rest, "value"));

    match (shape, value) {
        (
            Some(Shape::Blob(Packing::Ziplist | Packing::Listpack)),
            Ok((_, Str::Raw { bytes, .. })),
        ) => !bytes.starts_with(&(bytes.len() as u32).to_le_bytes()),
        _ => false,
    }
}

#[inline]
pub fn may_start_record(bytes: &[u8], context: &Context) -> bool {
    match bytes[0] {
        b'R' | b'V' => parsers::magic(bytes).is_some(),
        EOF => bytes.len() <= 9 || bytes[9..].starts_with(b"*"),
        byte if ValueType::of(byte, context.dialect).is_some() => match name_kind(&bytes[1..]) {
            Some(NameKind::Binary { length }) => {
                length < LONG_NAME && !has_false_size(bytes, context)
            }
            look => look.is_some(),
        },
        byte @ 240.. => Opcode::of(byte, context.dialect).is_some_and(|opcode| {
            matches!(
                opcode.op,
                Op::ExpireMs
                    | Op::ExpireSeconds
                    | Op::SelectDb
                    | Op::Aux
                    | Op::Function
                    | Op::Template
            )
        }),
        _ => false,
    }
}
