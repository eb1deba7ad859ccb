//! Commands in the Redis protocol: `*` and a count, then that many of `$`, a size and bytes.

use nom::Parser;
use nom::sequence::terminated;

use crate::base::json::write::Json;
use crate::blob::parse::{Parsed, Stop, bytes};

/// The bytes of one whole command.
pub fn command(input: &[u8]) -> Parsed<'_, &[u8]> {
    let (mut rest, words) = number(input, b'*')?;
    for _ in 0..words {
        (rest, _) = word(rest)?;
    }
    Ok((rest, &input[..input.len() - rest.len()]))
}

#[inline(always)]
pub fn word(input: &[u8]) -> Parsed<'_, &[u8]> {
    let (data, size) = number(input, b'$')?;
    terminated(bytes("command", size), line_end).parse(data)
}

/// A line of `sigil` and a count.
#[inline(always)]
pub fn number(input: &[u8], sigil: u8) -> Parsed<'_, u64> {
    let (rest, first) = bytes("command", 1).parse(input)?;

    // Eighteen digits cannot overflow. With none, the input may just have been cut here.
    let digits = rest.iter().take(18).take_while(|byte| byte.is_ascii_digit()).count();
    if first[0] != sigil || (digits == 0 && !rest.is_empty()) || (digits > 1 && rest[0] == b'0') {
        let expected = if sigil == b'*' { "* and a count" } else { "$ and a size" };
        return Err(Stop::command_header(input, expected));
    }

    let number = rest[..digits].iter().fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'));
    line_end.map(|()| number).parse(&rest[digits..])
}

#[inline(always)]
fn line_end(input: &[u8]) -> Parsed<'_, ()> {
    match bytes("command", 2).parse(input)? {
        (rest, b"\r\n") => Ok((rest, ())),
        _ => Err(Stop::encoding(input, "line end", "CRLF")),
    }
}

pub fn write_word(out: &mut Vec<u8>, bytes: &[u8]) {
    out.raw("$").count(bytes.len()).raw("\r\n").extend_from_slice(bytes);
    out.raw("\r\n");
}

/// Appends a command of `words`, and of `more` words that the caller appends.
pub fn write_command(out: &mut Vec<u8>, words: &[&[u8]], more: usize) {
    out.raw("*").count(words.len() + more).raw("\r\n");
    words.iter().for_each(|bytes| write_word(out, bytes));
}

/// The bytes of the command that selects a database.
pub fn select(db: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    write_command(&mut bytes, &[b"SELECT", db.to_string().as_bytes()], 0);
    bytes
}

/// Whether these bytes start as the commands of an AOF do.
pub fn starts_commands(bytes: &[u8]) -> bool {
    matches!(bytes, [b'*'] | [b'*', b'1'..=b'9', ..] | [b'#', b'T', b'S', ..])
}
