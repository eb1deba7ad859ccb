//! Commands in the Redis protocol: `*` and a count, then that many of `$`, a size and bytes.

use nom::Parser;
use nom::number::streaming::le_u8;
use nom::sequence::terminated;

use crate::blob::parse::{Parsed, Stop, bytes, field};

/// The bytes of one whole command.
pub fn command(input: &[u8]) -> Parsed<'_, &[u8]> {
    let (mut rest, words) = number(input, b'*')?;
    for _ in 0..words {
        (rest, _) = word(rest)?;
    }
    Ok((rest, &input[..input.len() - rest.len()]))
}

pub fn word(input: &[u8]) -> Parsed<'_, &[u8]> {
    let (data, size) = number(input, b'$')?;
    terminated(bytes("command", size), line_end).parse(data)
}

/// A line of `sigil` and a count.
pub fn number(input: &[u8], sigil: u8) -> Parsed<'_, u64> {
    let (rest, first) = field("command", le_u8).parse(input)?;

    // Eighteen digits cannot overflow. With none, the input may just have been cut here.
    let digits = rest.iter().take(18).take_while(|byte| byte.is_ascii_digit()).count();
    if first != sigil || (digits == 0 && !rest.is_empty()) {
        return Err(Stop::encoding(input, "command", "RESP"));
    }

    let number = rest[..digits].iter().fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'));
    line_end.map(|()| number).parse(&rest[digits..])
}

fn line_end(input: &[u8]) -> Parsed<'_, ()> {
    match bytes("command", 2).parse(input)? {
        (rest, b"\r\n") => Ok((rest, ())),
        _ => Err(Stop::encoding(input, "command", "the end of a RESP line")),
    }
}

/// Whether the bytes after a checksum are the commands of an AOF.
pub fn starts_commands(tail: &[u8]) -> bool {
    matches!(tail, [b'*'] | [b'*', b'1'..=b'9', ..] | [b'#', b'T', b'S', ..])
}
