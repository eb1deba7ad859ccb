//! The items of a value that are in reach: those of the rows that are open, and those outside any.

use std::fmt::Display;
use std::ops::Range;

use crate::base::error::{Error, Result};
use crate::base::fault::{Cause, Code, Fault};
use crate::base::text::counted;

/// What an item is.
#[derive(Debug, Clone, Copy)]
pub enum Kind {
    Uint,
    Int,
    Double,
    /// A string that is short enough to keep while the rest of its row is read.
    Text,
    /// A `Text` that a client has written, and can read back.
    Content,
    /// A `Text` that is the name of a key.
    KeyName,
    /// A string of any size. Only its length is kept.
    Bytes,
    /// A Unix time in milliseconds.
    Time,
    /// A number that stands for something else, and the function that says what.
    Coded(fn(u64) -> String),
    /// The bits of a compressed chunk of samples.
    Samples,
}

struct Field {
    name: &'static str,
    kind: Kind,
    offset: u64,
    /// How many items came before it in the value.
    position: u64,
    /// A number, the bits of a double, or the length of a string.
    number: u64,
    text: Range<usize>,
}

/// A length of `Fields` to go back to.
#[derive(Clone, Copy)]
pub struct Mark(usize, usize);

/// Items by name. Of two with one name, the later is found.
#[derive(Default)]
pub struct Fields {
    /// The version of the value's encoding.
    pub version: u64,
    fields: Vec<Field>,
    texts: Vec<u8>,
    items: u64,
}

impl Fields {
    pub fn new(version: u64) -> Self {
        Self { version, ..Self::default() }
    }

    pub fn push(&mut self, name: &'static str, kind: Kind, offset: u64, number: u64, text: &[u8]) {
        let range = self.texts.len()..self.texts.len() + text.len();
        self.texts.extend_from_slice(text);
        self.fields.push(Field { name, kind, offset, position: self.items, number, text: range });
        self.items += 1;
    }

    pub fn mark(&self) -> Mark {
        Mark(self.fields.len(), self.texts.len())
    }

    pub fn go_back(&mut self, Mark(fields, texts): Mark) {
        self.fields.truncate(fields);
        self.texts.truncate(texts);
    }

    fn find(&self, name: &str) -> Option<&Field> {
        self.fields.iter().rfind(|field| field.name == name)
    }

    /// A field that the grammar always has at this point.
    fn present(&self, name: &str) -> Option<&Field> {
        let field = self.find(name);
        debug_assert!(field.is_some(), "the grammar has no {name} here");
        field
    }

    /// The number of the last item.
    pub fn last(&self) -> u64 {
        self.fields.last().map_or(0, |field| field.number)
    }

    /// A number, or the length of a string.
    pub fn uint(&self, name: &str) -> u64 {
        self.present(name).map_or(0, |field| field.number)
    }

    pub fn optional(&self, name: &str) -> Option<u64> {
        self.find(name).map(|field| field.number)
    }

    pub fn double(&self, name: &str) -> f64 {
        f64::from_bits(self.uint(name))
    }

    pub fn text(&self, name: &str) -> &[u8] {
        self.present(name).map_or(&[], |field| &self.texts[field.text.clone()])
    }

    pub fn optional_text(&self, name: &str) -> Option<&[u8]> {
        self.find(name).map(|field| &self.texts[field.text.clone()])
    }

    pub fn offset(&self, name: &str) -> u64 {
        self.present(name).map_or(0, |field| field.offset)
    }

    /// How many items have followed this one.
    pub fn items_after(&self, name: &str) -> u64 {
        self.present(name).map_or(0, |field| self.items - field.position - 1)
    }

    /// The fault of a field that holds the wrong thing.
    #[cold]
    pub fn wrong(&self, name: &'static str, expected: impl Display) -> Fault {
        let number = self.uint(name);
        let found = match self.present(name).map_or(Kind::Uint, |field| field.kind) {
            Kind::Uint | Kind::Time | Kind::Coded(_) => number.to_string(),
            Kind::Int => (number as i64).to_string(),
            Kind::Double => f64::from_bits(number).to_string(),
            Kind::Text | Kind::Content | Kind::KeyName | Kind::Bytes | Kind::Samples => {
                counted(number, "byte")
            }
        };
        Fault::new(Code::ModuleValue, self.offset(name), name, found, expected)
    }

    /// A rule that the module tests as it loads.
    pub fn require(&self, holds: bool, name: &'static str, expected: impl Display) -> Result<()> {
        if holds { Ok(()) } else { Err(self.wrong(name, expected).into()) }
    }

    /// A rule that some builds of the module do not test. They load the value, and go wrong when
    /// it is used.
    pub fn expect(&self, holds: bool, name: &'static str, expected: impl Display) -> Result<()> {
        if holds { Ok(()) } else { Err(untested(self.wrong(name, expected))) }
    }
}

/// Marks a fault as one that a module may not see as it loads.
pub fn untested(fault: Fault) -> Error {
    fault.with_cause(Cause::ModuleMayLoad).into()
}
