//! Where text goes, how wide it may be, and its colours.

use std::fmt::Display;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use super::layout::Class;
use crate::base::text::grouped;

/// The separator in a title.
pub const DOT: &str = " · ";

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
        let style = match tone {
            _ if !self.color => Style::new(),
            Tone::Plain => Style::new(),
            Tone::Bold => Style::new().bold(),
            Tone::Dim | Tone::Field(Class::Unused) => Style::new().dimmed(),
            Tone::Bad => AnsiColor::Red.on_default().bold(),
            Tone::Warning | Tone::Field(Class::Encoding) => AnsiColor::Yellow.on_default(),
            Tone::Good | Tone::Field(Class::Data) => AnsiColor::Green.on_default(),
            Tone::Field(Class::Frame) => AnsiColor::Magenta.on_default(),
            Tone::Field(Class::Length) => AnsiColor::Blue.on_default(),
            Tone::Field(Class::Link) => AnsiColor::Cyan.on_default(),
        };
        format!("{style}{text}{style:#}")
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
                &format!("… and {} more; --all shows them", grouped(more as u64)),
            ),
        }
    }
}

pub fn wrap(text: &str, width: usize) -> Vec<std::borrow::Cow<'_, str>> {
    if text.len() <= width {
        return vec![text.into()];
    }
    textwrap::wrap(
        text,
        textwrap::Options::new(width.max(12)).word_splitter(textwrap::WordSplitter::NoHyphenation),
    )
}

/// Cuts text that is already safe to show.
pub fn clip(text: &str, width: usize) -> String {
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
