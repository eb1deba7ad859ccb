//! Named byte ranges. The leaves cover every byte exactly once, in order.
//!
//! The tree is never stored: a `View` is given each leaf with its path, so a key of any size can be
//! shown.

mod blob;
mod commands;
pub mod hyperloglog;
pub mod leaf;
pub mod module;
mod records;
pub mod roles;
mod string;
#[cfg(test)]
pub mod tests;
pub mod tree;

use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::blob::string::Expander;
use crate::input::{Data, Input, Kind};
use crate::keys::Source;
use crate::keys::selection::Selection;
use crate::log::section::{CommandSection, FilePlace};
use tree::{Cutter, Tree};

pub use leaf::{Class, Grain, Heading, Leaf, Nested, Structure, View};

/// Gives `view` the leaves of the selected keys, and of the other records if every key is selected.
pub fn walk(input: Input, selection: &Selection, view: &mut dyn View) -> Result<()> {
    let kind = input.kind;
    let limits = input.limits;

    if let (Some(places), Data::Seekable(file)) = (&selection.located, &input.data) {
        for (range, context) in places.iter() {
            let source = Source::resume(file, range.start, context.clone());
            walk_records(&mut source.selecting(selection).until(range.end), view)?;
            if view.is_finished() {
                break;
            }
        }
        return Ok(());
    }

    match kind {
        Kind::Rdb | Kind::Payload => {
            let mut source = Source::new(input)?.selecting(selection).stopping_at_commands();
            walk_records(&mut source, view)?;
            let section =
                FilePlace::ALONE.section_after(&mut source)?.filter(|_| selection.is_everything());
            section.map_or(Ok(()), |section| walk_commands(&section, view))
        }
        Kind::Aof => walk_commands(&FilePlace::ALONE.whole_section(input)?, view),
        _ => {
            view.record(&Heading { name: kind.name(), offset: 0, key: None })?;
            Tree::new(view, limits).bare(
                kind,
                &input.into_bytes()?,
                &mut Expander::new(limits.string),
            )
        }
    }
}

/// Gives `view` the leaves of one structure, with offsets from its start. It goes on past faults.
pub fn walk_structure(structure: Structure, bytes: &[u8], view: &mut dyn View) -> Result<()> {
    match Tree::new(view, Limits::default()).structure(structure, bytes, 0) {
        Err(Error::Damaged(_)) => Ok(()),
        other => other,
    }
}

/// Gives `view` the tokens of an LZF stream, with offsets from its start.
pub fn walk_tokens(stream: &[u8], view: &mut dyn View) -> Result<()> {
    Tree::new(view, Limits::default()).tokens(&mut Cutter { rest: stream, offset: 0 })
}

/// Gives `view` the leaves of the records from where `source` is.
pub fn walk_records(source: &mut Source, view: &mut dyn View) -> Result<()> {
    let limits = source.context().limits;
    Tree::new(view, limits).records(source, &mut Expander::new(limits.string))
}

fn walk_commands(section: &CommandSection, view: &mut dyn View) -> Result<()> {
    Tree::new(view, section.limits).commands(section)
}
