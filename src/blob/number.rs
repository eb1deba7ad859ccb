//! Parsers for numbers and runs of bytes, under the names that nom has for them.
//!
//! nom's own step through a slice with a function that is not inlined from another crate, short of
//! link-time optimization. That call, for every field, costs over a tenth of a command.

use nom::{Err, IResult, Needed};

#[cold]
fn incomplete<E>(input: &[u8], size: usize) -> Err<E> {
    Err::Incomplete(Needed::new(size - input.len()))
}

#[inline(always)]
pub fn take<E>(input: &[u8], count: usize) -> IResult<&[u8], &[u8], E> {
    let (taken, rest) = input.split_at_checked(count).ok_or_else(|| incomplete(input, count))?;
    Ok((rest, taken))
}

#[inline(always)]
fn fixed<const SIZE: usize, T, E>(
    input: &[u8],
    number: impl Fn([u8; SIZE]) -> T,
) -> IResult<&[u8], T, E> {
    let (bytes, rest) = input.split_first_chunk().ok_or_else(|| incomplete(input, SIZE))?;
    Ok((rest, number(*bytes)))
}

macro_rules! numbers {
    ($($name:ident: $number:ty = $from_bytes:expr;)*) => {$(
        #[inline(always)]
        pub fn $name<E>(input: &[u8]) -> IResult<&[u8], $number, E> {
            fixed(input, $from_bytes)
        }
    )*};
}

numbers! {
    le_u8: u8 = u8::from_le_bytes;
    le_u16: u16 = u16::from_le_bytes;
    le_u32: u32 = u32::from_le_bytes;
    le_i8: i8 = i8::from_le_bytes;
    le_i16: i16 = i16::from_le_bytes;
    le_i24: i32 = |[low, middle, high]| i32::from_le_bytes([0, low, middle, high]) >> 8;
    le_i32: i32 = i32::from_le_bytes;
    le_i64: i64 = i64::from_le_bytes;
    le_f64: f64 = f64::from_le_bytes;
    be_u32: u32 = u32::from_be_bytes;
    be_u64: u64 = u64::from_be_bytes;
}
