//! Why entries have their encodings: once for each encoding, and apart from that each surprise.

use std::io;

use crate::base::text::{counted, grouped, preview};
use crate::blob::listpack::{self, BacklenRule};
use crate::blob::{Packing, Value, ziplist, zipmap};
use crate::view::screen::{Screen, Tone};

/// The encodings that tables have shown, in the order in which they first came.
#[derive(Default)]
pub struct Legend(Vec<(Packing, &'static str)>);

impl Legend {
    pub fn add(&mut self, packing: Packing, encoding: &'static str) {
        if !self.0.contains(&(packing, encoding)) {
            self.0.push((packing, encoding));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Prints it, and starts again.
    pub fn show(&mut self, screen: &mut Screen) -> io::Result<()> {
        let line = |(packing, name): (Packing, &str)| (name.to_owned(), reason(packing, name));
        screen.facts(&Vec::from_iter(self.0.drain(..).map(line)))
    }
}

fn reason(packing: Packing, encoding: &str) -> String {
    let bits = encoding.trim_start_matches(char::is_alphabetic);
    match (packing, encoding) {
        (Packing::Intset, _) => {
            format!("all members take {bits} bits, as the widest ever added did")
        }
        (_, "str6") => "a string of under 64 bytes has its length in the encoding byte".into(),
        (_, "str12") => "a string of 64 to 4,095 bytes has a length of 12 bits".into(),
        (_, "str14") => "a string of 64 to 16,383 bytes has a length of 14 bits".into(),
        (_, "str32") => "a longer string has its length in four more bytes".into(),
        (_, "int4") => "0 to 12 is in the encoding byte itself".into(),
        (_, "uint7") => "0 to 127 is the encoding byte itself".into(),
        (_, "int13") => "-4,096 to 4,095 takes 13 bits of the encoding's two bytes".into(),
        _ => format!("an integer within {bits} bits follows the encoding byte"),
    }
}

/// Something about an entry that its encoding's reason does not account for.
#[derive(Clone, PartialEq)]
pub struct Surprise {
    text: String,
    /// The bytes that a fresh encoder would save.
    wasted: usize,
}

fn odd(text: impl Into<String>) -> Surprise {
    Surprise { text: text.into(), wasted: 0 }
}

fn wasting(wasted: usize, cause: &str) -> Surprise {
    Surprise { text: format!("{} wasted: {cause}", counted(wasted as u64, "byte")), wasted }
}

/// The surprises of one blob, each with the entries that have it.
#[derive(Default)]
pub struct Surprises {
    /// The first few entries with each, and how many there are.
    kinds: Vec<(Surprise, Vec<usize>, usize)>,
    wasted: usize,
    wasteful_entries: usize,
}

impl Surprises {
    const MOST_KINDS: usize = 12;
    const MOST_NAMED: usize = 4;

    pub fn add(&mut self, index: usize, surprise: Surprise) {
        self.wasted += surprise.wasted;
        self.wasteful_entries += usize::from(surprise.wasted > 0);

        if let Some((_, named, count)) =
            self.kinds.iter_mut().find(|(known, ..)| *known == surprise)
        {
            named.extend((named.len() < Self::MOST_NAMED).then_some(index));
            *count += 1;
        } else if self.kinds.len() < Self::MOST_KINDS {
            self.kinds.push((surprise, vec![index], 1));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.kinds.is_empty()
    }

    pub fn show(&self, screen: &mut Screen) -> io::Result<()> {
        for (surprise, named, count) in &self.kinds {
            let mut entries = Vec::from_iter(named.iter().map(usize::to_string)).join(", ");
            if *count > named.len() {
                entries += &format!(" and {} more", grouped((count - named.len()) as u64));
            }
            let noun = if *count == 1 { "entry" } else { "entries" };
            screen.paragraph(Tone::Warning, 0, &format!("{noun} {entries}: {}", surprise.text))?;
        }

        if self.wasteful_entries > 1 {
            let text = format!("{} wasted in all", counted(self.wasted as u64, "byte"));
            screen.paragraph(Tone::Warning, 0, &text)?;
        }
        Ok(())
    }
}

/// Text becomes an integer only if printing that integer gives the same text.
fn digits_as_text(value: Value) -> Option<Surprise> {
    let Value::Bytes(text) = value.canonical() else { return None };
    let trimmed = text.trim_ascii();
    let digits = trimmed.strip_prefix(b"-").or(trimmed.strip_prefix(b"+")).unwrap_or(trimmed);

    let cause = match digits {
        _ if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) => return None,
        _ if trimmed.len() < text.len() => "an integer would lose the space",
        _ if trimmed[0] == b'+' || trimmed == b"-0" => "an integer would lose the sign",
        [b'0', ..] => "an integer would lose the leading zero",
        _ => "the number is beyond 64 bits",
    };
    Some(odd(format!("digits are stored as text, since {cause}")))
}

/// For an encoding that is not the one that Redis would choose today.
fn instead_of(smallest: &str, extra: usize) -> Surprise {
    let cause = format!("{smallest} would do");
    if extra > 0 { wasting(extra, &cause) } else { odd(cause) }
}

pub fn ziplist(entry: &ziplist::Stored) -> [Option<Surprise>; 2] {
    let value = entry.value.canonical();
    let smallest = ziplist::Encoding::smallest(value);
    let extra = entry.encoding.size(entry.value).saturating_sub(smallest.size(value));

    let prevlen = entry.wide_prevlen.then(|| match entry.prevlen {
        ziplist::BIG_PREVLEN.. => {
            odd("a wide prevlen of 5 bytes, after an entry of 254 bytes or more")
        }
        _ => wasting(4, "a wide prevlen holds a small number, since a cascade never shrinks one"),
    });
    let encoding = (smallest != entry.encoding).then(|| instead_of(smallest.name(), extra));
    [prevlen, encoding.or_else(|| digits_as_text(value))]
}

pub fn listpack(entry: &listpack::Stored) -> [Option<Surprise>; 2] {
    let value = entry.value.canonical();
    let smallest = listpack::Encoding::smallest(value);
    let extra = entry.content_size().saturating_sub(smallest.size(value));

    let backlen = entry.rule().map(|rule| match rule {
        BacklenRule::Padded => {
            wasting(1, "the old backlen, which Redis 8.10 and Valkey 9.1 cannot read")
        }
        BacklenRule::Minimal => odd("the new backlen, which Redis 8.6 and Valkey 9.0 cannot read"),
    });
    let encoding = (smallest != entry.encoding).then(|| instead_of(smallest.name(), extra));
    [backlen, encoding.or_else(|| digits_as_text(value))]
}

/// `needed` is the width that the widest member needs.
pub fn intset(width: usize, needed: usize) -> [Option<Surprise>; 2] {
    [(width > needed).then(|| wasting(width - needed, "an intset never narrows")), None]
}

pub fn zipmap(entry: &zipmap::Stored) -> [Option<Surprise>; 2] {
    let lengths =
        [("field", entry.field, entry.wide_field), ("value", entry.value, entry.wide_value)];
    let length =
        lengths.into_iter().find(|&(.., is_wide)| is_wide).map(|(name, text, _)| {
            match text.len() {
                254.. => odd(format!("the {name} is over 253 bytes, so its length takes 5")),
                _ => wasting(4, &format!("the {name}'s length would fit one")),
            }
        });

    let left = || format!("{} is left of a longer value", preview(entry.free, 16));
    [length, (!entry.free.is_empty()).then(|| wasting(entry.free.len(), &left()))]
}
