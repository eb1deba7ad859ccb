//! The leaves of a module's named items, and of a compressed chunk of samples.

use super::leaf::{Class, Grain, NamedItem, Step};
use super::records::meaning;
use super::string::Inside;
use super::tree::{Cutter, Tree};
use crate::base::error::Result;
use crate::base::text::counted;
use crate::blob::length::Len;
use crate::blob::string::Expander;
use crate::module::Kind;
use crate::module::gorilla::{Chunk, Sample, Stored, ValueForm};
use crate::rdb::part::ITEM_TAGS;
use crate::rdb::primitive::Primitive;
use crate::view::date::date;

/// Smaller numbers are used as times too, but seldom as dates. This is early in 1973.
const FIRST_DATE_MS: u64 = 100_000_000_000;

fn number_meaning(kind: Kind, value: Primitive) -> String {
    match (kind, value) {
        (Kind::Coded(meaning), Primitive::Len(len)) => {
            format!("{}: {}", len.value, meaning(len.value))
        }
        (Kind::Time, Primitive::Len(len)) if (FIRST_DATE_MS..1 << 47).contains(&len.value) => {
            format!("{}: {}", len.value, date(len.value as i64))
        }
        (Kind::Int, Primitive::Len(len)) => (len.value as i64).to_string(),
        _ => meaning("", value),
    }
}

/// How the XOR of a value is stored, in a few words.
pub fn xor_form(stored: &Stored) -> String {
    match stored.value_form {
        ValueForm::Same => "same".into(),
        ValueForm::OldWindow(window) => format!("old window, {}", window.width),
        ValueForm::NewWindow(window) => format!("new window, {}", window.width),
    }
}

fn sample_meaning(sample: &Sample) -> String {
    let Sample { ms, value, stored } = sample;
    let how = stored.map_or(String::new(), |stored| {
        format!(
            " (delta of deltas {} in {}; XOR in {}: {})",
            stored.delta_of_deltas,
            counted(stored.time_bits.into(), "bit"),
            counted(stored.value_bits.into(), "bit"),
            xor_form(&stored)
        )
    });
    format!("{value:?} at {ms}{how}")
}

impl Tree<'_> {
    /// The leaves of the item that `self.module` has just named.
    pub(super) fn named_item(
        &mut self,
        cutter: &mut Cutter,
        tag: Len,
        value: Primitive,
        expander: &mut Expander,
    ) -> Result<()> {
        let Some((rows, name, kind)) = self.module.last_item() else { return Ok(()) };
        let path: Vec<Step> =
            rows.map(|(list, row)| (list, Some(row))).chain([(name, None)]).collect();
        let index = self.path.last().and_then(|(_, row)| *row).unwrap_or(0);

        self.item = Some(NamedItem { index, depth: path.len() });
        let numbered = std::mem::replace(&mut self.path, path);
        let shown = self.item_leaves(cutter, kind, tag, value, expander);
        (self.path, self.item) = (numbered, None);
        shown
    }

    fn item_leaves(
        &mut self,
        cutter: &mut Cutter,
        kind: Kind,
        tag: Len,
        value: Primitive,
        expander: &mut Expander,
    ) -> Result<()> {
        // A table gives an item one row. Its tag follows from its name.
        let tag = Primitive::Tag(tag, ITEM_TAGS[tag.value as usize - 1]);
        match self.view.grain() {
            Grain::Whole => cutter.skip(tag.size()),
            _ => self.cut(cutter, tag.size(), "tag", Class::Encoding, || meaning("", tag))?,
        }

        let Primitive::Str(string) = value else {
            return self.cut(cutter, usize::MAX, "", Class::Data, || number_meaning(kind, value));
        };
        let inside = self.module.last_chunk().map_or(Inside::Text, Inside::Samples);
        self.string(cutter, string, inside, expander)
    }

    /// Samples do not start on bytes, so a leaf has all those that start in its first byte.
    pub(super) fn samples(&mut self, chunk: Chunk, bytes: &[u8], base: u64) -> Result<()> {
        let cutter = &mut Cutter { rest: bytes, offset: base };
        let mut waiting: Vec<Sample> = Vec::new();
        let mut first = 1;
        let mut end_bit = 0;

        let mut release = |tree: &mut Self, waiting: &mut Vec<Sample>, end: u64| -> Result<()> {
            let size = (base + end - cutter.offset) as usize;
            let meaning = || Vec::from_iter(waiting.iter().map(sample_meaning)).join("; ");
            tree.inside(("samples", Some(first)), |tree| {
                tree.cut(cutter, size, "", Class::Data, meaning)
            })?;
            first += std::mem::take(waiting).len() as u64;
            Ok(())
        };

        // What follows a fault is left unread, and `check` says why.
        for sample in chunk.samples(bytes).map_while(Result::ok) {
            let Some(stored) = sample.stored else { continue };
            let open = waiting.first().and_then(|sample| sample.stored);
            if open.is_some_and(|open| open.start / 8 < stored.start / 8) {
                release(self, &mut waiting, stored.start / 8)?;
            }
            waiting.push(sample);
            end_bit = stored.start + u64::from(stored.time_bits + stored.value_bits);
        }
        release(self, &mut waiting, end_bit.div_ceil(8))?;
        self.cut(cutter, usize::MAX, "unused", Class::Unused, String::new)
    }
}
