//! What a view of the layout is given.

use std::ops::Range;

use super::roles::{Contents, Role};
use crate::base::error::Result;
use crate::base::fault::{Fault, Origin};
use crate::base::value::Value;
use crate::blob::Packing;
use crate::module::gorilla::Chunk;
use crate::rdb::Key;
use crate::rdb::part::{Part, Span};

/// What sort of thing a leaf is, which decides its colour.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// Magic, opcodes, terminators and checksums.
    Frame,
    /// Sizes and counts.
    Length,
    /// Prevlens, backlens and back-references.
    Link,
    Encoding,
    Data,
    /// Free bytes, and bytes that could not be parsed.
    Unused,
}

/// A name, and an index if it is a list.
pub type Step = (&'static str, Option<u64>);

/// What the bytes of a leaf say.
#[derive(Default)]
pub struct Meaning<'a> {
    pub text: String,
    /// The user's data that they hold, which each view cuts to its own room.
    pub value: Option<Value<'a>>,
    /// For a link, the offset that it leads to.
    pub points_to: Option<u64>,
}

impl From<String> for Meaning<'_> {
    fn from(text: String) -> Self {
        Self { text, ..Self::default() }
    }
}

impl<'a> From<Value<'a>> for Meaning<'a> {
    fn from(value: Value<'a>) -> Self {
        Self { value: Some(value), ..Self::default() }
    }
}

impl Meaning<'_> {
    pub fn link(text: String, points_to: Option<u64>) -> Self {
        Self { text, value: None, points_to }
    }
}

pub struct Leaf<'a> {
    pub path: &'a [Step],
    pub offset: u64,
    pub bytes: &'a [u8],
    pub class: Class,
    pub meaning: &'a Meaning<'a>,
    /// That of the blob's entry that it is part of.
    pub role: Option<&'a Role>,
    /// If it lies in expanded data, the offset of the compressed string. Its own offset then counts
    /// from the start of that data.
    pub expanded_from: Option<u64>,
    /// Set if it is part of a module's item that has a name. `path` then has that name.
    pub item: Option<NamedItem>,
}

#[derive(Clone, Copy)]
pub struct NamedItem {
    /// Its index among all the items of the value.
    pub index: u64,
    /// How many steps of a path its name takes.
    pub depth: usize,
}

impl Leaf<'_> {
    /// The path as jq would write it, without the first dot.
    pub fn name(&self) -> String {
        path_name(self.path)
    }

    /// As `name`, with a module's item by its number, as the lossless document has it.
    pub fn name_in_document(&self) -> String {
        let Some(NamedItem { index, depth }) = self.item else { return self.name() };
        let rest = &self.path[depth..];
        let value = (!matches!(rest, [("tag", _)])).then_some(("value", None));
        path_name(&[&[("items", Some(index))], value.as_slice(), rest].concat())
    }

    /// The name for people, in which an entry goes by its role.
    pub fn label(&self) -> String {
        let entry = self.path.iter().rposition(|&(step, _)| step == "entries");
        let Some((role, at)) = self.role.zip(entry) else { return self.name() };

        let part = self.path[at + 1..].iter().filter(|&&(step, _)| step != "data");
        path_name(&Vec::from_iter([(role.name, self.path[at].1)].into_iter().chain(part.copied())))
    }

    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset + self.bytes.len() as u64
    }

    /// What its role adds to its value.
    pub fn hint(&self) -> &str {
        self.role.filter(|_| self.meaning.value.is_some()).map_or("", |role| &role.hint)
    }

    /// Its text and its value, with the value cut so that both take about `columns`.
    pub fn describe(&self, columns: usize) -> String {
        let Meaning { text, value, .. } = self.meaning;
        match value {
            None => text.clone(),
            Some(value) if text.is_empty() => value.preview(columns),
            Some(value) => {
                format!("{text}: {}", value.preview(columns.saturating_sub(text.len() + 2).max(8)))
            }
        }
    }

    /// As `describe`, with the hint.
    pub fn explain(&self, columns: usize) -> String {
        match self.hint() {
            "" => self.describe(columns),
            hint => format!("{} ({hint})", self.describe(columns)),
        }
    }
}

/// What a reference in an LZF stream does.
pub fn describe_reference(distance: usize, length: usize) -> String {
    format!("go back {distance}, copy {length} bytes")
}

pub fn path_name(path: &[Step]) -> String {
    let mut name = String::new();
    for (step, index) in path {
        name.extend([if name.is_empty() { "" } else { "." }, step]);
        if let Some(index) = index {
            name += &format!("[{index}]");
        }
    }
    name
}

/// How finely a view wants strings cut.
#[derive(Clone, Copy, PartialEq)]
pub enum Grain {
    /// One leaf for each.
    Whole,
    /// Its length, and its bytes.
    Halves,
    /// As `Halves`, with a leaf for each LZF token.
    Tokens,
}

/// A string with a structure of its own.
#[derive(Clone, Copy)]
pub struct Nested<'a> {
    pub path: &'a [Step],
    pub structure: Structure<'a>,
    pub bytes: &'a [u8],
    pub origin: Origin,
}

#[derive(Clone, Copy)]
pub enum Structure<'a> {
    Packed(Packing, &'a Contents),
    HyperLogLog,
    Samples(Chunk),
}

/// The record that the next leaves belong to.
pub struct Heading<'a> {
    pub name: &'static str,
    pub offset: u64,
    pub key: Option<&'a Key>,
}

pub trait View {
    fn record(&mut self, _heading: &Heading) -> Result<()> {
        Ok(())
    }

    /// Whether any leaf in this range of the input is wanted.
    fn wants(&self, _range: Range<u64>) -> bool {
        true
    }

    fn is_finished(&self) -> bool {
        false
    }

    /// As `wants`, for a range in what the string at `offset` expands to.
    fn wants_expanded(&self, _offset: u64, _range: Range<u64>) -> bool {
        true
    }

    fn grain(&self) -> Grain {
        Grain::Tokens
    }

    /// Sees each part of a record before its leaves.
    fn part(&mut self, _part: Part, _span: Span) -> Result<()> {
        Ok(())
    }

    /// Sees the stream of each compressed string, after its leaves.
    fn compressed(&mut self, _stream: &[u8], _expanded: &[u8]) -> Result<()> {
        Ok(())
    }

    /// After `true`, the view has dealt with it and gets none of its leaves.
    fn nested(&mut self, _nested: Nested) -> Result<bool> {
        Ok(false)
    }

    /// Sees damage inside a string. After `Ok`, the walk goes on behind that string.
    fn fault(&mut self, fault: Fault) -> Result<()> {
        Err(fault.into())
    }

    fn leaf(&mut self, leaf: &Leaf) -> Result<()>;
}
