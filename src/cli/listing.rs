//! The report of a command that writes a file: any number of rows in a few lists, then a summary.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use serde::Serialize;

use super::args::Common;
use super::stdout;
use crate::base::json::exact::line;
use crate::base::spool::Spool;
use crate::view::{Screen, Tone};

pub struct Listing<'c> {
    out: Box<dyn Write + Send>,
    is_terminal: bool,
    common: &'c Common,
    /// As JSON, each list waits for the end.
    lists: Option<Vec<(&'static str, Spool)>>,
}

/// Where a report goes: to standard output, unless `binary` does. Also gives whether that is a
/// terminal.
pub fn beside(binary: Option<&Path>) -> (Box<dyn Write + Send>, bool) {
    match binary {
        Some(path) if stdout::is_stdout(Some(path)) => (
            Box::new(io::LineWriter::new(stdout::UnlessClosed(io::stderr()))),
            io::stderr().is_terminal(),
        ),
        _ => (Box::new(stdout::report()), io::stdout().is_terminal()),
    }
}

impl<'c> Listing<'c> {
    pub fn new(binary: &Path, as_json: bool, names: &[&'static str], common: &'c Common) -> Self {
        let (out, is_terminal) = beside(Some(binary));
        let lists = as_json.then(|| names.iter().map(|&name| (name, Spool::default())).collect());
        Self { out, is_terminal, common, lists }
    }

    fn screen(&mut self) -> Screen<'_> {
        self.common.screen_on(&mut self.out, self.is_terminal)
    }

    pub fn add(
        &mut self,
        list: &str,
        row: &impl Serialize,
        tone: Tone,
        text: &str,
    ) -> io::Result<()> {
        self.add_as(list, list, row, tone, text)
    }

    /// As `add`, with a `label` for people that is not the list's name.
    pub fn add_as(
        &mut self,
        list: &str,
        label: &str,
        row: &impl Serialize,
        tone: Tone,
        text: &str,
    ) -> io::Result<()> {
        let Some(lists) = &mut self.lists else {
            return self.screen().paragraph(tone, 0, &format!("{label}: {text}"));
        };
        lists.iter_mut().filter(|(name, _)| *name == list).try_for_each(|(_, rows)| {
            let comma: &[u8] = if rows.is_empty() { b"" } else { b"," };
            rows.write_all(&[comma, line(row).trim_ascii_end()].concat())
        })
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    /// Ends with `summary`, or writes the object `report` with the lists added to it.
    pub fn finish(mut self, report: &impl Serialize, summary: &str) -> io::Result<()> {
        let written = match self.lists.take() {
            None => self.screen().paragraph(Tone::Bold, 0, summary),
            Some(lists) => self.write_json(&line(report), lists),
        };
        written.and_then(|()| self.out.flush())
    }

    fn write_json(&mut self, report: &[u8], lists: Vec<(&str, Spool)>) -> io::Result<()> {
        self.out.write_all(report.strip_suffix(b"}\n").unwrap_or(report))?;
        for (name, mut rows) in lists {
            write!(self.out, ",\"{name}\":[")?;
            rows.drain(|bytes| self.out.write_all(bytes))?;
            self.out.write_all(b"]")?;
        }
        self.out.write_all(b"}\n")
    }
}
