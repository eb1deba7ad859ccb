//! Decides on a key by its value, or changes its name, before a tool sees it.
//!
//! The value is copied as it is searched. If the key is selected, the tool then reads that copy. So
//! the input is read once, and may be a pipe.

use std::sync::atomic::Ordering;

use super::current::Current;
use super::search::{Hit, Search};
use crate::base::error::{Error, Result};
use crate::base::fault::Origin;
use crate::base::spool::Spool;
use crate::base::text::key_in;
use crate::blob::Packing;
use crate::blob::string::Expander;
use crate::module::{self, Purpose};
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::part::{Part, Span};

struct Copying<'c, V> {
    copy: &'c mut Spool,
    visitor: &'c mut V,
}

impl<V: Visitor> Visitor for Copying<'_, V> {
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        self.copy.append(span.bytes)?;
        self.visitor.part(part, span)
    }

    fn blob(&mut self, packing: Packing, blob: &[u8], origin: Origin) -> Result<bool> {
        self.visitor.blob(packing, blob, origin)
    }

    fn element(&mut self, element: Element<'_>, place: Place<'_>) -> Result<()> {
        self.visitor.element(element, place)
    }
}

/// Sets whether the key that has been announced is selected. `copy` is room to work in.
#[inline(never)]
pub fn decide(current: &mut Current, copy: &mut Spool) -> Result<()> {
    let selection = current.selection;
    let new_name = selection.renaming.apply(&current.key().name);
    let is_selected = selection.admits(current.key(), new_name.as_deref())
        && (selection.texts.is_empty() || has_text(current, copy)?);
    current.records.is_passed_over = !is_selected;

    if !is_selected || selection.renaming.is_empty() {
        return Ok(());
    }
    if let Some(name) = new_name {
        let key = &mut current.records.key;
        if module::graph_of(key).is_some() {
            let key = key_in(key.db, &key.name);
            return Err(Error::refused(format!(
                "{key} cannot be renamed: a graph holds its own name"
            )));
        }
        key.rename(name);
    }
    if current.key().module.is_some() { rename_inside(current, copy) } else { Ok(()) }
}

fn has_text(current: &mut Current, copy: &mut Spool) -> Result<bool> {
    let (start, mut has_hit) = (current.offset(), false);
    let on_hit = |_: Hit<'_>| {
        has_hit = true;
        false
    };
    let mut search =
        Search::new(&current.selection.texts, current.key(), current.context(), on_hit);

    copy.clear();
    current.visit_any(&mut Copying { copy, visitor: &mut search })?;
    if search.ends_in_doubt() {
        current.seen.has_doubt.store(true, Ordering::Relaxed);
    }
    if has_hit {
        current.records.read_again(std::mem::take(copy), start)?;
    }
    Ok(has_hit)
}

/// A series holds its own name, and those at the other ends of its rules.
fn rename_inside(current: &mut Current, copy: &mut Spool) -> Result<()> {
    let (start, limit) = (current.offset(), current.context().limits.string);
    let (mut reader, mut expander) =
        (module::Reader::new(Purpose::Outline, limit), Expander::new(limit));
    let renaming = &current.selection.renaming;

    copy.clear();
    current.each_part(|part, span| {
        reader.part(part, span, &mut ())?;
        renaming.copy_part(&reader, (part, span), &mut expander, copy)
    })?;
    current.records.read_again(std::mem::take(copy), start)
}
