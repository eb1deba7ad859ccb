//! The RDB string: a length and bytes, a small integer, or an LZF stream.
//!
//! `c0`, `c1` and `c2` start a little-endian integer of 1, 2 or 4 bytes. `c3` starts two lengths,
//! stored and expanded, and then the stream.

use nom::Parser;

use super::length::{Len, Width, len};
use super::lzf::{self, Scratch};
use super::parse::{self, Parse, Parsed, Stop, bytes, fits};
use crate::base::fault::{Fault, Origin};
use crate::base::limits::too_large;
use crate::base::value::Value;

/// Redis compresses only strings that are longer than this.
pub const NEVER_COMPRESSED: usize = 20;

/// A string as it lies in a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Str<'a> {
    Raw { width: Width, bytes: &'a [u8] },
    Int { size: u8, value: i32 },
    Lzf { widths: [Width; 2], length: u64, stream: &'a [u8] },
}

/// Reads a string that is known to be within the limit, or whose length does not matter.
pub fn string<'a>(input: &'a [u8], name: &'static str) -> Parsed<'a, Str<'a>> {
    string_within(input, name, u64::MAX)
}

/// Reads a string of at most `limit` bytes, stored or expanded. The limit is applied here, below
/// every tool, so that no two tools can disagree about it.
#[inline(always)]
pub fn string_within<'a>(input: &'a [u8], name: &'static str, limit: u64) -> Parsed<'a, Str<'a>> {
    match *input {
        [first @ 0xc0..=0xc2, ref rest @ ..] => {
            let size = 1 << (first - 0xc0);
            let (rest, value) = parse::int_le(rest, name, size.into())?;
            Ok((rest, Str::Int { size, value: value as i32 }))
        }
        [0xc3, ref rest @ ..] => {
            let (rest, stored) = len(rest, "compressed length")?;
            let (rest, expanded) = len(rest, "expanded length")?;
            let (rest, stream) = bytes(name, stored.value).parse(rest)?;

            // A stream that does not expand to its stated length is damage, which is reported by
            // whoever expands it.
            if expanded.value > limit && lzf::verify(stream, expanded.value).is_ok() {
                return Err(Stop::too_large(input, "expanded length", expanded.value, limit));
            }
            let widths = [stored.width, expanded.width];
            Ok((rest, Str::Lzf { widths, length: expanded.value, stream }))
        }
        _ => {
            let (data, length) = len(input, name)?;
            let (rest, bytes) = bytes(name, length.value).parse(data)?;
            if length.value > limit {
                return Err(Stop::too_large(data, name, length.value, limit));
            }
            Ok((rest, Str::Raw { width: length.width, bytes }))
        }
    }
}

/// `string_within` as a parser to combine with others.
pub fn string_field<'a>(name: &'static str, limit: u64) -> impl Parse<'a, Str<'a>> {
    move |input| string_within(input, name, limit)
}

impl<'a> Str<'a> {
    /// The bytes as they are, behind the smallest length.
    #[inline]
    pub fn raw(bytes: &'a [u8]) -> Self {
        Self::Raw { width: Width::smallest(bytes.len() as u64), bytes }
    }

    /// What Redis stores when it does not compress.
    #[inline]
    pub fn uncompressed(bytes: &'a [u8]) -> Self {
        Self::integer(bytes, 1).unwrap_or(Self::raw(bytes))
    }

    /// The integer form of at least `size` bytes, if the text has one.
    #[inline]
    pub fn integer(text: &[u8], size: u8) -> Option<Self> {
        let value = i32::try_from(Value::Bytes(text).as_int()?).ok()?;
        let size =
            [1, 2, 4].into_iter().find(|&s| s >= size && fits(value.into(), 8 * u32::from(s)))?;
        Some(Self::Int { size, value })
    }

    pub fn compressed(stream: &'a [u8], length: u64) -> Self {
        Self::Lzf { widths: [stream.len() as u64, length].map(Width::smallest), length, stream }
    }

    /// The same string with no length wider than it needs.
    pub fn narrowed(self) -> Self {
        match self {
            Self::Raw { bytes, .. } => Self::raw(bytes),
            Self::Lzf { length, stream, .. } => Self::compressed(stream, length),
            Self::Int { .. } => self,
        }
    }

    /// Whether it is its bytes behind the smallest length.
    #[inline(always)]
    pub fn is_plain(self) -> bool {
        matches!(self, Self::Raw { bytes, width } if width == Width::smallest(bytes.len() as u64))
    }

    #[inline]
    pub fn is_compressed(self) -> bool {
        matches!(self, Self::Lzf { .. })
    }

    /// The size of its LZF stream, if it has one.
    #[inline]
    pub fn stream_size(self) -> Option<usize> {
        if let Self::Lzf { stream, .. } = self { Some(stream.len()) } else { None }
    }

