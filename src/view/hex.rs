//! The bytes, each beside the field that it belongs to.

use std::io;

use super::fields::{describe, tail_of};
use super::layout::{self, Heading, Leaf, View};
use super::screen::{Screen, Tone, clip};
use crate::base::error::Result;
use crate::base::fault::Fault;
use crate::base::text::{counted, spaced_hex};
use crate::input::{Input, Kind};
use crate::keys::selection::Selection;

const NAME: usize = 22;

struct Hex<'h, 's> {
    screen: &'h mut Screen<'s>,
    has_names: bool,
    per_row: usize,
    was_inner: bool,
}

pub fn show(screen: &mut Screen, input: Input, selection: &Selection) -> Result<()> {
    let per_row = if screen.width >= 120 { 16 } else { 8 };
    let has_names = input.kind == Kind::Rdb;
    layout::walk(input, selection, &mut Hex { screen, has_names, per_row, was_inner: false })
}

impl View for Hex<'_, '_> {
    fn record(&mut self, heading: &Heading) -> Result<()> {
        Ok(self.screen.title(&describe(heading, self.has_names))?)
    }

    fn leaf(&mut self, leaf: &Leaf) -> Result<()> {
        if !std::mem::replace(&mut self.was_inner, leaf.is_inner) && leaf.is_inner {
            self.screen.paragraph(
                Tone::Dim,
                0,
                "once expanded, with + before offsets in the expanded bytes:",
            )?;
        }

        let tone = Tone::Field(leaf.class);
        let hex_width = 3 * self.per_row - 1;
        let room = self.screen.width.saturating_sub(hex_width + NAME + 14).max(12);
        let mut last = None;
        let mut repeats = 0;

        for (index, row) in leaf.bytes.chunks(self.per_row).enumerate() {
            let offset = leaf.offset + (index * self.per_row) as u64;

            // Rows that repeat the one before fold into a count, but the last row always shows.
            if last.replace(row) == Some(row) && offset + (row.len() as u64) < leaf.range().end {
                repeats += 1;
                continue;
            }
            if repeats > 0 {
                self.screen.paragraph(
                    Tone::Dim,
                    0,
                    &format!(
                        "*         {} the same",
                        counted(std::mem::take(&mut repeats), "more row")
                    ),
                )?;
            }
            let offset = self.screen.paint(
                Tone::Dim,
                if leaf.is_inner { format!("+{offset:07x}") } else { format!("{offset:08x}") },
            );
            let line = match index {
                0 => {
                    let fields =
                        format!("{:hex_width$}  {}", spaced_hex(row), tail_of(&leaf.name(), NAME));
                    let padding = (hex_width + 2 + NAME).saturating_sub(fields.chars().count());
                    format!(
                        "{offset}  {}{:padding$}  {}",
                        self.screen.paint(tone, &fields),
                        "",
                        clip(leaf.meaning, room)
                    )
                }
                _ => format!("{offset}  {}", self.screen.paint(tone, spaced_hex(row))),
            };
            self.screen.line(line.trim_end())?;
        }
        Ok(())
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
