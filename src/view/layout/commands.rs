//! The leaves of the commands and notes in an AOF.

use super::leaf::{Class, Heading, Meaning};
use super::tree::{Cutter, Tree};
use crate::aof::item::{Command, Note};
use crate::base::error::Result;
use crate::base::text::counted;
use crate::base::value::Value;
use crate::log::scan::{self, Event};
use crate::log::section::CommandSection;
use crate::view::date::date;

/// The bytes of a line of `*` or `$` and this number.
fn header_size(number: usize) -> usize {
    itoa::Buffer::new().format(number).len() + 3
}

impl Tree<'_> {
    pub(super) fn commands(&mut self, section: &CommandSection) -> Result<()> {
        let mut end = section.start;
        scan::scan(section, |event| {
            let (name, offset, bytes) = match event {
                Event::Command(entry) => ("command", entry.offset, entry.command.bytes),
                Event::Note(offset, note) => ("note", offset, note.0),
                // A transaction that is still open has been shown whole.
                Event::Gap(gap) if gap.range.end == end => return Ok(()),
                Event::Gap(_) if self.view.is_finished() => return Ok(()),
                Event::Gap(gap) if !self.view.wants(end..gap.range.end) => return Ok(()),
                Event::Gap(gap) => return self.view.fault(gap.cause),
            };

            end = offset + bytes.len() as u64;
            if !self.view.wants(offset..end) {
                return Ok(());
            }

            // What follows a snapshot is its commands, whatever it holds.
            self.view.record(&Heading {
                name: if section.start > 0 { "tail" } else { name },
                offset,
                key: None,
            })?;
            let cutter = &mut Cutter { rest: bytes, offset };
            match event {
                Event::Command(entry) => self.command(cutter, entry.command),
                _ => self.note(cutter, Note(bytes)),
            }
        })
    }

    fn command(&mut self, cutter: &mut Cutter, command: Command) -> Result<()> {
        let count = || counted(command.count as u64, "word");
        self.cut(cutter, header_size(command.count), "count", Class::Length, count)?;

        (0..).zip(command.words()).try_for_each(|(index, word)| {
            self.inside(("args", Some(index)), |tree| {
                let size = || counted(word.len() as u64, "byte");
                tree.cut(cutter, header_size(word.len()), "size", Class::Length, size)?;
                tree.cut(cutter, word.len(), "", Class::Data, || Value::Bytes(word))?;
                tree.cut(cutter, 2, "end", Class::Frame, String::new)
            })
        })
    }

    fn note(&mut self, cutter: &mut Cutter, note: Note) -> Result<()> {
        self.cut(cutter, usize::MAX, "note", Class::Frame, || match note.time() {
            Some(seconds) => Meaning::from(date(seconds.saturating_mul(1000))),
            None => Value::Bytes(note.text()).into(),
        })
    }
}
