//! Text for people: tables, the hex view and reports.

mod blob;
pub mod diff;
pub mod edit;
pub mod explain;
pub mod fields;
pub mod hex;
pub mod html;
pub mod layout;
mod lzf;
pub mod memory;
mod reasons;
pub mod summary;
pub mod table;

use std::fmt::Display;
use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use layout::Class;

/// The separator in a title.
const DOT: &str = " · ";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Bold,
    Dim,
    Bad,
    Warning,
    Good,
    Field(Class),
}

/// Where text goes, and how it may look.
pub struct Screen<'a> {
    pub out: &'a mut dyn Write,
    pub width: usize,
    pub color: bool,
}

impl Screen<'_> {
    /// Only the terminal's own palette is used, so that its theme decides.
    pub fn paint(&self, tone: Tone, text: impl Display) -> String {
        let code = match tone {
            _ if !self.color => return text.to_string(),
            Tone::Plain => return text.to_string(),
            Tone::Bold => "1",
            Tone::Dim | Tone::Field(Class::Unused) => "2",
            Tone::Bad => "1;31",
            Tone::Warning | Tone::Field(Class::Encoding) => "33",
            Tone::Good | Tone::Field(Class::Data) => "32",
            Tone::Field(Class::Frame) => "35",
            Tone::Field(Class::Length) => "34",
            Tone::Field(Class::Link) => "36",
        };
        format!("\x1b[{code}m{text}\x1b[0m")
    }

    pub fn line(&mut self, text: impl Display) -> io::Result<()> {
        writeln!(self.out, "{text}")
    }

    /// Text wrapped to the width. Lines after the first are indented by two more.
    pub fn paragraph(&mut self, tone: Tone, indent: usize, text: &str) -> io::Result<()> {
        for (index, line) in wrap(text, self.width.saturating_sub(indent + 2)).iter().enumerate() {
            let indent = indent + if index > 0 { 2 } else { 0 };
            self.line(format_args!("{:indent$}{}", "", self.paint(tone, line)))?;
        }
        Ok(())
    }

    pub fn title(&mut self, parts: &[String]) -> io::Result<()> {
        self.paragraph(Tone::Bold, 0, &parts.join(DOT))
    }

    /// Says how many of `count` rows were left out.
    pub fn more(&mut self, count: usize, limit: usize) -> io::Result<()> {
        match count.saturating_sub(limit) {
            0 => Ok(()),
            more => self.paragraph(
                Tone::Dim,
                0,
                &format!("… and {} more; --all shows them", crate::base::text::grouped(more as u64)),
            ),
        }
    }

    /// Names and values, with the values in a column.
    pub fn facts(&mut self, facts: &[(String, String)]) -> io::Result<()> {
        let names = facts.iter().map(|(name, _)| name.width()).max().unwrap_or(0);
        let columns = table::Columns::new([("", names, table::LEFT)], self.width);
        facts
            .iter()
            .try_for_each(|(name, value)| columns.row(self, &[(Tone::Dim, name)], (Tone::Plain, value)))
    }
}

fn wrap(text: &str, width: usize) -> Vec<std::borrow::Cow<'_, str>> {
    if text.len() <= width {
        return vec![text.into()];
    }
    textwrap::wrap(
        text,
        textwrap::Options::new(width.max(12)).word_splitter(textwrap::WordSplitter::NoHyphenation),
    )
}

/// Cuts text that is already safe to show.
fn clip(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.into();
    }
    let mut used = 0;
    let fits = |c: &char| {
        used += unicode_width::UnicodeWidthChar::width(*c).unwrap_or(0);
        used < width
    };
    text.chars().take_while(fits).chain(['…']).collect()
}
