//! What the documents of all typed trees share.

use std::collections::BTreeMap;

use serde::de::{Error as _, IgnoredAny};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::base::error::{Error, Result};
use crate::base::json::exact::Bytes;
use crate::document::schema::SCHEMA;
use crate::input::Kind;

/// The document of a tree. Derived fields are optional, and ignored when it is read.
pub trait Shape<'a>: Serialize + for<'de> Deserialize<'de> {
    type Tree;
    const KIND: Kind;

    fn of(tree: &'a Self::Tree) -> Result<Self>;

    fn build(self) -> Result<Self::Tree>;
}

/// The members that stand in front of every shape.
#[derive(Serialize, Deserialize)]
pub struct Document<S> {
    #[serde(skip_serializing_if = "Option::is_none")]
    schema: Option<usize>,
    kind: Option<String>,
    #[serde(flatten)]
    shape: S,
    /// Takes whatever the shape does not, so that a typo cannot lose data.
    #[serde(flatten, skip_serializing)]
    unknown: BTreeMap<String, IgnoredAny>,
}

impl<'a, S: Shape<'a>> Document<S> {
    /// The document of a blob inside another, which has no schema.
    pub fn nested(tree: &'a S::Tree) -> Result<Self> {
        Ok(Self {
            schema: None,
            kind: Some(S::KIND.name().into()),
            shape: S::of(tree)?,
            unknown: BTreeMap::new(),
        })
    }

    pub fn build(self) -> Result<S::Tree> {
        if let Some(schema) = self.schema.filter(|&schema| schema != SCHEMA) {
            return Err(Error::invalid(format!("schema {schema} needs a newer zinspect")));
        }

        if let Some(kind) = self.kind.filter(|kind| kind != S::KIND.name()) {
            return Err(Error::invalid(format!(
                "the kind is {kind:?}, expected {:?}",
                S::KIND.name()
            )));
        }

        if let Some(name) = self.unknown.keys().next() {
            return Err(Error::invalid(format!("the field {name:?} is unknown here")));
        }
        self.shape.build()
    }
}

pub fn serialize<'a, S: Shape<'a>, W: Serializer>(
    tree: &'a S::Tree,
    serializer: W,
) -> Result<W::Ok, W::Error> {
    let document = Document::<S>::nested(tree).map_err(serde::ser::Error::custom)?;
    Document { schema: Some(SCHEMA), ..document }.serialize(serializer)
}

pub fn deserialize<'a, 'de, S: Shape<'a>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<S::Tree, D::Error> {
    Document::<S>::deserialize(deserializer)?.build().map_err(D::Error::custom)
}

/// Implements serde's two traits for a tree, through its shape.
macro_rules! serde_through {
    ($tree:ty, $shape:ident) => {
        impl serde::Serialize for $tree {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                super::shape::serialize::<$shape, S>(self, serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $tree {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                super::shape::deserialize::<$shape, D>(deserializer)
            }
        }
    };
}
pub(super) use serde_through;

/// An entry, or its value alone.
#[derive(Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "an entry is a value, or an object with `value` and other known fields"
)]
pub enum Entry<'a, E> {
    Bare(Bytes<'a>),
    Whole(EntryFields<'a, E>),
}

/// The fields of an entry in any list. An entry may move between kinds of blob, so all are allowed.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EntryFields<'a, E> {
    pub offset: Option<usize>,
    pub size: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prevlen: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prevlen_width: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backlen: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backlen_width: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<E>,
    pub value: Bytes<'a>,
}

impl<'a, E> EntryFields<'a, E> {
    pub fn new(value: Bytes<'a>) -> Self {
        Self {
            offset: None,
            size: None,
            prevlen: None,
            prevlen_width: None,
            backlen: None,
            backlen_width: None,
            encoding: None,
            value,
        }
    }

    pub fn at(offset: usize, size: usize, value: Bytes<'a>) -> Self {
        Self { offset: Some(offset), size: Some(size), ..Self::new(value) }
    }
}

impl<'a, E> Entry<'a, E> {
    pub fn fields(self) -> EntryFields<'a, E> {
        match self {
            Self::Bare(value) => EntryFields::new(value),
            Self::Whole(fields) => fields,
        }
    }
}

/// A number that must be one of a few. The first of them stands for an absent one.
pub fn one_of(name: &str, number: Option<usize>, allowed: &[usize]) -> Result<usize> {
    match number.unwrap_or(allowed[0]) {
        number if allowed.contains(&number) => Ok(number),
        number => Err(Error::invalid(format!("{name} is {number}, expected one of {allowed:?}"))),
    }
}
