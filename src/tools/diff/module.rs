//! The value of a known module as rows.

use std::collections::BTreeMap;

use super::row::{Content, Role, Row};
use crate::base::error::Result;
use crate::base::fingerprint::Hasher;
use crate::blob::Value;
use crate::keys::Current;
use crate::module::{self, DataType, Outcome, Purpose};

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
