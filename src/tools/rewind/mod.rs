//! Finds where to cut an AOF, so that it is as it was at some earlier point.

use std::collections::{BTreeMap, BTreeSet};

use crate::aof::item::Command;
use crate::aof::manifest::{Entry, FileType};
use crate::base::by_name::ByName;
use crate::base::error::{Error, Result};
use crate::base::text::label;
use crate::log::aof::AofCommands;
use crate::log::output::{AofWriter, Destination};
use crate::log::scan::{self, Event};
use crate::log::section::CommandSection;
use crate::server::commands::{self, logged_as};
use crate::validate::commands::gaps;

pub enum Point {
    /// The last command of this name.
    Before(String),
    /// In Unix seconds. All that ran in that second is kept.
    Time(i64),
    /// An offset in one of the sections.
    Offset(usize, u64),
}

/// Everything from `offset` in one of the sections is dropped, and all the sections after it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Cut {
    pub section: usize,
    pub offset: u64,
}

impl Point {
    /// An offset in the file of this name, or with no name in the last file.
    pub fn offset(commands: &AofCommands, name: Option<&[u8]>, offset: u64) -> Result<Self> {
        let Some(name) = name.filter(|_| commands.manifest.is_some()) else {
            return Ok(Self::Offset(commands.sections.len().saturating_sub(1), offset));
        };

        let has_name = |section: &CommandSection| {
            section.place.name.as_ref().is_some_and(|part| *part.name == *name)
        };
        let index = commands.sections.iter().position(has_name);
        let missing = || Error::invalid(format!("this AOF has no file {}", label(name, 200)));
        index.map(|index| Self::Offset(index, offset)).ok_or_else(missing)
    }
}

/// Whether these commands are a base that a rewrite made, which holds data and no history. A file
/// that a server has only renamed into a base still has its history.
fn is_rewritten_base(section: &CommandSection) -> bool {
    let is_base =
        |entry: &Entry| entry.file_type == FileType::Base && entry.name.ends_with(b".base.aof");
    section.start == 0 && section.place.entry.as_ref().is_some_and(is_base)
}

#[derive(Default)]
pub struct Dropped {
    pub commands: u64,
    pub bytes: u64,
    pub by_name: BTreeMap<String, u64>,
    /// The time of the last command that is kept.
    pub last_time: Option<i64>,
    /// Whether the cut was moved back to the start of a transaction.
    pub is_moved: bool,
}

fn before_base(why: &str) -> Error {
    Error::refused(format!(
        "{why}. A rewrite keeps only the data as it then was, so only an older copy can go back \
         further"
    ))
}

/// Fails if the point is not in the commands, or if there is damage before it.
pub fn find(commands: &AofCommands, point: &Point) -> Result<(Cut, Dropped)> {
    let sections = &commands.sections;
    if sections.is_empty() {
        return Err(Error::refused("this AOF has no file to cut"));
    }

    let mut wanted = None;
    let mut first_time = commands.snapshot_time;
    let mut has_times = false;

    for (index, section) in sections.iter().enumerate() {
        let mut transaction = None;
        scan::scan(section, |event| {
            let (offset, size, is_it) = match (event, point) {
                (Event::Gap(_), _) => {
                    transaction = None;
                    return Ok(());
                }
                (Event::Note(offset, note), _) => {
                    first_time = first_time.or(note.time());
                    has_times |= note.time().is_some();
                    let is_later = matches!(point, Point::Time(time) if note.time() > Some(*time));
                    (offset, note.0.len(), is_later && wanted.is_none())
                }
                (Event::Command(entry), _) => {
                    let is_named =
                        matches!(point, Point::Before(name) if is_called(&entry.command, name));
                    let start = entry.state.transaction.map(|(start, _)| start);

                    if is_named || is_at(point, index, entry.offset, entry.command.bytes.len()) {
                        wanted = Some((
                            Cut { section: index, offset: start.unwrap_or(entry.offset) },
                            entry.offset,
                        ));
                    }

                    transaction = start.filter(|_| !entry.command.is("EXEC"));
                    return Ok(());
                }
            };

            if is_it || is_at(point, index, offset, size) {
                wanted =
                    Some((Cut { section: index, offset: transaction.unwrap_or(offset) }, offset));
            }
            Ok(())
        })?;
    }

    let end = |index: usize| Cut { section: index, offset: sections[index].file.end };
    let (cut, asked) = match (point, wanted) {
        (Point::Time(time), _) if first_time > Some(*time) => {
            return Err(before_base("that time lies before the base was written"));
        }
        (Point::Time(_), _) if !has_times => {
            return Err(Error::refused(
                "this AOF has no timestamps: aof-timestamp-enabled was off",
            ));
        }
        (_, Some(found)) => found,
        (Point::Before(name), None) => {
            return Err(not_logged(commands, name)?);
        }
        (Point::Time(_), None) => (end(sections.len() - 1), 0),
        (&Point::Offset(index, offset), None) if offset < sections[index].start => {
            return Err(before_base("that offset lies in the snapshot"));
        }
        (&Point::Offset(index, offset), None) => (at_gap(sections, index, offset)?, 0),
    };

    if is_rewritten_base(&sections[cut.section]) && cut != end(cut.section) {
        return Err(before_base("that point lies in the base"));
    }
    Ok((cut, Dropped { is_moved: cut.offset < asked, ..dropped(sections, cut)? }))
}

