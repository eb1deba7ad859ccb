//! SDS, the string that Redis keeps in memory.
//!
//! ```text
//! len   alloc   flags    bytes   NUL   spare room
//! 8 to 64 bits  1 byte   len     00    alloc - len
//! ```
//!
//! The low three bits of `flags` give the header's type. Type 5 is the flags byte alone, with the
//! length in its top five bits. The NUL comes straight after the bytes, so C can print them.
//!
//! ```
//! use zinspect::blob::{Sds, sds::Header};
//!
//! let string = Sds::parse(&[2, 4, 1, b'h', b'i', 0, 0, 0])?;
//! assert_eq!((string.header(), string.value(), string.alloc()), (Header::Sds8, &b"hi"[..], 4));
//! # Ok::<(), zinspect::Error>(())
//! ```

use nom::Parser;
use nom::number::streaming::le_u8;
use serde::{Deserialize, Serialize};

use super::parse::{self, Parsed, Stop, bytes, field};
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};

/// The five headers, named for the bits of their length.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs)]
pub enum Header {
    Sds5,
    Sds8,
    Sds16,
    Sds32,
    Sds64,
}

impl Header {
    pub(crate) const ALL: [Self; 5] =
        [Self::Sds5, Self::Sds8, Self::Sds16, Self::Sds32, Self::Sds64];

    pub(crate) fn name(self) -> &'static str {
        ["sds5", "sds8", "sds16", "sds32", "sds64"][self as usize]
    }

    /// The bytes of `len`, and of `alloc`.
    #[inline]
    pub(crate) fn width(self) -> usize {
        [0, 1, 2, 4, 8][self as usize]
    }

    #[inline]
    pub(crate) fn size(self) -> usize {
        2 * self.width() + 1
    }

    #[inline]
    pub(crate) fn most(self) -> u64 {
        [31, 0xff, 0xffff, 0xffff_ffff, u64::MAX][self as usize]
    }

    /// What Redis chooses. An empty string is made to be appended to, so it gets a header with
    /// `alloc`.
    #[inline(always)]
    pub(crate) fn smallest(length: usize) -> Self {
        match length as u64 {
            1..32 => Self::Sds5,
            0 | 32..0x100 => Self::Sds8,
            0x100..0x1_0000 => Self::Sds16,
            0x1_0000..0x1_0000_0000 => Self::Sds32,
            _ => Self::Sds64,
        }
    }
}

/// An SDS string with its whole allocation.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Sds {
    header: Header,
    /// The top five bits of `flags`, which Valkey uses as marks. Zero in type 5.
    pub(crate) marks: u8,
    value: Vec<u8>,
    pub(crate) spare: Vec<u8>,
}

/// Reads `len`, `alloc` and the marks, supposing that the header is of this type.
fn fields(input: &[u8], header: Header) -> Parsed<'_, (u64, u64, u8)> {
    let little_endian =
        |bytes: &[u8]| bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
    let number = |name| bytes(name, header.width() as u64).map(little_endian);

    let (at_alloc, len) = number("len").parse(input)?;
    let (at_flags, alloc) = number("alloc").parse(at_alloc)?;
    match field("flags", le_u8).parse(at_flags)? {
        (_, flags) if flags & 7 != header as u8 => {
            Err(Stop::encoding(at_flags, "flags", "an SDS header type"))
        }
        (rest, flags) if header == Header::Sds5 => {
            Ok((rest, (u64::from(flags >> 3), u64::from(flags >> 3), 0)))
        }
        _ if alloc < len => Err(Stop::number(at_alloc, Code::Size, "alloc", alloc, "at least len")),
        (rest, flags) => Ok((rest, (len, alloc, flags >> 3))),
    }
}

fn string(input: &[u8], header: Header) -> Parsed<'_, Sds> {
    let (rest, (len, alloc, marks)) = fields(input, header)?;
    let (at_nul, value) = bytes("value", len).parse(rest)?;
    let (rest, 0) = field("terminator", le_u8).parse(at_nul)? else {
        return Err(Stop::encoding(at_nul, "terminator", "0x00"));
    };

    match bytes("spare room", alloc - len).parse(rest)? {
        ([], spare) => {
            Ok((&[], Sds { header, marks, value: value.to_vec(), spare: spare.to_vec() }))
        }
        (rest, _) => Err(Stop::number(
            rest,
            Code::TrailingBytes,
            "the count of bytes left",
            rest.len() as u64,
            "0",
        )),
    }
}

impl Sds {
    /// The string as `sdsnewlen` makes it, with no spare room.
    pub fn new(value: &[u8]) -> Self {
        Self::with(value.to_vec(), None, 0, Vec::new())
    }

    /// Keeps `header` if it can hold the value and the spare room.
    pub(crate) fn with(value: Vec<u8>, header: Option<Header>, marks: u8, spare: Vec<u8>) -> Self {
        let alloc = value.len() + spare.len();
        let holds = |header: &Header| {
            alloc as u64 <= header.most() && (*header != Header::Sds5 || spare.is_empty())
        };
        let fresh = [Header::smallest(alloc), Header::Sds8]
            .into_iter()
            .find(holds)
            .unwrap_or(Header::Sds64);
        Self { header: header.filter(holds).unwrap_or(fresh), marks, value, spare }
    }

    /// Reads a string that fills `blob`. The flags byte has no fixed place, so each header is
    /// tried.
    pub fn parse(blob: &[u8]) -> Result<Self> {
        let mut furthest = Fault::new(Code::Encoding, 0, "flags", "nowhere", "an SDS header type");
        for header in Header::ALL.into_iter().rev() {
            match string(blob, header) {
                Ok((_, sds)) => return Ok(sds),
                Err(error) if fields(blob, header).is_ok() => {
                    let fault = parse::fault(error, blob.len());
                    furthest = if fault.offset() > furthest.offset() { fault } else { furthest };
                }
                Err(_) => {}
            }
        }
        Err(furthest.within("sds").into())
    }

    /// The bytes.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        parse::put_int_le(&mut out, self.value.len() as i64, self.header.width());
        parse::put_int_le(&mut out, self.alloc() as i64, self.header.width());
        let top = if self.header == Header::Sds5 { self.value.len() as u8 } else { self.marks };
        out.push(top << 3 | self.header as u8);
        out.extend(self.value.iter().chain(&[0]).chain(&self.spare));
        out
    }

    /// The type of the header.
    pub fn header(&self) -> Header {
        self.header
    }

    /// The string itself.
    pub fn value(&self) -> &[u8] {
        &self.value
    }

    /// The length that the string can reach without moving.
    pub fn alloc(&self) -> usize {
        self.value.len() + self.spare.len()
    }
}
