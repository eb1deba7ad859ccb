//! Named byte ranges. The leaves cover every byte exactly once, in order.
//!
//! The tree is never stored: a `View` is given each leaf with its path, so a key of any size can be
//! shown.

mod blob;
pub mod hyperloglog;
pub mod leaf;
mod records;
pub mod roles;
mod string;
#[cfg(test)]
pub mod tests;
pub mod tree;

use crate::base::error::Result;
use crate::blob::string::Expander;
use crate::input::{Input, Kind};
use crate::keys::Source;
use crate::keys::selection::Selection;
use tree::Tree;

pub use leaf::{Class, Grain, Heading, Leaf, Nested, Structure, View};

/// Gives `view` the leaves of the selected keys, and of the other records if every key is selected.
pub fn walk(input: Input, selection: &Selection, view: &mut dyn View) -> Result<()> {
    let kind = input.kind;
    let limits = input.limits;
    let mut tree = Tree::new(view, limits);
    let mut expander = Expander::new(limits.string);

    match kind {
        Kind::Rdb | Kind::Payload => {
            tree.records(&mut Source::new(input)?.selecting(selection), &mut expander)
        }
        _ => {
            tree.view.record(&Heading { name: kind.name(), offset: 0, key: None })?;
            tree.bare(kind, &input.into_bytes()?, &mut expander)
        }
    }
}
