//! What changed inside one key.

use std::collections::BTreeMap;

use serde::Serialize;
use similar::{Algorithm, DiffTag};

use super::row::{Content, Role, Row};
use super::rows::{self, Digest};
use crate::base::error::Result;
use crate::base::json::exact::{Bytes, Double, Integer};
use crate::base::value::Value;
use crate::keys::Current;
use crate::module::DataType;
use crate::rdb::Type;

/// Values larger than this are only said to differ.
const MOST_ROWS: usize = 2000;
const MOST_BYTES: usize = 256 << 10;

/// A series or a vector set is usually large, and differs in a few rows. Up to this many rows, a
/// hash of each is kept, and a second reading keeps only the rows that the other side lacks.
const MOST_HASHES: usize = 4 << 20;
const MOST_DIFFERING_BYTES: usize = 16 << 20;

/// One key as it is on one side.
pub struct Side {
    pub holds: Type,
    pub expires_at_ms: Option<i64>,
    pub digest: Digest,
    /// `None` if the value is large.
    rows: Option<Vec<Kept>>,
    /// The hashes of the rows of a module's value, in ascending order.
    hashes: Option<Vec<u64>>,
}

struct Kept {
    role: Role,
    name: Option<Vec<u8>>,
    content: Held,
}

/// A row's content once it is kept. It serializes as the report shows it.
#[derive(Clone, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Held {
    Nothing,
    /// A value, or a stream ID as text.
    Bytes(Bytes<'static>),
    Integer(Integer),
    Score(Double),
    Vector(Vec<Double>),
    Fields(Vec<Bytes<'static>>),
    Consumer {
        group: Bytes<'static>,
    },
    Pending {
        deliveries: Integer,
        #[serde(skip_serializing_if = "Option::is_none")]
        consumer: Option<Bytes<'static>>,
    },
}

impl Held {
    fn of(content: Content) -> Self {
        let owned = |bytes: &[u8]| Bytes::from(bytes.to_vec());
        match content {
            Content::None => Self::Nothing,
            Content::Bytes(value) => Self::Bytes(value.to_vec().into()),
            Content::Time(at_ms) => Self::Integer(Integer::of(at_ms)),
            Content::Index(index) => Self::Integer(Integer::of(index)),
            Content::Score(score) => Self::Score(Double(score)),
            Content::Vector(vector) => {
                Self::Vector(vector.iter().map(|&part| Double(part.into())).collect())
            }
            Content::Id(id) => Self::Bytes(id.to_string().into_bytes().into()),
            Content::Fields(words) => {
                Self::Fields(words.iter().map(|word| word.to_vec().into()).collect())
            }
            Content::Consumer { group } => Self::Consumer { group: owned(group) },
            Content::Pending { deliveries, consumer } => {
                Self::Pending { deliveries: Integer::of(deliveries), consumer: consumer.map(owned) }
            }
        }
    }

    pub fn as_bytes(&self) -> Option<&[u8]> {
        if let Self::Bytes(bytes) = self { Some(bytes) } else { None }
    }
}

/// Roughly the bytes that keeping a row takes.
fn size_of(row: Row) -> usize {
    let content = match row.content {
        Content::Bytes(value) => value.len(),
        Content::Vector(vector) => 8 * vector.len(),
        Content::Fields(words) => words.iter().map(|word| word.len() + 3).sum(),
        Content::Consumer { group: name } | Content::Pending { consumer: Some(name), .. } => {
            name.len()
        }
        _ => 0,
    };
    content + row.name.map_or(0, Value::len)
}

pub struct ElementChange {
    pub change: Change,
    pub role: Role,
    pub name: Option<Vec<u8>>,
    pub before: Held,
    pub after: Held,
}

impl Side {
    /// Reads the key that has been announced. With `other`, keeps only the rows that it lacks.
    pub fn read(current: &mut Current, other: Option<&Self>) -> Result<Self> {
        let known = other.and_then(|other| other.hashes.as_deref());
        let most_bytes = if known.is_some() { MOST_DIFFERING_BYTES } else { MOST_BYTES };
        let mut hashes =
            DataType::of_key(current.key()).filter(|_| other.is_none()).map(|_| Vec::new());
        let mut digest = Digest::default();
        let mut kept = Some(Vec::new());
        let mut size = 0;

        rows::read(current, |row| {
            let hash = digest.add(row);
            hashes.take_if(|hashes| hashes.len() == MOST_HASHES);
            hashes.iter_mut().for_each(|hashes| hashes.push(hash));
            if known.is_none_or(|known| known.binary_search(&hash).is_err()) {
                size += size_of(row);
                kept.take_if(|kept| kept.len() >= MOST_ROWS || size > most_bytes);
                kept.iter_mut().for_each(|kept| kept.push(Kept::of(row)));
            }
        })?;
        hashes.iter_mut().for_each(|hashes| hashes.sort_unstable());

        Ok(Self {
            holds: current.key().data_type(),
            expires_at_ms: current.key().expires_at_ms(),
            digest,
            rows: kept,
            hashes,
        })
    }

    /// Whether a second reading of each side, against the other, may show what the first cannot.
    pub fn is_worth_reading_again(sides: &[Self; 2]) -> bool {
        sides.iter().any(|side| side.rows.is_none())
            && sides.iter().all(|side| side.hashes.is_some())
    }

    /// The elements that differ. `None` if the types differ, or either value is large.
    pub fn changes_to(&self, after: &Self) -> Option<Vec<ElementChange>> {
        let old = self.rows.as_ref()?;
        let new = after.rows.as_ref().filter(|_| self.holds == after.holds)?;
        let is_list = old.iter().chain(new).all(|row| row.role == Role::Item);
        Some(if is_list { by_position(old, new) } else { by_name(old, new) })
    }
}

impl Kept {
    /// The name of a sample is its time, in which fewer digits come first.
    fn order(&self) -> impl Ord {
        let digits = self.name.as_ref().filter(|_| self.role == Role::Sample).map(Vec::len);
        (self.role, digits, &self.name)
    }

    fn of(row: Row) -> Self {
        Self { role: row.role, name: row.name.map(Value::to_vec), content: Held::of(row.content) }
    }
}

fn change(before: Option<&Kept>, after: Option<&Kept>) -> Option<ElementChange> {
    let change = match (before, after) {
        (Some(before), Some(after)) => {
            (before.content != after.content).then_some(Change::Changed)?
        }
        (Some(_), None) => Change::Removed,
        (None, _) => Change::Added,
    };

    let Kept { role, name, .. } = after.or(before)?;
    let content = |row: Option<&Kept>| row.map_or(Held::Nothing, |row| row.content.clone());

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
        rows.iter().for_each(|row| pairs.entry(row.order()).or_default()[side] = Some(row));
    }
    pairs.into_values().filter_map(|[before, after]| change(before, after)).collect()
}

/// An item pushed at the head is one change, not a change at every index.
fn by_position(old: &[Kept], new: &[Kept]) -> Vec<ElementChange> {
    let [old_items, new_items] =
        [old, new].map(|rows| rows.iter().map(|row| row.content.as_bytes()).collect::<Vec<_>>());
    let steps = similar::capture_diff_slices(Algorithm::Myers, &old_items, &new_items);

    let differing =
        steps.iter().map(|step| step.as_tag_tuple()).filter(|(tag, ..)| *tag != DiffTag::Equal);
    differing
        .flat_map(|(_, gone, come)| {
            let gone = &old[gone];
            let come = &new[come];
            (0..gone.len().max(come.len()))
                .filter_map(|index| change(gone.get(index), come.get(index)))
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