    /// The bytes in front of the data.
    #[inline]
    pub fn header_size(self) -> usize {
        match self {
            Self::Raw { width, .. } => width.size(),
            Self::Int { .. } => 1,
            Self::Lzf { widths: [stored, expanded], .. } => 1 + stored.size() + expanded.size(),
        }
    }

    /// The bytes that the string takes in the file.
    #[inline]
    pub fn size(self) -> usize {
        self.header_size()
            + match self {
                Self::Raw { bytes: data, .. } | Self::Lzf { stream: data, .. } => data.len(),
                Self::Int { size, .. } => size.into(),
            }
    }

    /// The length of the text that it stands for.
    #[inline]
    pub fn len(self) -> u64 {
        match self {
            Self::Raw { bytes, .. } => bytes.len() as u64,
            Self::Int { value, .. } => Value::Int(value.into()).len() as u64,
            Self::Lzf { length, .. } => length,
        }
    }

    /// Where the text lies, for a string that starts at `offset`.
    #[inline]
    pub fn origin(self, offset: u64) -> Origin {
        if self.is_compressed() {
            Origin::Compressed(offset)
        } else {
            Origin::Plain(offset + self.header_size() as u64)
        }
    }

    #[inline]
    pub fn write(self, out: &mut Vec<u8>) {
        match self {
            Self::Raw { width, bytes } => {
                Len::at_least(bytes.len() as u64, width).write(out);
                out.extend_from_slice(bytes);
            }
            Self::Int { size, value } => {
                out.push(0xc0 + size.trailing_zeros() as u8);
                parse::put_int_le(out, value.into(), size.into());
            }
            Self::Lzf { widths: [stored, expanded], length, stream } => {
                out.push(0xc3);
                Len::at_least(stream.len() as u64, stored).write(out);
                Len::at_least(length, expanded).write(out);
                out.extend_from_slice(stream);
            }
        }
    }

    /// Checks a compressed string that starts at `offset`, without expanding it.
    #[inline(always)]
    pub fn verify(self, offset: u64) -> Result<(), Fault> {
        match self {
            Self::Lzf { widths, length, stream } => {
                lzf::verify(stream, length).map_err(|fault| placed(fault, widths, stream, offset))
            }
            _ => Ok(()),
        }
    }
}

/// Places a fault of an LZF stream in the file. It takes the fields of the `Str`, because passing
/// the whole would make the hot path copy it to memory.
#[cold]
fn placed(fault: Fault, widths: [Width; 2], stream: &[u8], offset: u64) -> Fault {
    fault.placed(
        stream,
        Origin::Plain(offset + Str::Lzf { widths, length: 0, stream }.header_size() as u64),
    )
}

/// Appends `bytes` as Redis would: as an integer, compressed if that saves four bytes, or as they
/// are.
pub fn write_fresh(out: &mut Vec<u8>, bytes: &[u8]) {
    match (bytes.len() > NEVER_COMPRESSED).then(|| lzf::compress(bytes, 4)).flatten() {
        Some(stream) => Str::compressed(&stream, bytes.len() as u64).write(out),
        None => Str::uncompressed(bytes).write(out),
    }
}

/// Turns stored strings into their text, in room that is kept from one to the next.
pub struct Expander {
    scratch: Scratch,
    digits: itoa::Buffer,
    limit: u64,
}

impl Expander {
    /// Refuses strings that would expand past `limit` bytes.
    pub fn new(limit: u64) -> Self {
        Self { scratch: Scratch::default(), digits: itoa::Buffer::new(), limit }
    }

    /// The value of a string that starts at `offset`.
    #[inline(always)]
    pub fn value<'a>(&'a mut self, string: Str<'a>, offset: u64) -> Result<Value<'a>, Fault> {
        match string {
            Str::Raw { bytes, .. } => Ok(Value::Bytes(bytes)),
            Str::Int { value, .. } => Ok(Value::Int(value.into())),
            Str::Lzf { .. } => self.bytes(string, offset).map(Value::Bytes),
        }
    }

    /// The text of a string that starts at `offset`.
    #[inline(always)]
    pub fn bytes<'a>(&'a mut self, string: Str<'a>, offset: u64) -> Result<&'a [u8], Fault> {
        match string {
            Str::Raw { bytes, .. } => Ok(bytes),
            Str::Int { value, .. } => Ok(self.digits.format(value).as_bytes()),
            Str::Lzf { widths, length, stream } if length > self.limit => {
                lzf::verify(stream, length)
                    .map_err(|fault| placed(fault, widths, stream, offset))?;
                Err(too_large(offset, "expanded length", length, self.limit))
            }
            Str::Lzf { widths, length, stream } => self
                .scratch
                .expand(stream, length)
                .map_err(|fault| placed(fault, widths, stream, offset)),
        }
    }
}
