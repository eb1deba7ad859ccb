//! Named byte ranges. The leaves cover every byte exactly once, in order.
//!
//! The tree is never stored: a `View` is given each leaf with its path, so a key of any size can be shown.

mod blob;
mod records;
#[cfg(test)]
pub mod tests;

use std::fmt::Write;
use std::ops::Range;

use crate::base::error::Result;
use crate::base::fault::Origin;
use crate::base::limits::Limits;
use crate::blob::Packing;
use crate::blob::string::Expander;
use crate::input::{Input, Kind};
use crate::keys::selection::Selection;
use crate::rdb::Key;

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

pub struct Leaf<'a> {
    pub path: &'a [Step],
    pub offset: u64,
    pub bytes: &'a [u8],
    pub class: Class,
    pub meaning: &'a str,
    /// Whether it lies in expanded data. Its offset then counts from the start of that.
    pub is_inner: bool,
}

impl Leaf<'_> {
    /// The path as jq would write it, without the first dot.
    pub fn name(&self) -> String {
        let mut name = String::new();
        for (step, index) in self.path {
            name.extend([if name.is_empty() { "" } else { "." }, step]);
            index.inspect(|index| _ = write!(name, "[{index}]"));
        }
        name
    }

    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset + self.bytes.len() as u64
    }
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

    /// Whether each string is wanted as a single leaf, with no LZF tokens.
    fn joins_strings(&self) -> bool {
        false
    }

    /// Sees each blob in a record. After `true`, the view has dealt with it and gets none of its leaves.
    fn blob(&mut self, _packing: Packing, _blob: &[u8], _origin: Origin) -> Result<bool> {
        Ok(false)
    }

    fn leaf(&mut self, leaf: &Leaf) -> Result<()>;
}

/// Gives `view` the leaves of the selected keys, and of the other records if every key is selected.
pub fn walk(input: Input, selection: &Selection, view: &mut dyn View) -> Result<()> {
    let (kind, limits) = (input.kind, input.limits);
    let mut tree = Tree { view, path: Vec::new(), is_inner: false, limits };
    let mut expander = Expander::new(limits.string);
    match kind {
        Kind::Rdb | Kind::Payload => tree.records(&mut input.into_records()?, selection, &mut expander),
        _ => {
            tree.view.record(&Heading { name: kind.name(), offset: 0, key: None })?;
            tree.bare(kind, &input.into_bytes()?, &mut expander)
        }
    }
}

struct Tree<'v> {
    view: &'v mut dyn View,
    path: Vec<Step>,
    is_inner: bool,
    limits: Limits,
}

/// Cuts consecutive leaves off some bytes.
struct Cutter<'a> {
    rest: &'a [u8],
    offset: u64,
}

impl Tree<'_> {
    /// Makes a leaf of the next `size` bytes. With an empty `name`, it has the name of the current path.
    fn cut(
        &mut self,
        cutter: &mut Cutter,
        size: usize,
        name: &'static str,
        class: Class,
        meaning: impl FnOnce() -> String,
    ) -> Result<()> {
        let (bytes, offset);
        ((bytes, cutter.rest), offset) = (cutter.rest.split_at(size.min(cutter.rest.len())), cutter.offset);
        cutter.offset += bytes.len() as u64;
        if bytes.is_empty() || !(self.is_inner || self.view.wants(offset..cutter.offset)) {
            return Ok(());
        }
        let depth = self.path.len();
        self.path.extend((!name.is_empty()).then_some((name, None)));
        let shown = self.view.leaf(&Leaf {
            path: &self.path,
            offset,
            bytes,
            class,
            meaning: &meaning(),
            is_inner: self.is_inner,
        });
        self.path.truncate(depth);
        shown
    }

    fn inside(&mut self, step: Step, build: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.path.push(step);
        let built = build(self);
        self.path.pop();
        built
    }
}
