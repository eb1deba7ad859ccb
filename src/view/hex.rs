//! The bytes, each beside the field that it belongs to.

use std::io;

use unicode_width::UnicodeWidthStr;

use super::layout::{self, Heading, Leaf, View};
use super::names::{describe, tail_of};
use super::screen::{Screen, Tone, wrap};
use crate::base::error::Result;
use crate::base::fault::Fault;
use crate::base::text::{counted, spaced_hex};
use crate::base::value::Value;
use crate::input::{Input, Kind};
use crate::keys::selection::Selection;

/// The room for a field's name. One with a role may take a little more.
const NAME: usize = 20;

struct Hex<'h, 's> {
    screen: &'h mut Screen<'s>,
    has_names: bool,
    per_row: usize,
    was_expanded: bool,
}

pub fn show(screen: &mut Screen, input: Input, selection: &Selection) -> Result<()> {
    let per_row = if screen.width >= 120 { 16 } else { 8 };
    let has_names = input.kind == Kind::Rdb;
    layout::walk(input, selection, &mut Hex { screen, has_names, per_row, was_expanded: false })
}

impl Hex<'_, '_> {
    /// The lines of what a leaf means. A value is cut to one, and words wrap.
    fn meaning(&self, leaf: &Leaf, room: usize) -> Vec<String> {
        let wrapped = |text: &str| Vec::from_iter(wrap(text, room).into_iter().map(String::from));
        let text = leaf.describe(if self.screen.shows_whole { usize::MAX } else { room });
        let mut lines = match leaf.meaning.value {
            Some(Value::Bytes(_)) => vec![text],
            _ => wrapped(&text),
        };

        match (leaf.hint(), &mut lines[..]) {
            ("", _) => {}
            (hint, [only]) if only.width() + hint.width() + 3 <= room => {
                *only += &format!(" ({hint})")
            }
            (hint, _) => lines.extend(wrapped(hint)),
        }
        lines
    }
}

impl View for Hex<'_, '_> {
    fn record(&mut self, heading: &Heading) -> Result<()> {
        Ok(self.screen.title(&describe(heading, self.has_names))?)
    }

    fn leaf(&mut self, leaf: &Leaf) -> Result<()> {
        let is_expanded = leaf.expanded_from.is_some();
        if !std::mem::replace(&mut self.was_expanded, is_expanded) && is_expanded {
            let text = "once expanded, with + before offsets in the expanded bytes:";
            self.screen.paragraph(Tone::Dim, 0, text)?;
        }

        let hex_width = 3 * self.per_row - 1;
        let mut name = if leaf.role.is_some() { leaf.label() } else { tail_of(&leaf.name(), NAME) };
        let name_width = name.width().max(NAME);
        let room = self.screen.width.saturating_sub(hex_width + name_width + 14).max(12);
        let mut meaning = self.meaning(leaf, room).into_iter();

        let mut line = |screen: &mut Screen, offset: &str, row: &[u8], meaning: &str| {
            let fields = format!("{:hex_width$}  {}", spaced_hex(row), std::mem::take(&mut name));
            let fields = fields.trim_end();
            let padding = hex_width + name_width + 4 - fields.width();
            let offset = screen.paint(Tone::Dim, format!("{offset:8}"));
            let fields = screen.paint(Tone::Field(leaf.class), fields);
            screen.line(format!("{offset}  {fields}{:padding$}{meaning}", "").trim_end())
        };

        let mut last = None;
        let mut repeats = 0;
        for (offset, row) in
            (leaf.offset..).step_by(self.per_row).zip(leaf.bytes.chunks(self.per_row))
        {
            // Rows that repeat the one before fold into a count, but the last row always shows.
            if last.replace(row) == Some(row) && offset + (row.len() as u64) < leaf.range().end {
                repeats += 1;
                continue;
            }
            if let count @ 1.. = std::mem::take(&mut repeats) {
                let text = format!("*         {} the same", counted(count, "more row"));
                self.screen.paragraph(Tone::Dim, 0, &text)?;
            }

            let offset =
                if is_expanded { format!("+{offset:07x}") } else { format!("{offset:08x}") };
            line(self.screen, &offset, row, &meaning.next().unwrap_or_default())?;
        }
        Ok(meaning.try_for_each(|rest| line(self.screen, "", &[], &rest))?)
    }
}

/// A few rows around a fault, with its byte marked.
pub fn excerpt(screen: &mut Screen, fault: &Fault) -> io::Result<()> {
    let Some(excerpt) = &fault.0.excerpt else { return Ok(()) };
    let marked = fault.inner_offset().unwrap_or(fault.offset());
    let end = excerpt.start + excerpt.bytes.len() as u64;
    for row in (excerpt.start & !15..end.max(marked + 1)).step_by(16) {
        let byte_at = |offset: u64| {
            offset.checked_sub(excerpt.start).and_then(|index| excerpt.bytes.get(index as usize))
        };

        let cells = (row..row + 16).map(|offset| match byte_at(offset) {
            Some(byte) => screen.paint(
                if offset == marked { Tone::Bad } else { Tone::Plain },
                format!("{byte:02x}"),
            ),
            None => "  ".into(),
        });

        let text = (row..row + 16).map(|offset| {
            byte_at(offset)
                .map_or(' ', |&byte| if (0x20..0x7f).contains(&byte) { byte.into() } else { '.' })
        });

        let offset = if fault.inner_offset().is_some() {
            format!("+{row:07x}")
        } else {
            format!("{row:08x}")
        };

        let line = format!(
            "    {}  {}  {}",
            screen.paint(Tone::Dim, &offset),
            cells.collect::<Vec<_>>().join(" "),
            text.collect::<String>()
        );

        screen.line(line.trim_end())?;
        if (row..row + 16).contains(&marked) {
            let indent = offset.len() + 6 + 3 * (marked - row) as usize;
            screen.line(format_args!("{:indent$}{}", "", screen.paint(Tone::Bad, "^^")))?;
        }
    }
    Ok(())
}
