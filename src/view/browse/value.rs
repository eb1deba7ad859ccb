//! The elements of a key around one byte, as a client would see them.

use std::collections::VecDeque;

use super::page::{Position, Subject};
use crate::base::error::Result;
use crate::base::fault::{Fault, Origin};
use crate::base::text::grouped;
use crate::blob::{Value, hyperloglog};
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::part::{Part, Span};
use crate::view::date::expiry;

/// As many elements as a page can have fields, on each side.
const REACH: usize = 1000;
const LOOK_BACK: u64 = 2048;

/// A string may fill the pane, and an element gets one line.
const WIDEST_STRING: usize = 2000;
const WIDEST: usize = 120;

/// Each element as text, with where it starts.
pub type Elements = VecDeque<(Position, String)>;

pub fn around(subject: &Subject, middle: Position) -> Elements {
    let mut reader = Reader { middle, elements: Elements::new(), later: 0, has_template: false };
    // A fault ends the list, and the findings say why.
    let _ = subject.source().and_then(|mut source| source.next_key()?.visit_any(&mut reader));
    reader.elements
}

/// An order for positions in the decoder's terms, where a string comes before what it expands to.
pub fn order(position: Position) -> (u64, u64) {
    (position.outer(), position.expanded_from.map_or(0, |_| position.offset))
}

fn string(value: Value) -> String {
    let count = match value {
        Value::Bytes(blob) if hyperloglog::is_meant(blob) => {
            hyperloglog::verify(blob).ok().map(|header| {
                let histogram =
                    hyperloglog::histogram(header.encoding, &blob[hyperloglog::HEADER_SIZE..]);
                header.cached_count.unwrap_or(hyperloglog::estimate(&histogram))
            })
        }
        _ => None,
    };

    count.map_or(value.preview(WIDEST_STRING), |count| {
        format!("a HyperLogLog that counts {}", grouped(count))
    })
}

fn text(element: Element) -> String {
    let show = |value: Value| value.preview(WIDEST);
    let until =
        |at_ms: Option<i64>| at_ms.map_or(String::new(), |at| format!(", expires {}", expiry(at)));

    match element {
        Element::String(value) => string(value),
        Element::Item(item) => show(item),
        Element::Member { member, expires_at_ms } => show(member) + &until(expires_at_ms),
        Element::Field { field, value, expires_at_ms } => {
            format!("{} → {}{}", field.preview(40), show(value), until(expires_at_ms))
        }
        Element::Scored { member, score } => format!("{score:?}  {}", show(member)),
        Element::Slot { index, value } => format!("{index} → {}", show(value)),
        Element::Entry { id, fields } => {
            let words = fields.iter().take(16).map(|word| word.preview(40));
            format!("{id}  {}", Vec::from_iter(words).join(" "))
        }
    }
}

struct Reader {
    middle: Position,
    elements: Elements,
    later: usize,
    has_template: bool,
}

impl Visitor for Reader {
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        // The rows of a hash with a template must all be counted, to pair them with its fields.
        self.has_template |= matches!(part, Part::Template(_) | Part::Name(_) | Part::Names(_));
        Ok(self.has_template || self.middle.outer() < span.end() + LOOK_BACK)
    }

    fn element(&mut self, element: Element<'_>, place: Place<'_>) -> Result<()> {
        if self.is_finished() {
            return Ok(());
        }
        let offset = place.offset as u64;
        let position = match place.origin {
            Origin::Plain(base) => Position::plain(base + offset),
            Origin::Compressed(string) => Position { expanded_from: Some(string), offset },
        };

        if order(position) > order(self.middle) {
            self.later += 1;
        } else if position.expanded_from == self.middle.expanded_from
            && position.offset + place.bytes.len().min(1 << 16) as u64 + LOOK_BACK
                < self.middle.offset
        {
            return Ok(());
        } else if self.elements.len() >= REACH {
            self.elements.pop_front();
        }

        self.elements.push_back((position, text(element)));
        Ok(())
    }

    fn is_finished(&self) -> bool {
        self.later >= REACH
    }

    fn fault(&mut self, _: Fault) -> Result<()> {
        Ok(())
    }
}
