//! The value of a known module as rows, and the definitions that modules keep outside the keys.

use std::collections::BTreeMap;

use super::detail::Change;
use super::rows::{Content, Role, Row};
use crate::base::error::Result;
use crate::base::fingerprint::Hasher;
use crate::blob::Value;
use crate::keys::Current;
use crate::module::{self, DataType, Definition, Outcome, Purpose};

fn text_row<'a>(role: Role, name: &'a [u8], text: &'a [u8]) -> Row<'a> {
    Row { role, name: Some(Value::Bytes(name)), content: Content::Bytes(Value::Bytes(text)) }
}

/// How a value is cut into chunks or linked as a graph is no part of its content.
#[inline(never)]
pub fn read(current: &mut Current, known: &DataType, each: &mut dyn FnMut(Row)) -> Result<()> {
    let mut states = BTreeMap::<&str, u64>::new();
    let mut sink = |row: module::Row<'_>| {
        match row {
            module::Row::Json(text) => each(Row {
                role: Role::Value,
                name: None,
                content: Content::Bytes(Value::Bytes(text)),
            }),
            module::Row::Sample { ms, value } => {
                let name = Some(Value::Int(ms as i64));
                each(Row { role: Role::Sample, name, content: Content::Score(value) })
            }
            module::Row::Vector { name, vector, attributes } => {
                attributes
                    .into_iter()
                    .for_each(|text| each(text_row(Role::Attributes, name, text)));
                let name = Some(Value::Bytes(name));
                each(Row { role: Role::Vector, name, content: Content::Vector(vector) })
            }
            module::Row::State(name, bytes) => {
                let hash = states.entry(name).or_default();
                *hash = Hasher::default().bytes(*hash, bytes) as u64;
            }
        }
        Ok(())
    };

    let mut reader = module::Reader::new(Purpose::Content, current.context().limits.string);
    let mut stored = 0;
    current.each_part(|part, span| {
        stored = Hasher::default().bytes(stored, span.bytes) as u64;
        reader.part(part, span, &mut sink)
    })?;

    each(text_row(Role::Property, b"module_type", known.name.as_bytes()));
    match reader.outcome() {
        Outcome::Decoded(decoded) => {
            let facts = decoded.facts.iter().filter(|fact| !fact.is_storage);
            facts.for_each(|fact| each(text_row(Role::Property, fact.name.as_bytes(), &fact.json)));
        }
        // What could not be decoded is compared as it is stored.
        Outcome::Unknown(_) | Outcome::Damaged(_) => _ = states.insert("items", stored),
    }
    for (name, hash) in states {
        each(text_row(Role::State, name.as_bytes(), format!("{hash:016x}").as_bytes()));
    }
    Ok(())
}

/// A definition that is not the same in both inputs.
pub struct DefinitionChange {
    pub change: Change,
    pub before: Option<Definition>,
    pub after: Option<Definition>,
}

impl DefinitionChange {
    pub fn definition(&self) -> Option<&Definition> {
        self.after.as_ref().or(self.before.as_ref())
    }
}

pub fn compare(sides: [Vec<Definition>; 2]) -> Vec<DefinitionChange> {
    // A module that we do not know may have two records: before the keys, and after them.
    let mut by_name = BTreeMap::<_, [Vec<Definition>; 2]>::new();
    for (side, definitions) in sides.into_iter().enumerate() {
        for definition in definitions {
            by_name.entry((definition.kind, definition.name.clone())).or_default()[side]
                .push(definition);
        }
    }

    let mut changes = Vec::new();
    for [before, after] in by_name.into_values() {
        let (mut before, mut after) = (before.into_iter(), after.into_iter());
        loop {
            let (before, after) = (before.next(), after.next());
            let change = match (&before, &after) {
                (None, None) => break,
                (None, _) => Change::Added,
                (_, None) => Change::Removed,
                (Some(a), Some(b)) if (&a.commands, a.hash) == (&b.commands, b.hash) => continue,
                _ => Change::Changed,
            };
            changes.push(DefinitionChange { change, before, after });
        }
    }
    changes
}
