//! Bytes as a string of any language: with any escapes, and perhaps in several pieces.

use nom::bytes::complete::{tag, take_while_m_n};
use nom::character::complete::usize as count;
use nom::sequence::delimited;
use nom::{IResult, Parser};

/// How many places a string is looked for in. Quotes before it may hold the name of a key.
const MOST_STARTS: usize = 8;

/// How an escape of digits counts: in eights in C and most others, and in tens in Lua.
#[derive(Clone, Copy)]
struct Radix(u32);

fn number(text: &[u8], sizes: [usize; 2], radix: u32) -> Option<(u32, &[u8])> {
    let is_digit = |byte: u8| char::from(byte).is_digit(radix);
    let parsed: IResult<_, _> = take_while_m_n(sizes[0], sizes[1], is_digit).parse(text);
    let (rest, digits) = parsed.ok()?;
    Some((u32::from_str_radix(std::str::from_utf8(digits).ok()?, radix).ok()?, rest))
}

/// Appends what the text after a backslash stands for, and gives the rest.
fn escape<'a>(text: &'a [u8], radix: Radix, bytes: &mut Vec<u8>) -> Option<&'a [u8]> {
    let mut character = |(code, rest): (u32, &'a [u8])| {
        bytes.extend(char::from_u32(code)?.encode_utf8(&mut [0; 4]).bytes());
        Some(rest)
    };

    let (code, rest) = match text {
        [b'u', b'{', rest @ ..] => return character(number(rest, [1, 6], 16)?)?.strip_prefix(b"}"),
        [b'u', rest @ ..] => return character(number(rest, [4, 4], 16)?),
        [b'U', rest @ ..] => return character(number(rest, [8, 8], 16)?),
        [b'\r' | b'\n', ..] => return Some(text),
        [b'x', b'{', rest @ ..] => number(rest, [1, 2], 16)
            .and_then(|(code, rest)| Some((code, rest.strip_prefix(b"}")?)))?,
        [b'x', rest @ ..] => number(rest, [1, 2], 16)?,
        [b'0'..=b'9', ..] => number(text, [1, 3], radix.0)?,
        [letter, rest @ ..] => {
            let control = b"abtnvfre".iter().position(|known| known == letter);
            (control.map_or(*letter, |index| b"\x07\x08\t\n\x0b\x0c\r\x1b"[index]).into(), rest)
        }
        [] => return None,
    };
    bytes.push(code.try_into().ok()?);
    Some(rest)
}

/// The byte that all of `text` stands for after a backslash, as in C.
pub fn escaped_byte(text: &[u8]) -> Option<u8> {
    let mut bytes = Vec::new();
    escape(text, Radix(8), &mut bytes).filter(|rest| rest.is_empty()).and(bytes.pop())
}

/// Appends the string that `text` starts with. Line ends inside it are a terminal's wrapping.
fn piece<'a>(text: &'a [u8], radix: Radix, bytes: &mut Vec<u8>) -> Option<&'a [u8]> {
    let (&quote, mut text) = text.split_first().filter(|(first, _)| is_quote(first))?;
    loop {
        match *text.split_off_first()? {
            byte if byte == quote => return Some(text),
            b'\\' => text = escape(text, radix, bytes)?,
            b'\r' | b'\n' => {}
            byte => bytes.push(byte),
        }
    }
}

fn is_quote(byte: &u8) -> bool {
    matches!(byte, b'"' | b'\'')
}

/// The pieces from the start of `text`, joined. gdb writes a run as `'x' <repeats 40 times>`.
fn joined(mut text: &[u8], radix: Radix, limit: u64) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(mut rest) = piece(text, radix, &mut bytes) {
        let repeats: IResult<_, _> =
            delimited(tag(" <repeats "), count, tag(" times>")).parse(rest);
        if let Ok((after, times)) = repeats {
            let (byte, size) = (bytes.pop()?, bytes.len().checked_add(times)?);
            (size as u64 <= limit).then(|| bytes.resize(size, byte))?;
            rest = after;
        }
        let is_glue = |byte: &&u8| byte.is_ascii_whitespace() || b"+,.\\b".contains(byte);
        text = &rest[rest.iter().take_while(is_glue).count()..];
    }
    Some(bytes)
}

/// Every way in which the text might be a string of at most `limit` bytes. Each needs proof.
pub fn readings(text: &[u8], limit: u64) -> impl Iterator<Item = (&'static str, Vec<u8>)> {
    let starts = (0..text.len()).filter(|&index| is_quote(&text[index])).take(MOST_STARTS);
    starts
        .flat_map(|start| [(start, Radix(8)), (start, Radix(10))])
        .filter_map(move |(start, radix)| joined(&text[start..], radix, limit))
        .map(|bytes| ("a quoted string", bytes))
}
