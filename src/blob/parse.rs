//! What the nom parsers of every format share: their error, and the combinator that names a field.
//!
//! Formats are written with nom's streaming parsers, because those say how many bytes they lack.
//! [`field`] turns that into an error with a name and a place.
//!
//! The parsers that run for every string and every entry call their steps one after another, and
//! take the field's name as an argument. In a tuple of parsers their results are moved through
//! memory, which the benchmark shows to cost up to half the speed of `check` and `export`.

use nom::error::{ErrorKind, ParseError};
use nom::{Emit, Err, IResult, Mode, Needed, OutputM, OutputMode, PResult, Parser, Streaming};

use super::number::{le_i8, le_i16, le_i32, le_i64, le_u8, le_u32, take};
use crate::base::fault::{Cause, Code, Fault};
use crate::base::limits::too_large;
use crate::base::text::counted;
use crate::base::value::Value;

pub type Parsed<'a, T> = IResult<&'a [u8], T, Stop>;

/// A nom parser of bytes that gives a `T`.
pub trait Parse<'a, T>: Parser<&'a [u8], Output = T, Error = Stop> {}

impl<'a, T, P: Parser<&'a [u8], Output = T, Error = Stop>> Parse<'a, T> for P {}

/// Why a parser stopped. Boxed, so that the successful result stays small.
#[derive(Debug)]
pub struct Stop(Box<Stopped>);

#[derive(Debug)]
struct Stopped {
    /// The bytes of input that remained at the start of the field.
    left: usize,
    field: &'static str,
    why: Why,
}

