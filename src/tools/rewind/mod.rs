//! Finds where to cut an AOF, so that it is as it was at some earlier point.

use std::collections::BTreeMap;

use crate::base::error::{Error, Result};
use crate::base::text::label;
use crate::log::scan::{self, Event};
use crate::log::section::CommandSection;

/// Noise can look like any number of names.
const MOST_NAMES: usize = 200;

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

/// What is known of the base, to which nothing can be undone.
#[derive(Default)]
pub struct Base {
    /// When it was written, in Unix seconds.
    pub time: Option<i64>,
    /// How many of the sections are the base itself, as commands.
    pub sections: usize,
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
pub fn find(sections: &[CommandSection], base: &Base, point: &Point) -> Result<(Cut, Dropped)> {
    let mut wanted = None;
    let mut first_time = base.time;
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
                    let is_named = matches!(point, Point::Before(name) if entry.command.is(name));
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
            let name = label(name.as_bytes(), 40);
            return Err(before_base(&format!("there is no {name} since the base was written")));
        }
        (Point::Time(_), None) => (end(sections.len() - 1), 0),
        (&Point::Offset(index, offset), None) if offset < sections[index].start => {
            return Err(before_base("that offset lies in the snapshot"));
        }
        (&Point::Offset(index, offset), None) => (at_gap(sections, index, offset)?, 0),
    };

    if cut.section < base.sections && cut != end(cut.section) {
        return Err(before_base("that point lies in the base"));
    }
    Ok((cut, Dropped { is_moved: cut.offset < asked, ..dropped(sections, cut)? }))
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
    let gap = scan::gaps(&sections[index])?.into_iter().find(|gap| gap.range.contains(&offset));
    Ok(Cut { section: index, offset: gap.map_or(offset, |gap| gap.range.start) })
}

fn dropped(sections: &[CommandSection], cut: Cut) -> Result<Dropped> {
    let mut dropped = Dropped::default();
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
                    if dropped.by_name.len() < MOST_NAMES || dropped.by_name.contains_key(&name) {
                        *dropped.by_name.entry(name).or_default() += 1;
                    }
                }
                Event::Gap(gap) if is_kept(gap.range.start) => return Err(gap.cause.into()),
                Event::Gap(_) | Event::Note(..) => {}
            }
            Ok(())
        })?;
    }
    Ok(dropped)
}

/// Where the file of this section ends after the cut.
pub fn kept_end(index: usize, section: &CommandSection, cut: Cut) -> u64 {
    match index.cmp(&cut.section) {
        std::cmp::Ordering::Less => section.file.end,
        std::cmp::Ordering::Equal => cut.offset,
        std::cmp::Ordering::Greater => section.start,
    }
}