/// A subcommand also goes by both its words, and one of `CLUSTER` by its own.
fn is_called(command: &Command, name: &str) -> bool {
    let (full_name, subcommand) =
        commands::syntax_of(command).map_or(("", None), |row| (row.name, row.subcommand));
    command.is(name)
        || full_name.eq_ignore_ascii_case(name)
        || (command.is("CLUSTER") && subcommand.is_some_and(|word| word.eq_ignore_ascii_case(name)))
}

/// Why no command has this name.
fn not_logged(commands: &AofCommands, name: &str) -> Result<Error> {
    let mut found = BTreeSet::new();
    commands.scan(|_, event| {
        if let Event::Command(entry) = event
            && found.len() < 10
            && logged_as::may_stand_for(entry.command.name, name)
        {
            found.insert(label(&entry.command.name.to_ascii_uppercase(), 40));
        }
        Ok(())
    })?;

    let name = label(name.as_bytes(), 40);
    Ok(match Vec::from_iter(found).join(" or ") {
        none if none.is_empty() => {
            before_base(&format!("there is no {name} since the base was written"))
        }
        others => Error::refused(format!(
            "there is no {name}, but a server may log it under another name. Try {others}, \
             which this AOF has"
        )),
    })
}

fn is_at(point: &Point, section: usize, start: u64, size: usize) -> bool {
    let Point::Offset(index, offset) = *point else { return false };
    index == section && (start..start + size as u64).contains(&offset)
}

/// The cut for an offset that is in no command: one in damage, or at the end.
fn at_gap(sections: &[CommandSection], index: usize, offset: u64) -> Result<Cut> {
    let size = sections[index].file.end;
    if offset > size {
        return Err(Error::invalid(format!(
            "offset {offset} is past the end of the file, at {size}"
        )));
    }
    let gap = gaps(&sections[index])?.into_iter().find(|gap| gap.range.contains(&offset));
    Ok(Cut { section: index, offset: gap.map_or(offset, |gap| gap.range.start) })
}

fn dropped(sections: &[CommandSection], cut: Cut) -> Result<Dropped> {
    let mut dropped = Dropped::default();
    let mut by_name = ByName::default();
    for (index, section) in sections.iter().enumerate() {
        let is_kept = |offset| Cut { section: index, offset } < cut;
        dropped.bytes += section.file.end - kept_end(index, section, cut);

        scan::scan(section, |event| {
            match event {
                Event::Command(entry) if is_kept(entry.offset) => {
                    dropped.last_time = entry.state.time.or(dropped.last_time)
                }
                Event::Command(entry) => {
                    dropped.commands += 1;
                    let name = label(&entry.command.name.to_ascii_uppercase(), 40);
                    by_name.entry(name.as_bytes(), || 0).into_iter().for_each(|count| *count += 1);
                }
                Event::Gap(gap) if is_kept(gap.range.start) => return Err(gap.cause.into()),
                Event::Gap(_) | Event::Note(..) => {}
            }
            Ok(())
        })?;
    }
    let counts = by_name.into_sorted().into_iter();
    dropped.by_name =
        counts.map(|(name, count)| (String::from_utf8_lossy(&name).into(), count)).collect();
    Ok(dropped)
}

/// Where the file of this section ends after the cut.
fn kept_end(index: usize, section: &CommandSection, cut: Cut) -> u64 {
    match index.cmp(&cut.section) {
        std::cmp::Ordering::Less => section.file.end,
        std::cmp::Ordering::Equal => cut.offset,
        std::cmp::Ordering::Greater => section.start,
    }
}

/// Copies all that comes before the cut.
pub fn write(commands: &AofCommands, cut: Cut, destination: &mut dyn Destination) -> Result<()> {
    let mut writer = AofWriter::new(destination, commands.manifest.as_ref());
    for (index, section) in commands.sections.iter().enumerate().take(cut.section + 1) {
        section.file.copy(0..kept_end(index, section, cut), writer.file(&section.place)?)?;
    }
    writer.finish()
}