#[derive(Debug)]
enum Why {
    Short { needed: u64 },
    Byte { found: u8, expected: &'static str },
    CommandHeader { found: u8, expected: &'static str },
    Number { code: Code, found: u64, expected: &'static str },
    TooLarge { length: u64, limit: u64 },
}

impl Stop {
    fn error(input: &[u8], field: &'static str, why: Why) -> Err<Self> {
        Err::Error(Self(Box::new(Stopped { left: input.len(), field, why })))
    }

    #[cold]
    pub fn short(input: &[u8], field: &'static str, needed: u64) -> Err<Self> {
        Self::error(input, field, Why::Short { needed })
    }

    /// The first byte of `input` is no valid encoding.
    #[cold]
    pub fn encoding(input: &[u8], field: &'static str, expected: &'static str) -> Err<Self> {
        Self::error(
            input,
            field,
            Why::Byte { found: input.first().copied().unwrap_or(0), expected },
        )
    }

    /// `input` does not start with the count or the size that a command needs here.
    #[cold]
    pub fn command_header(input: &[u8], expected: &'static str) -> Err<Self> {
        let found = input.first().copied().unwrap_or(0);
        Self::error(input, "command", Why::CommandHeader { found, expected })
    }

    #[cold]
    pub fn number(
        input: &[u8],
        code: Code,
        field: &'static str,
        found: u64,
        expected: &'static str,
    ) -> Err<Self> {
        Self::error(input, field, Why::Number { code, found, expected })
    }

    /// The string that starts `input` is longer than the limit.
    #[cold]
    pub fn too_large(input: &[u8], field: &'static str, length: u64, limit: u64) -> Err<Self> {
        Self::error(input, field, Why::TooLarge { length, limit })
    }

    pub fn of(error: Err<Self>) -> Self {
        match error {
            Err::Error(stop) | Err::Failure(stop) => stop,
            Err::Incomplete(_) => Self::from_error_kind(&[][..], ErrorKind::Eof),
        }
    }

    /// The size of the field, if the input ended inside it.
    pub fn needed(&self) -> Option<u64> {
        match self.0.why {
            Why::Short { needed } => Some(needed),
            _ => None,
        }
    }

    /// Where the field starts, given the offset at which the parser's input ended.
    pub fn offset(&self, end: u64) -> u64 {
        end - self.0.left as u64
    }

    pub fn field(&self) -> &'static str {
        self.0.field
    }

    pub fn fault(self, end: u64) -> Fault {
        let offset = self.offset(end);
        let field = self.0.field;
        match self.0.why {
            Why::Short { needed } => cut_short(offset, field, self.0.left as u64, needed),
            Why::Byte { found, expected } => {
                Fault::new(Code::Encoding, offset, field, format!("{found:#04x}"), expected)
            }
            Why::CommandHeader { found, expected } => {
                Fault::new(Code::Encoding, offset, field, format!("{found:#04x}"), expected)
                    .with_cause(Cause::CommandHeader)
            }
            Why::TooLarge { length, limit } => too_large(offset, field, length, limit),
            Why::Number { code, found, expected } => {
                Fault::new(code, offset, field, found, expected)
            }
        }
    }
}

pub fn cut_short(offset: u64, field: &'static str, left: u64, needed: u64) -> Fault {
    let found = if left == 0 {
        "missing".into()
    } else {
        format!("cut short after {}", counted(left, "byte"))
    };
    Fault::new(Code::Truncated, offset, field, found, counted(needed, "byte"))
}

/// The fault for a parser that ran over a slice ending at offset `end`.
#[cold]
pub fn fault(error: Err<Stop>, end: usize) -> Fault {
    Stop::of(error).fault(end as u64)
}

/// The field of an error that the nearest enclosing [`field`] is to name.
pub const UNNAMED: &str = "";

impl ParseError<&[u8]> for Stop {
    fn from_error_kind(input: &[u8], _: ErrorKind) -> Self {
        let why = Why::Short { needed: input.len() as u64 + 1 };
        Self(Box::new(Stopped { left: input.len(), field: UNNAMED, why }))
    }

    fn append(_: &[u8], _: ErrorKind, other: Self) -> Self {
        other
    }
}

/// Names the field that `parser` reads, as nom's `context` does. It also keeps the place at which
/// the input ran out, which `context` cannot see.
#[inline(always)]
pub fn field<'a, T>(name: &'static str, parser: impl Parse<'a, T>) -> impl Parse<'a, T> {
    Field { name, parser }
}

struct Field<P> {
    name: &'static str,
    parser: P,
}

impl<'a, P: Parser<&'a [u8], Error = Stop>> Parser<&'a [u8]> for Field<P> {
    type Output = P::Output;
    type Error = Stop;

    #[inline(always)]
    fn process<M: OutputMode>(&mut self, input: &'a [u8]) -> PResult<M, &'a [u8], P::Output, Stop> {
        match self.parser.process::<OutputM<M::Output, Emit, Streaming>>(input) {
            Ok(parsed) => Ok(parsed),
            Err(error) => {
                let stop = named(error, input, self.name);
                Err(Err::Error(M::Error::bind(|| stop)))
            }
        }
    }
}

#[cold]
fn named(error: Err<Stop>, input: &[u8], name: &'static str) -> Stop {
    let mut stop = Stop::of(match error {
        Err::Incomplete(Needed::Size(more)) => {
            Stop::short(input, name, input.len() as u64 + more.get() as u64)
        }
        other => other,
    });

    if stop.0.field == UNNAMED {
        stop.0.field = name;
    }
    stop
}

/// A field of `count` bytes, borrowed. A count that the input merely claims allocates nothing.
#[inline(always)]
pub fn bytes<'a>(name: &'static str, count: u64) -> impl Parse<'a, &'a [u8]> {
    let count = usize::try_from(count).unwrap_or(usize::MAX);
    field(
        name,
        #[inline(always)]
        move |input| take(input, count),
    )
}

/// A signed little-endian integer of 1, 2, 4 or 8 bytes.
#[inline(always)]
pub fn int_le<'a>(input: &'a [u8], name: &'static str, width: usize) -> Parsed<'a, i64> {
    match width {
        1 => field(name, le_i8).map(i64::from).parse(input),
        2 => field(name, le_i16).map(i64::from).parse(input),
        4 => field(name, le_i32).map(i64::from).parse(input),
        _ => field(name, le_i64).parse(input),
    }
}

/// Whether `value` fits a signed integer of this many bits.
#[inline]
pub fn fits(value: i64, bits: u32) -> bool {
    value << (64 - bits) >> (64 - bits) == value
}

/// Appends the low `size` bytes of `value`, little-endian.
#[inline]
pub fn put_int_le(out: &mut Vec<u8>, value: i64, size: usize) {
    out.extend_from_slice(&value.to_le_bytes());
    out.truncate(out.len() - (8 - size));
}

/// A length in one byte below 254, or as `fe` and a u32: a ziplist's prevlen, and a zipmap's
/// lengths. Also gives whether it has the wide form.
#[inline(always)]
pub fn short_length<'a>(input: &'a [u8], name: &'static str) -> Parsed<'a, (usize, bool)> {
    match field(name, le_u8).parse(input)? {
        (_, 255) => Err(Stop::encoding(input, name, "a length (0xff only ends the blob)")),
        (rest, 254) => field(name, le_u32).map(|length| (length as usize, true)).parse(rest),
        (rest, length) => Ok((rest, (length.into(), false))),
    }
}

#[inline]
pub fn put_short_length(out: &mut Vec<u8>, length: usize, wide: bool) {
    if wide || length >= 254 {
        out.push(254);
        out.extend_from_slice(&(length as u32).to_le_bytes());
    } else {
        out.push(length as u8);
    }
}

/// The size of a `short_length`.
pub fn short_length_size(wide: bool) -> usize {
    if wide { 5 } else { 1 }
}

/// The string of a ziplist or listpack entry, behind the rest of its `length`.
#[inline(always)]
pub fn entry_string<'a, E>(
    input: &'a [u8],
    encoding: E,
    length: impl Parse<'a, u32>,
) -> Parsed<'a, (E, Value<'a>)> {
    let (rest, length) = field("encoding", length).parse(input)?;
    let (rest, data) = bytes("data", length.into()).parse(rest)?;
    Ok((rest, (encoding, Value::Bytes(data))))
}

/// The integer of a ziplist or listpack entry.
#[inline(always)]
pub fn entry_integer<'a, E, N: Into<i64>>(
    input: &'a [u8],
    encoding: E,
    number: impl Parse<'a, N>,
) -> Parsed<'a, (E, Value<'a>)> {
    let (rest, number) = field("data", number).parse(input)?;
    Ok((rest, (encoding, Value::Int(number.into()))))
}
