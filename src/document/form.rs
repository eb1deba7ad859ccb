//! How a string is stored, where Redis might store the same text in another way.

use std::borrow::Cow;

use crate::blob::length::Width;
use crate::blob::lzf::Scratch;
use crate::blob::string::{NEVER_COMPRESSED, Str, write_fresh};

/// The value of a `NAME_form` member.
#[derive(Debug, Clone)]
pub enum StringForm<'a> {
    Length(Width),
    /// An integer of this many bytes.
    Integer(u8),
    Lzf {
        stream: Cow<'a, [u8]>,
        widths: [Width; 2],
    },
}

impl<'a> StringForm<'a> {
    /// `None` if Redis has no other way to store `text`, which is what `string` stands for.
    #[inline(always)]
    pub fn of(string: Str<'a>, text: &[u8]) -> Option<Self> {
        match string {
            Str::Lzf { stream, widths, .. } => {
                let widths = if string == string.narrowed() { [Width::Len6; 2] } else { widths };
                Some(Self::Lzf { stream: stream.into(), widths })
            }
            Str::Raw { width, .. } => {
                let has_other_form =
                    text.len() > NEVER_COMPRESSED || Str::integer(text, 1).is_some();
                (has_other_form || width != Width::Len6).then_some(Self::Length(width))
            }
            Str::Int { size, .. } => {
                (Str::integer(text, 1) != Some(string)).then_some(Self::Integer(size))
            }
        }
    }

    /// The form that is written as this word.
    #[inline]
    pub fn named(name: &[u8]) -> Option<Self> {
        match name {
            b"int8" => Some(Self::Integer(1)),
            b"int16" => Some(Self::Integer(2)),
            b"int32" => Some(Self::Integer(4)),
            _ => Width::ALL
                .into_iter()
                .find(|width| width.name().as_bytes() == name)
                .map(Self::Length),
        }
    }

    /// The word for the form. An LZF stream is an object that has this word as a member.
    #[inline]
    pub fn name(&self) -> &'static str {
        match self {
            Self::Length(width) => width.name(),
            Self::Integer(1) => "int8",
            Self::Integer(2) => "int16",
            Self::Integer(_) => "int32",
            Self::Lzf { .. } => "lzf",
        }
    }
}

/// Appends `text` in this form if that can still hold it, and otherwise as Redis would.
#[inline]
pub fn write_string(
    out: &mut Vec<u8>,
    text: &[u8],
    form: Option<&StringForm>,
    scratch: &mut Scratch,
) {
    let kept = form.and_then(|form| match *form {
        StringForm::Length(width) => Some(Str::Raw { width, bytes: text }),
        StringForm::Integer(size) => Str::integer(text, size),
        StringForm::Lzf { ref stream, widths } => {
            let length = text.len() as u64;
            let is_current = scratch.expand(stream, length).is_ok_and(|expanded| expanded == text);
            is_current.then_some(Str::Lzf { widths, length, stream })
        }
    });

    match kept {
        Some(string) => string.write(out),
        None => write_fresh(out, text),
    }
}
