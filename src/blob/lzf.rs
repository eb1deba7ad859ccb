//! LZF, which compresses long strings in RDB files and inner quicklist nodes in memory.
//!
//! ```text
//! 000LLLLL            a literal: L + 1 bytes follow
//! LLLDDDDD DDDDDDDD   a back-reference: copy L + 2 bytes from D + 1 back
//! 111DDDDD LLLLLLLL DDDDDDDD   the same, of L + 9 bytes
//! ```
//!
//! A back-reference may overlap what it writes, which repeats a pattern. In memory, the stream
//! comes after its own size: a u32, or a `size_t` since Redis 7.0.
//!
//! ```
//! use zinspect::blob::{Lzf, lzf::Token};
//!
//! let lzf = Lzf::parse(&[0x01, b'a', b'b', 0x40, 0x01])?;
//! assert_eq!(lzf.value(), b"ababab");
//! assert_eq!(lzf.tokens().last(), Some(Token::Reference { distance: 2, length: 4 }));
//! # Ok::<(), zinspect::Error>(())
//! ```

use super::parse;
use crate::base::error::Result;
use crate::base::fault::{Code, Fault, Origin};
use crate::base::limits::{Limits, too_large};

/// The longest literal.
const RUN: usize = 32;

/// Three bytes can stand for at most 264.
const MOST_GROWTH: u64 = 88;

/// One step of a stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Token<'a> {
    /// Bytes to copy from the stream.
    Literal(&'a [u8]),
    /// Bytes to copy from earlier output.
    Reference {
        /// How far back they start.
        distance: usize,
        /// How many there are.
        length: usize,
    },
}

/// What the first three bytes of a token say.
#[derive(Clone, Copy)]
struct Control {
    /// The bytes of the token in the stream.
    size: usize,
    /// The bytes that it produces.
    length: usize,
    /// Zero for a literal.
    distance: usize,
}

impl Control {
    /// This has no branches, and so no nom: in real data, no processor can guess which kind of
    /// token comes next.
    #[inline(always)]
    fn of(first: usize, second: usize, third: usize) -> Self {
        use std::hint::select_unpredictable as select;
        let literal = first < 32;
        let long = first >= 224;
        Self {
            size: select(literal, first + 2, 2 + usize::from(long)),
            length: select(literal, first + 1, (first >> 5) + 2 + select(long, second, 0)),
            distance: select(literal, 0, ((first & 31) << 8 | select(long, third, second)) + 1),
        }
    }

    /// Reads zeros past the end, and leaves it to the caller to notice.
    #[inline(always)]
    fn at(input: &[u8]) -> Self {
        let (first, second, third) = match *input {
            [first, second, third, ..] => (first, second, third),
            [first, second] => (first, second, 0),
            [first] => (first, 0, 0),
            [] => (0, 0, 0),
        };
        Self::of(first.into(), second.into(), third.into())
    }
}

/// What follows the next token, then the token and its bytes. `None` if it is cut short.
#[inline(always)]
fn token(input: &[u8]) -> Option<(&[u8], Control, &[u8])> {
    let control = Control::at(input);
    let (bytes, rest) = input.split_at_checked(control.size)?;
    Some((rest, control, bytes))
}

/// The tokens of a stream with their bytes, as far as they are whole.
pub(crate) fn tokens(mut stream: &[u8]) -> impl Iterator<Item = (Token<'_>, &[u8])> {
    std::iter::from_fn(move || {
        let (rest, Control { length, distance, .. }, bytes) = token(stream)?;
        stream = rest;

        Some((
            if distance == 0 {
                Token::Literal(&bytes[1..])
            } else {
                Token::Reference { distance, length }
            },
            bytes,
        ))
    })
}

/// Checks a stream without expanding it, and gives the length of its output.
pub(crate) fn measure(stream: &[u8]) -> Result<u64, Fault> {
    let mut rest = stream;
    let mut produced = 0u64;

    while !rest.is_empty() {
        let offset = (stream.len() - rest.len()) as u64;
        let Some((after, control, _)) = token(rest) else {
            let fault = Fault::new(
                Code::Lzf,
                offset,
                "token",
                "cut short",
                format!("{} bytes", Control::at(rest).size),
            );
            return Err(fault.within("LZF"));
        };

        if control.distance as u64 > produced {
            let expected = format!("at most {produced} (the bytes produced so far)");
            return Err(Fault::new(
                Code::Lzf,
                offset,
                "back-reference distance",
                control.distance,
                expected,
            )
            .within("LZF"));
        }

        rest = after;
        produced += control.length as u64;
    }
    Ok(produced)
}

/// Checks that a stream expands to `length` bytes.
pub(crate) fn verify(stream: &[u8], length: u64) -> Result<(), Fault> {
    match measure(stream)? {
        produced if produced == length => Ok(()),
        produced => {
            Err(Fault::new(Code::Lzf, 0, "expanded size", produced, format!("{length} as stated"))
                .within("LZF"))
        }
    }
}

/// Room to expand streams in, kept from one to the next.
#[derive(Default)]
pub(crate) struct Scratch(Vec<u8>);

