//! What is at one byte of an input.

use std::ops::Range;

use serde::Serialize;

use super::layout::{self, Heading, Leaf, View};
use super::names::describe;
use super::screen::{DOT, Screen, clip};
use crate::base::error::{Error, Result};
use crate::base::json::exact::{Bytes, Integer, line};
use crate::base::text::{counted, spaced_hex};
use crate::input::{Input, Kind};
use crate::keys::selection::Selection;
use crate::rdb::Key;

#[derive(Serialize)]
struct AtJson<'a> {
    offset: u64,
    byte: u8,
    record: &'static str,
    record_offset: u64,
    db: Option<Integer>,
    key: Option<Bytes<'a>>,
    r#type: Option<&'static str>,
    entry: Option<u64>,
    field: String,
    field_offset: u64,
    field_size: usize,
    meaning: String,
    role: Option<&'static str>,
    /// The name of a module's item.
    #[serde(skip_serializing_if = "Option::is_none")]
    item: Option<String>,
}

/// Finds the leaf that holds one byte.
struct At<'a, 's> {
    screen: &'a mut Screen<'s>,
    offset: u64,
    has_names: bool,
    as_json: bool,
    record: (&'static str, u64, Option<Key>),
    found: bool,
}

impl View for At<'_, '_> {
    fn record(&mut self, heading: &Heading) -> Result<()> {
        self.record.0 = heading.name;
        self.record.1 = heading.offset;
        match (&mut self.record.2, heading.key) {
            (Some(kept), Some(key)) => kept.clone_from(key),
            (kept, key) => *kept = key.cloned(),
        }
        Ok(())
    }

    fn wants(&self, range: Range<u64>) -> bool {
        range.contains(&self.offset)
    }

    fn wants_expanded(&self, _: u64, _: Range<u64>) -> bool {
        false
    }

    fn is_finished(&self) -> bool {
        self.found
    }

    fn leaf(&mut self, leaf: &Leaf) -> Result<()> {
        self.found = true;
        let name = self.record.0;
        let start = self.record.1;
        let key = self.record.2.as_ref();
        let entry =
            leaf.path.iter().rfind(|(step, _)| *step == "entries").and_then(|(_, index)| *index);
        let within = (self.offset - leaf.offset) as usize;
        let named = key.filter(|_| self.has_names);

        if self.as_json {
            let report = AtJson {
                offset: self.offset,
                byte: leaf.bytes[within],
                record: name,
                record_offset: start,
                db: named.map(|key| Integer::of(key.db())),
                key: named.map(|key| Bytes::of(key.name())),
                r#type: key.map(|key| key.data_type().name()),
                entry,
                field: leaf.name_in_document(),
                field_offset: leaf.offset,
                field_size: leaf.bytes.len(),
                meaning: leaf.explain(200),
                role: leaf.role.map(|role| role.name),
                item: leaf.item.map(|_| leaf.name()),
            };
            return Ok(self.screen.out.write_all(&line(&report))?);
        }

        let record = describe(&Heading { name, offset: start, key }, self.has_names).join(DOT);
        let bytes = clip(&spaced_hex(&leaf.bytes[..leaf.bytes.len().min(17)]), 48);

        let mut facts = vec![(
            "offset",
            format!("{0} ({0:#x}), which holds {1:02x}", self.offset, leaf.bytes[within]),
        )];

        facts.push(("record", format!("{record}, from offset {start}")));
        facts.extend(entry.map(|entry| ("entry", entry.to_string())));
        facts.extend(leaf.role.map(|role| ("role", role.name.into())));

        facts.push((
            "field",
            format!(
                "{}, {} from offset {}",
                leaf.name(),
                counted(leaf.bytes.len() as u64, "byte"),
                leaf.offset
            ),
        ));

        facts.push(("bytes", bytes));
        let meaning = leaf.explain(if self.screen.shows_whole { usize::MAX } else { 200 });
        facts.extend((!meaning.is_empty()).then_some(("value", meaning)));
        Ok(self.screen.facts(
            &facts.into_iter().map(|(name, value)| (name.into(), value)).collect::<Vec<_>>(),
        )?)
    }
}

/// Says which record, key, entry and field the byte at `offset` belongs to.
pub fn at(screen: &mut Screen, input: Input, offset: u64, as_json: bool) -> Result<()> {
    let mut at = At {
        screen,
        offset,
        has_names: input.kind == Kind::Rdb,
        as_json,
        record: ("", 0, None),
        found: false,
    };

    layout::walk(input, &Selection::default(), &mut at)?;
    if at.found {
        Ok(())
    } else {
        Err(Error::invalid(format!("offset {offset} is past the end of the input")))
    }
}
