//! What a view of the layout is given.

use std::ops::Range;

use crate::base::error::Result;
use crate::base::fault::Origin;
use crate::blob::Packing;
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
            if let Some(index) = index {
                name += &format!("[{index}]");
            }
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

    /// Sees each blob in a record. After `true`, the view has dealt with it and gets none of its
    /// leaves.
    fn blob(&mut self, _packing: Packing, _blob: &[u8], _origin: Origin) -> Result<bool> {
        Ok(false)
    }

    fn leaf(&mut self, leaf: &Leaf) -> Result<()>;
}
