//! Two kinds of table: one of any length whose widths are known in advance, and a short one that
//! finds its own.

use std::io;

use comfy_table::{CellAlignment, Table, presets};
use unicode_width::UnicodeWidthStr;

use super::screen::{Screen, Tone, wrap};

pub const LEFT: CellAlignment = CellAlignment::Left;
pub const RIGHT: CellAlignment = CellAlignment::Right;

const GAP: usize = 2;

/// Below this, the last column goes on lines of its own.
const NARROWEST_LAST: usize = 16;

/// Columns of fixed width, and a last one that wraps.
pub struct Columns {
    fixed: Vec<(&'static str, usize, CellAlignment)>,
    /// What is left for the last column.
    pub room: usize,
}

impl Columns {
    /// Takes each column's heading, widest cell and alignment.
    pub fn new(
        fixed: impl IntoIterator<Item = (&'static str, usize, CellAlignment)>,
        width: usize,
    ) -> Self {
        let fixed: Vec<_> = fixed
            .into_iter()
            .map(|(heading, widest, side)| (heading, widest.max(heading.len()), side))
            .collect();
        Self {
            room: width.saturating_sub(fixed.iter().map(|(_, width, _)| width + GAP).sum()),
            fixed,
        }
    }

    pub fn headings(&self, screen: &mut Screen, last: &str) -> io::Result<()> {
        let cells: Vec<_> = self.fixed.iter().map(|(heading, ..)| (Tone::Dim, *heading)).collect();
        self.row(screen, &cells, (Tone::Dim, last))
    }

    pub fn row(
        &self,
        screen: &mut Screen,
        cells: &[(Tone, &str)],
        (tone, last): (Tone, &str),
    ) -> io::Result<()> {
        let mut line = String::new();
        for (&(tone, text), &(_, width, side)) in cells.iter().zip(&self.fixed) {
            let padding = " ".repeat(width.saturating_sub(text.width()));
            let text = screen.paint(tone, text);
            line.extend(
                if side == RIGHT { [&padding, &text] } else { [&text, &padding] }
                    .map(String::as_str),
            );
            line.push_str("  ");
        }

        if last.is_empty() || (self.room < NARROWEST_LAST && last.width() > self.room) {
            screen.line(line.trim_end())?;
            return if last.is_empty() { Ok(()) } else { screen.paragraph(tone, 6, last) };
        }

        for piece in wrap(last, self.room) {
            screen.line(format_args!("{line}{}", screen.paint(tone, piece)))?;
            line = " ".repeat(screen.width - self.room);
        }
        Ok(())
    }
}

/// The width of the largest number in a column.
pub fn digits(largest: usize) -> usize {
    largest.to_string().len()
}

/// Prints a short table whose columns fit their cells.
pub fn fitted(
    screen: &mut Screen,
    columns: &[(&str, CellAlignment)],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> io::Result<()> {
    let mut table = Table::new();
    table
        .load_preset(presets::NOTHING)
        .set_header(columns.iter().map(|(heading, _)| heading))
        .add_rows(rows);

    for (column, &(_, side)) in table.column_iter_mut().zip(columns) {
        column.set_padding((0, GAP as u16)).set_cell_alignment(side);
    }

    for (index, line) in table.lines().enumerate() {
        screen.line(
            screen.paint(if index == 0 { Tone::Dim } else { Tone::Plain }, line.trim_end()),
        )?;
    }
    Ok(())
}

impl Screen<'_> {
    /// Names and values, with the values in a column.
    pub fn facts(&mut self, facts: &[(String, String)]) -> io::Result<()> {
        let names = facts.iter().map(|(name, _)| name.width()).max().unwrap_or(0);
        let columns = Columns::new([("", names, LEFT)], self.width);
        facts.iter().try_for_each(|(name, value)| {
            columns.row(self, &[(Tone::Dim, name)], (Tone::Plain, value))
        })
    }
}
