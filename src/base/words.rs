//! Splits a line into words, as a server splits those of a `redis.conf` or a manifest.
//!
//! A word in double quotes may have C's escapes. One in single quotes may have only `\'`.

use nom::branch::alt;
use nom::bytes::complete::{is_not, tag, take};
use nom::character::complete::space1;
use nom::combinator::{all_consuming, map_opt, value};
use nom::multi::{many0, separated_list0};
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

type Lexed<'a, T> = IResult<&'a [u8], T, ()>;

fn escape(input: &[u8]) -> Lexed<'_, Vec<u8>> {
    let byte = map_opt(preceded(tag("x"), take(2usize)), |digits| hex::decode(digits).ok());
    let named = |letter, byte: u8| value(vec![byte], tag(letter));
    let letters = alt((
        named("n", b'\n'),
        named("r", b'\r'),
        named("t", b'\t'),
        named("a", 7),
        named("b", 8),
    ));
    preceded(tag("\\"), alt((byte, letters, take(1usize).map(Vec::from)))).parse(input)
}

fn word(input: &[u8]) -> Lexed<'_, Vec<u8>> {
    let pieces = many0(alt((is_not("\"\\").map(Vec::from), escape)));
    let plain_pieces = many0(alt((is_not("'\\"), preceded(tag("\\"), tag("'")), tag("\\"))));
    alt((
        delimited(tag("\""), pieces, tag("\"")).map(|pieces| pieces.concat()),
        delimited(tag("'"), plain_pieces, tag("'")).map(|pieces| pieces.concat()),
        is_not(" \t\"'\0").map(Vec::from),
    ))
    .parse(input)
}

/// `None` if a quote is not closed, or is not at the end of its word.
pub fn split(line: &[u8]) -> Option<Vec<Vec<u8>>> {
    let mut words = all_consuming(separated_list0(space1, word));
    words.parse(line.trim_ascii()).ok().map(|(_, words)| words)
}

/// The words of a line that `redis-cli --csv` printed.
pub fn split_at_commas(line: &[u8]) -> Option<Vec<Vec<u8>>> {
    let mut words = all_consuming(separated_list0(tag(","), word));
    words.parse(line.trim_ascii()).ok().map(|(_, words)| words)
}
