//! Tables of any length. The last column takes the room that the others leave.

use std::io;

use unicode_width::UnicodeWidthStr;

use super::screen::{Screen, Tone, wrap};
use crate::base::text::{label, preview};
use crate::base::value::Value;

const GAP: &str = "  ";

/// Rows are drawn this many at a time. Later batches keep the widths of earlier ones.
const BATCH: usize = 1000;

/// With less room than this, the last column goes on lines of its own.
const NARROWEST_LAST: usize = 16;

#[derive(Clone, Copy)]
enum Side {
    Left,
    Right,
}

#[derive(Clone, Copy)]
pub struct Column {
    heading: &'static str,
    side: Side,
    width: usize,
    tone: Tone,
}

impl Column {
    pub fn left(heading: &'static str) -> Self {
        Self { heading, side: Side::Left, width: 0, tone: Tone::Plain }
    }

    pub fn right(heading: &'static str) -> Self {
        Self { side: Side::Right, ..Self::left(heading) }
    }

    /// Makes room now for numbers up to `largest`, so that no later batch has to widen it.
    pub fn up_to(self, largest: u64) -> Self {
        self.at_least(largest.to_string().len())
    }

    pub fn at_least(self, width: usize) -> Self {
        Self { width, ..self }
    }

    pub fn toned(self, tone: Tone) -> Self {
        Self { tone, ..self }
    }
}

/// The last cell of a row.
#[derive(Default)]
pub struct Last {
    /// Bytes to quote, and to cut to the room that there is.
    bytes: Option<Vec<u8>>,
    is_unquoted: bool,
    /// In place of those, words to wrap.
    text: String,
    /// Shown after either, if it fits.
    hint: String,
}

impl Last {
    pub fn text(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    pub fn value(value: Value, screen: &Screen) -> Self {
        // No character shows in less than one column, or takes more than four bytes.
        let most = if screen.shows_whole { usize::MAX } else { 4 * screen.width };
        match value {
            Value::Int(number) => Self::text(number.to_string()),
            Value::Bytes(bytes) => {
                Self { bytes: Some(bytes[..bytes.len().min(most)].to_vec()), ..Self::default() }
            }
        }
    }

    /// As `value`, without the quotes.
    pub fn name(name: &[u8], screen: &Screen) -> Self {
        Self { is_unquoted: true, ..Self::value(Value::Bytes(name), screen) }
    }

    pub fn hinted(self, hint: impl Into<String>) -> Self {
        Self { hint: hint.into(), ..self }
    }
}

enum Line {
    /// Its tone, if it has one, overrides those of the columns.
    Row(Vec<String>, Last, Option<Tone>),
    Note(Tone, String),
}

pub struct Table {
    /// The last of them is that of `Last`.
    columns: Vec<Column>,
    lines: Vec<Line>,
    is_headed: bool,
}

impl Table {
    pub fn new(columns: impl IntoIterator<Item = Column>) -> Self {
        let columns = Vec::from_iter(columns);
        let is_headed = columns.iter().all(|column| column.heading.is_empty());
        Self { columns, lines: Vec::new(), is_headed }
    }

    /// Whether it has no row, drawn or waiting.
    pub fn is_empty(&self) -> bool {
        !self.is_headed
    }

    pub fn row(&mut self, screen: &mut Screen, cells: Vec<String>, last: Last) -> io::Result<()> {
        self.toned_row(screen, cells, last, None)
    }

    pub fn toned_row(
        &mut self,
        screen: &mut Screen,
        cells: Vec<String>,
        last: Last,
        tone: Option<Tone>,
    ) -> io::Result<()> {
        if !std::mem::replace(&mut self.is_headed, true) {
            let mut headings =
                Vec::from_iter(self.columns.iter().map(|column| column.heading.to_owned()));
            let last = Last::text(headings.pop().unwrap_or_default());
            self.lines.push(Line::Row(headings, last, Some(Tone::Dim)));
        }

        let is_long = last.bytes.as_ref().is_some_and(|bytes| bytes.len() > 16 << 10);
        self.lines.push(Line::Row(cells, last, tone));
        if is_long || self.lines.len() >= BATCH { self.draw(screen) } else { Ok(()) }
    }

