//! Tells from a few bytes whether a record may start there. This rules out most offsets cheaply.

use super::parsers;
use crate::base::text::is_text;
use crate::blob::END;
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

/// The blob of the key that `bytes` start with, if it is one that starts with its size and is not
/// compressed. A look at its ends saves a walk through kilobytes of noise.
fn sized_blob<'b>(bytes: &'b [u8], value_type: &ValueType) -> Option<&'b [u8]> {
    let before = match value_type.shape {
        Shape::Blob(Packing::Ziplist | Packing::Listpack)
        | Shape::Template { inline: false, packed: true } => 0,
        Shape::ExpiringListpack { earliest } => 8 * usize::from(earliest),
        _ => return None,
    };
    let (rest, _) = string(&bytes[1..], "key").ok()?;
    match string(rest.get(before..)?, "value") {
        Ok((_, Str::Raw { bytes, .. })) => Some(bytes),
        _ => None,
    }
}

/// A name of text may be that of a real key with one fault, so both ends of its blob must be wrong.
fn may_start_key(bytes: &[u8], value_type: &ValueType) -> bool {
    let has_false_size = |blob: &[u8]| !blob.starts_with(&(blob.len() as u32).to_le_bytes());
    match name_kind(&bytes[1..]) {
        Some(NameKind::Binary { length }) => {
            length < LONG_NAME && !sized_blob(bytes, value_type).is_some_and(has_false_size)
        }
        Some(_) => !sized_blob(bytes, value_type)
            .is_some_and(|blob| has_false_size(blob) && !blob.ends_with(&[END])),
        None => false,
    }
}

#[inline]
pub fn may_start_record(bytes: &[u8], context: &Context) -> bool {
    match bytes[0] {
        b'R' | b'V' => parsers::magic(bytes).is_some(),
        EOF => bytes.len() <= 9 || bytes[9..].starts_with(b"*"),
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
        byte => ValueType::of(byte, context.dialect)
            .is_some_and(|value_type| may_start_key(bytes, value_type)),
    }
}
