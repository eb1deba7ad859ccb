//! The two things that an append-only file holds.
//!
//! ```text
//! #TS:1700000000\r\n                         a note, which a server passes over
//! *3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1\r\nv\r\n    a command: a count, and that many sizes and words
//! ```
//!
//! A word may hold any bytes, so a `*` is no proof that a command starts there.

use nom::Parser;

use crate::base::value::Value;
use crate::blob::parse::{Parsed, Stop, bytes};
use crate::rdb::read::resp;

/// A server reads a note into a buffer of this size.
const LONGEST_NOTE: usize = 1023;

#[derive(Clone, Copy)]
pub enum Item<'a> {
    Command(Command<'a>),
    Note(Note<'a>),
}

/// The bytes of a command, which are known to be valid.
#[derive(Clone, Copy)]
pub struct Command<'a> {
    pub bytes: &'a [u8],
    pub name: &'a [u8],
    /// How many words it has, with its name.
    pub count: usize,
    /// The words after the name, as they are stored.
    arguments: &'a [u8],
}

/// The bytes of a note, from its `#` to its line end.
#[derive(Clone, Copy)]
pub struct Note<'a>(pub &'a [u8]);

impl<'a> Item<'a> {
    pub fn bytes(self) -> &'a [u8] {
        match self {
            Self::Command(command) => command.bytes,
            Self::Note(note) => note.0,
        }
    }
}

impl<'a> Command<'a> {
    /// `name` is in upper case.
    #[inline(always)]
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name.as_bytes())
    }

    /// Its words, from the name on.
    pub fn words(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        std::iter::once(self.name).chain(self.arguments())
    }

    /// Its words after the name.
    #[inline(always)]
    pub fn arguments(&self) -> Words<'a> {
        Words(self.arguments)
    }

    /// Where one of its own words starts in its bytes.
    pub fn offset_of(&self, word: &[u8]) -> usize {
        word.as_ptr().addr() - self.bytes.as_ptr().addr()
    }

    pub fn number(&self, index: usize) -> Option<i64> {
        Value::Bytes(self.words().nth(index)?).as_int()
    }
}

#[derive(Clone)]
pub struct Words<'a>(&'a [u8]);

impl<'a> Iterator for Words<'a> {
    type Item = &'a [u8];

    #[inline(always)]
    fn next(&mut self) -> Option<&'a [u8]> {
        if self.0.is_empty() {
            return None;
        }
        let word;
        (self.0, word) = resp::word(self.0).ok()?;
        Some(word)
    }
}

impl<'a> Note<'a> {
    /// What stands between the `#` and the line end.
    pub fn text(self) -> &'a [u8] {
        let line = &self.0[1..self.0.len() - 1];
        line.strip_suffix(b"\r").unwrap_or(line)
    }

    /// The Unix seconds at which the commands after it ran, if it says that.
    pub fn time(self) -> Option<i64> {
        Value::Bytes(self.text().strip_prefix(b"TS:")?).as_int()
    }
}

#[inline(always)]
pub fn item(input: &[u8]) -> Parsed<'_, Item<'_>> {
    match input {
        [b'#', ..] => note.map(Item::Note).parse(input),
        _ => command(input).map(|(rest, command)| (rest, Item::Command(command))),
    }
}

#[inline(always)]
pub fn command(input: &[u8]) -> Parsed<'_, Command<'_>> {
    let (at_name, count) = resp::number(input, b'*')?;
    if count == 0 {
        return Err(Stop::encoding(input, "command", "at least one word"));
    }

    let (at_arguments, name) = resp::word(at_name)?;
    let mut rest = at_arguments;
    for _ in 1..count {
        (rest, _) = resp::word(rest)?;
    }

    let up_to_rest = |start: &[u8]| start.len() - rest.len();
    let (bytes, arguments) =
        (&input[..up_to_rest(input)], &at_arguments[..up_to_rest(at_arguments)]);
    Ok((rest, Command { bytes, name, count: count as usize, arguments }))
}

/// Only text is taken for a note, so that noise which starts with `#` is not.
fn note(input: &[u8]) -> Parsed<'_, Note<'_>> {
    let size =
        input.iter().take(LONGEST_NOTE - 2).take_while(|byte| (0x20..0x7f).contains(*byte)).count();
    let end = size + if input.get(size) == Some(&b'\r') { 2 } else { 1 };

    match bytes("note", end as u64).parse(input)? {
        (rest, line @ [.., b'\n']) => Ok((rest, Note(line))),
        _ => Err(Stop::encoding(input, "note", "a short line of text")),
    }
}

/// The bytes of a note with this text, if it can be one.
pub fn encode_note(text: &[u8], line_end: &[u8]) -> Option<Vec<u8>> {
    let line = [b"#", text, line_end].concat();
    note(&line).is_ok_and(|(rest, parsed)| rest.is_empty() && parsed.text() == text).then_some(line)
}
