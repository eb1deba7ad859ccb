//! What changed inside one key.

use std::collections::BTreeMap;

use serde_json::Value as Json;
use similar::{Algorithm, DiffTag};

use super::rows::{self, Content, Digest, Role, Row};
use crate::base::error::Result;
use crate::base::json::write::bytes_value;
use crate::keys::Current;
use crate::rdb::Type;

/// Values larger than this are only said to differ.
const MOST_ROWS: usize = 2000;
const MOST_BYTES: usize = 256 << 10;

/// One key as it is on one side.
pub struct Side {
    pub holds: Type,
    pub expires_at_ms: Option<i64>,
    pub digest: Digest,
    /// `None` if the value is large.
    rows: Option<Vec<Kept>>,
}

struct Kept {
    role: Role,
    name: Option<Vec<u8>>,
    content: Json,
}

pub struct ElementChange {
    pub change: Change,
    pub role: Role,
    pub name: Option<Vec<u8>>,
    pub before: Json,
    pub after: Json,
}

impl Side {
    /// Reads the key that `records` has announced.
    pub fn read(current: &mut Current) -> Result<Self> {
        let (mut digest, mut kept, mut size) = (Digest::default(), Some(Vec::new()), 0);
        rows::read(current, |row| {
            digest.add(row);
            size += row.name.map_or(0, |name| name.len());
            size += match row.content {
                Content::None => 0,
                Content::Bytes(value) => value.len(),
                Content::Json(text) => text.len(),
            };
            kept.take_if(|kept| kept.len() >= MOST_ROWS || size > MOST_BYTES);
            kept.iter_mut().for_each(|kept| kept.push(Kept::of(row)));
        })?;
        Ok(Self {
            holds: current.key().data_type(),
            expires_at_ms: current.key().expires_at_ms(),
            digest,
            rows: kept,
        })
    }

    /// The elements that differ. `None` if the types differ, or either value is large.
    pub fn changes_to(&self, after: &Self) -> Option<Vec<ElementChange>> {
        let (old, new) = (self.rows.as_ref()?, after.rows.as_ref().filter(|_| self.holds == after.holds)?);
        let is_list = old.iter().chain(new).all(|row| row.role == Role::Item);
        Some(if is_list { by_position(old, new) } else { by_name(old, new) })
    }
}

impl Kept {
    fn of(row: Row) -> Self {
        let content = match row.content {
            Content::None => Json::Null,
            Content::Bytes(value) => value.with_text(bytes_value),
            Content::Json(text) => serde_json::from_slice(text).unwrap_or_default(),
        };
        Self { role: row.role, name: row.name.map(|name| name.to_vec()), content }
    }
}

fn change(before: Option<&Kept>, after: Option<&Kept>) -> Option<ElementChange> {
    let change = match (before, after) {
        (Some(before), Some(after)) => (before.content != after.content).then_some(Change::Changed)?,
        (Some(_), None) => Change::Removed,
        (None, _) => Change::Added,
    };
    let (Kept { role, name, .. }, content) =
        (after.or(before)?, |row: Option<&Kept>| row.map_or(Json::Null, |row| row.content.clone()));
    Some(ElementChange {
        change,
        role: *role,
        name: name.clone(),
        before: content(before),
        after: content(after),
    })
}

fn by_name(old: &[Kept], new: &[Kept]) -> Vec<ElementChange> {
    let mut pairs = BTreeMap::<_, [Option<&Kept>; 2]>::new();
    for (side, rows) in [old, new].into_iter().enumerate() {
        rows.iter().for_each(|row| pairs.entry((row.role, &row.name)).or_default()[side] = Some(row));
    }
    pairs.into_values().filter_map(|[before, after]| change(before, after)).collect()
}

/// An item pushed at the head is one change, not a change at every index.
fn by_position(old: &[Kept], new: &[Kept]) -> Vec<ElementChange> {
    let [old_items, new_items] =
        [old, new].map(|rows| rows.iter().map(|row| row.content.to_string()).collect::<Vec<_>>());
    let steps = similar::capture_diff_slices(Algorithm::Myers, &old_items, &new_items);
    let differing = steps.iter().map(|step| step.as_tag_tuple()).filter(|(tag, ..)| *tag != DiffTag::Equal);
    differing
        .flat_map(|(_, gone, come)| {
            let (gone, come) = (&old[gone], &new[come]);
            (0..gone.len().max(come.len())).filter_map(|index| change(gone.get(index), come.get(index)))
        })
        .collect()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Added,
    Removed,
    Changed,
}

impl Change {
    pub fn name(self) -> &'static str {
        ["added", "removed", "changed"][self as usize]
    }
}
