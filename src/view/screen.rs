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

impl Tone {
    /// Only the terminal's own palette is used, so that its theme decides.
    pub fn style(self) -> Style {
        match self {
            Self::Plain => Style::new(),
            Self::Bold => Style::new().bold(),
            Self::Dim | Self::Field(Class::Unused) => Style::new().dimmed(),
            Self::Bad => AnsiColor::Red.on_default().bold(),
            Self::Warning | Self::Field(Class::Encoding) => AnsiColor::Yellow.on_default(),
            Self::Good | Self::Field(Class::Data) => AnsiColor::Green.on_default(),
            Self::Field(Class::Frame) => AnsiColor::Magenta.on_default(),
            Self::Field(Class::Length) => AnsiColor::Blue.on_default(),
            Self::Field(Class::Link) => AnsiColor::Cyan.on_default(),
        }
    }
}

/// Where text goes, and how it may look.
pub struct Screen<'a> {
    pub out: &'a mut dyn Write,
    pub width: usize,
    pub color: bool,
    /// Whether values are shown whole, however long.
    pub shows_whole: bool,
}

impl Screen<'_> {
    /// A screen like this one, for text that must wait.
    pub fn aside<'o>(&self, out: &'o mut dyn Write) -> Screen<'o> {
        Screen { out, width: self.width, color: self.color, shows_whole: self.shows_whole }
    }

    pub fn paint(&self, tone: Tone, text: impl Display) -> String {
        let style = if self.color { tone.style() } else { Style::new() };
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
        // A title breaks between its parts where it can.
        let mut line = String::new();
        for part in parts {
            if !line.is_empty() && line.width() + DOT.width() + part.width() + 2 > self.width {
                self.paragraph(Tone::Bold, 0, &std::mem::take(&mut line))?;
            }
            line.extend([if line.is_empty() { "" } else { DOT }, part]);
        }
        self.paragraph(Tone::Bold, 0, &line)
    }

    /// Says how many of `count` rows were left out.
    pub fn more(&mut self, count: usize, limit: usize) -> io::Result<()> {
        more(count, limit).map_or(Ok(()), |text| self.paragraph(Tone::Dim, 0, &text))
    }
}

pub fn more(count: usize, limit: usize) -> Option<String> {
    (count > limit)
        .then(|| format!("… and {} more; --all shows them", grouped((count - limit) as u64)))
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