impl Scratch {
    /// Expands a stream that should give `length` bytes.
    pub fn expand(&mut self, stream: &[u8], length: u64) -> Result<&[u8], Fault> {
        // A stated length is trusted only if it is small. A larger one is verified before anything
        // is allocated for it.
        if length > (stream.len() as u64 * MOST_GROWTH).min(1 << 16) {
            verify(stream, length)?;
        }

        // The stream and its output share one buffer, each with slack behind it. Both kinds of
        // token are then the same copy of fixed size.
        let start = stream.len() + RUN;
        let end = start + length as usize;
        if self.0.len() < end + RUN {
            self.0.resize(end + RUN, 0);
        }
        let buffer = &mut self.0[..end + RUN];
        buffer[..stream.len()].copy_from_slice(stream);
        let mut read = 0;
        let mut written = start;
        while read < stream.len() {
            let Control { size, length, distance } = Control::at(&stream[read..]);
            if (written + length > end) | (distance > written - start) {
                break;
            }

            let from = std::hint::select_unpredictable(distance == 0, read + 1, written - distance);
            if length <= (written - from).min(RUN / 2) {
                buffer.copy_within(from..from + RUN / 2, written);
            } else {
                copy_forward(buffer, from, written, length);
            }

            read += size;
            written += length;
        }

        // The loop only stops at a fault. The slower `verify` then says what it is.
        if (read, written) != (stream.len(), end) {
            verify(stream, length)?;
        }
        Ok(&self.0[start..end])
    }
}

/// Copies as a loop over single bytes would, so that an overlap repeats. May write `RUN` bytes too
/// many.
#[inline(always)]
fn copy_forward(buffer: &mut [u8], from: usize, to: usize, length: usize) {
    let distance = to - from;
    if length <= distance.min(RUN) {
        buffer.copy_within(from..from + RUN, to);
        return;
    }

    let mut done = 0;
    while done < length {
        let count = (distance + done).min(length - done);
        buffer.copy_within(from..from + count, to + done);
        done += count;
    }
}

/// Compresses as Redis would, unless that saves less than `least_saving` bytes.
pub(crate) fn compress(data: &[u8], least_saving: usize) -> Option<Vec<u8>> {
    let stream = (data.len() > least_saving.max(4)).then(|| ::lzf::compress(data).ok())??;
    (stream.len() + least_saving <= data.len()).then_some(stream)
}

/// An LZF stream and what it expands to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Lzf {
    /// The bytes of the size in front: 0, 4 or 8.
    pub(crate) prefix: usize,
    pub(crate) stream: Vec<u8>,
    pub(crate) value: Vec<u8>,
}

/// Splits off a size in front of a stream. It is there if it equals the size of the rest.
pub(crate) fn split_prefix(blob: &[u8]) -> (usize, &[u8]) {
    let holds = |&width: &usize| {
        let Ok((stream, size)) = parse::int_le(blob, "size", width) else { return false };
        size > 0 && size as usize == stream.len()
    };
    let width = [8, 4].into_iter().find(holds).unwrap_or(0);
    (width, &blob[width..])
}

impl Lzf {
    /// Compresses `value`. What does not compress becomes a stream of literals.
    pub fn new(value: &[u8]) -> Self {
        let literals =
            || value.chunks(RUN).flat_map(|run| [&[run.len() as u8 - 1], run].concat()).collect();
        Self {
            prefix: 0,
            stream: compress(value, 0).unwrap_or_else(literals),
            value: value.to_vec(),
        }
    }

    /// Keeps `stream` if it expands to `value`, and otherwise compresses that again.
    pub(crate) fn with(value: &[u8], stream: Vec<u8>, prefix: usize) -> Self {
        let mut scratch = Scratch::default();
        if scratch.expand(&stream, value.len() as u64).is_ok_and(|expanded| expanded == value) {
            return Self { prefix, stream, value: value.to_vec() };
        }
        Self { prefix, ..Self::new(value) }
    }

    /// Reads a stream that fills `blob`, with or without its size in front.
    pub fn parse(blob: &[u8]) -> Result<Self> {
        Self::parse_within(blob, Limits::default())
    }

    pub(crate) fn parse_within(blob: &[u8], limits: Limits) -> Result<Self> {
        let (prefix, stream) = split_prefix(blob);
        let placed = |fault: Fault| fault.placed(stream, Origin::Plain(prefix as u64));
        let length = measure(stream).map_err(placed)?;
        if length > limits.string {
            return Err(too_large(0, "expanded length", length, limits.string).into());
        }
        let value = Scratch::default().expand(stream, length)?.to_vec();
        Ok(Self { prefix, stream: stream.to_vec(), value })
    }

    /// The bytes, with the size in front if it was there.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        parse::put_int_le(&mut out, self.stream.len() as i64, self.prefix);
        out.extend_from_slice(&self.stream);
        out
    }

    /// What the stream expands to.
    pub fn value(&self) -> &[u8] {
        &self.value
    }

    /// The literals and back-references in order.
    pub fn tokens(&self) -> impl Iterator<Item = Token<'_>> {
        tokens(&self.stream).map(|(token, _)| token)
    }
}
