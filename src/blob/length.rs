//! The variable-width number that RDB calls a length.
//!
//! `00xxxxxx`, `01xxxxxx` and one more byte, `80` and a u32, or `81` and a u64: all big-endian.

use nom::Parser;
use serde::{Deserialize, Serialize};

use super::number::{be_u32, be_u64, le_u8};
use super::parse::{Parse, Parsed, Stop, field};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Width {
    Len6,
    Len14,
    Len32,
    Len64,
}

impl Width {
    pub const ALL: [Self; 4] = [Self::Len6, Self::Len14, Self::Len32, Self::Len64];

    #[inline]
    pub fn smallest(value: u64) -> Self {
        match value {
            ..0x40 => Self::Len6,
            0x40..0x4000 => Self::Len14,
            0x4000..=0xffff_ffff => Self::Len32,
            _ => Self::Len64,
        }
    }

    pub fn name(self) -> &'static str {
        ["len6", "len14", "len32", "len64"][self as usize]
    }

    #[inline]
    pub fn size(self) -> usize {
        [1, 2, 5, 9][self as usize]
    }
}

/// A number and the width that it is stored in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Len {
    pub value: u64,
    pub width: Width,
}

impl Len {
    /// As Redis would store it.
    #[inline]
    pub fn new(value: u64) -> Self {
        Self { value, width: Width::smallest(value) }
    }

    /// At `width`, or wider if it must be.
    #[inline]
    pub fn at_least(value: u64, width: Width) -> Self {
        Self { value, width: width.max(Width::smallest(value)) }
    }

    #[inline]
    pub fn is_smallest(self) -> bool {
        self.width == Width::smallest(self.value)
    }

    #[inline]
    pub fn write(self, out: &mut Vec<u8>) {
        match self.width {
            Width::Len6 => out.push(self.value as u8),
            Width::Len14 => out.extend((0x4000 | self.value as u16).to_be_bytes()),
            Width::Len32 => out.extend([0x80].into_iter().chain((self.value as u32).to_be_bytes())),
            Width::Len64 => out.extend([0x81].into_iter().chain(self.value.to_be_bytes())),
        }
    }
}

#[inline(always)]
pub fn len<'a>(input: &'a [u8], name: &'static str) -> Parsed<'a, Len> {
    let (rest, first) = field(name, le_u8).parse(input)?;
    let fourteen_bits = |low| u64::from(u16::from_be_bytes([first & 0x3f, low]));

    let ((rest, value), width) = match first {
        0x00..=0x3f => ((rest, first.into()), Width::Len6),
        0x40..=0x7f => (field(name, le_u8).map(fourteen_bits).parse(rest)?, Width::Len14),
        0x80 => (field(name, be_u32).map(u64::from).parse(rest)?, Width::Len32),
        0x81 => (field(name, be_u64).parse(rest)?, Width::Len64),
        _ => return Err(Stop::encoding(input, name, "a length or string encoding")),
    };
    Ok((rest, Len { value, width }))
}

/// `len` as a parser to combine with others.
pub fn len_field<'a>(name: &'static str) -> impl Parse<'a, Len> {
    move |input| len(input, name)
}