    /// A paragraph between two rows.
    pub fn note(&mut self, tone: Tone, text: impl Into<String>) {
        self.lines.push(Line::Note(tone, text.into()));
    }

    /// Draws the rows that are waiting. Call it after the last.
    pub fn draw(&mut self, screen: &mut Screen) -> io::Result<()> {
        self.widen_columns();
        for line in std::mem::take(&mut self.lines) {
            match line {
                Line::Note(tone, text) => screen.paragraph(tone, 0, &text)?,
                Line::Row(cells, last, tone) => self.draw_row(screen, &cells, last, tone)?,
            }
        }
        Ok(())
    }

    fn widen_columns(&mut self) {
        for line in &self.lines {
            let Line::Row(cells, ..) = line else { continue };
            for (cell, column) in cells.iter().zip(&mut self.columns) {
                column.width = column.width.max(cell.width()).max(1);
            }
        }
    }

    fn draw_row(
        &self,
        screen: &mut Screen,
        cells: &[String],
        last: Last,
        tone: Option<Tone>,
    ) -> io::Result<()> {
        let mut start = String::new();
        let mut used = 0;
        for (index, column) in self.columns[..self.columns.len() - 1].iter().enumerate() {
            let cell = cells.get(index).map_or("", String::as_str);
            let padding = " ".repeat(column.width.saturating_sub(cell.width()));
            let padded = match column.side {
                Side::Left => format!("{cell}{padding}"),
                Side::Right => format!("{padding}{cell}"),
            };

            let text = padded.trim_end();
            start += &screen.paint(tone.unwrap_or(column.tone), text);
            start.extend([&padded[text.len()..], GAP]);
            used += column.width + GAP.len();
        }

        let room = screen.width.saturating_sub(used);
        let tone = tone.or(self.columns.last().map(|column| column.tone)).unwrap_or(Tone::Plain);
        let most = if screen.shows_whole { usize::MAX } else { room.max(NARROWEST_LAST) };
        let show = if last.is_unquoted { label } else { preview };
        let text = last.bytes.as_ref().map_or(last.text, |bytes| show(bytes, most));

        if text.is_empty() {
            return screen.line(start.trim_end());
        }
        if room < NARROWEST_LAST && text.width() > room {
            screen.line(start.trim_end())?;
            start = " ".repeat(6);
            used = start.len();
        }

        let room = screen.width.saturating_sub(used);
        if last.bytes.is_some() || text.width() <= room {
            let fits = screen.shows_whole || text.width() + GAP.len() + last.hint.width() <= room;
            let hint = Some(last.hint).filter(|hint| fits && !hint.is_empty());
            let hint = hint
                .map_or(String::new(), |hint| format!("{GAP}{}", screen.paint(Tone::Dim, hint)));
            return screen.line(format_args!("{start}{}{hint}", screen.paint(tone, text)));
        }

        for piece in wrap(&text, room) {
            screen.line(format_args!("{start}{}", screen.paint(tone, piece)))?;
            start = " ".repeat(used);
        }
        Ok(())
    }
}

/// Prints a table in which every column fits its cells.
pub fn fitted(
    screen: &mut Screen,
    columns: &[Column],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> io::Result<()> {
    let mut table = Table::new(columns.iter().copied().chain([Column::left("")]));
    rows.into_iter().try_for_each(|cells| table.row(screen, cells, Last::default()))?;
    table.draw(screen)
}

impl Screen<'_> {
    /// Names and values, with the values in a column.
    pub fn facts(&mut self, facts: &[(String, String)]) -> io::Result<()> {
        let mut table = Table::new([Column::left("").toned(Tone::Dim), Column::left("")]);
        for (name, value) in facts {
            table.row(self, vec![name.clone()], Last::text(value))?;
        }
        table.draw(self)
    }
}
