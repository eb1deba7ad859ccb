//! Salvages the commands of one file.

use std::io::{BufReader, Write};
use std::ops::Range;

use super::across_gaps::KeysAcrossGaps;
use super::event::{Event, EventKind, Options, Totals};
use crate::aof::item::Item;
use crate::aof::line_ends;
use crate::base::error::Result;
use crate::base::spool::Spool;
use crate::base::text::counted;
use crate::input::seekable::Seekable;
use crate::log::scan::{self, Gap};
use crate::log::section::CommandSection;
use crate::rdb::read::resp;
use crate::validate::commands;

type OnEvent<'r> = &'r mut dyn FnMut(Event) -> Result<()>;

pub fn salvage(
    mut section: CommandSection,
    options: Options,
    out: &mut dyn Write,
    totals: &mut Totals,
    across_gaps: &mut KeysAcrossGaps,
    report: OnEvent,
) -> Result<()> {
    if scan::has_bare_line_feeds(&section)? {
        section = with_line_ends(&section, report)?;
    }

    let mut start = section.start;
    for mut gap in commands::gaps(&section)? {
        keep(&section, start..gap.range.start, out, totals, across_gaps)?;
        if options.stops_at_damage {
            (gap.range.end, gap.is_followed) = (section.file.end, false);
        }

        lose(&gap, totals, report)?;
        across_gaps.gap();
        start = gap.range.end;
        if !gap.is_followed {
            break;
        }
        resume(&section, &gap, out, report)?;
    }
    keep(&section, start..section.file.end, out, totals, across_gaps)
}

/// For a file that comes after damage, when nothing after that is to be kept.
pub fn drop_all(section: &CommandSection, totals: &mut Totals, report: OnEvent) -> Result<()> {
    let range = section.start..section.file.end;
    totals.kept_commands.get_or_insert(0);
    totals.lost_bytes += range.end - range.start;
    if range.is_empty() {
        Ok(())
    } else {
        report(Event::new(EventKind::Lost, range, "they follow damage".into()))
    }
}

/// The offsets in later events count in the fixed commands.
fn with_line_ends(section: &CommandSection, report: OnEvent) -> Result<CommandSection> {
    let mut repaired = Spool::default();
    let words =
        line_ends::restore(BufReader::new(section.file.reader(section.start)), &mut repaired)?;
    let range = section.start..section.file.end;

    report(Event::new(EventKind::Repaired, range.clone(), "line ends are CRLF again".into()))?;
    if words > 0 {
        let why =
            format!("each LF inside {} was a CRLF, as their sizes say", counted(words, "word"));
        report(Event::new(EventKind::Assumed, range, why))?;
    }

    let (file, _) = Seekable::keep(repaired.reader()?, section.start)?;
    Ok(CommandSection { file, ..section.clone() })
}

fn keep(
    section: &CommandSection,
    range: Range<u64>,
    out: &mut dyn Write,
    totals: &mut Totals,
    across_gaps: &mut KeysAcrossGaps,
) -> Result<()> {
    let kept = totals.kept_commands.get_or_insert(0);
    if range.is_empty() {
        return Ok(());
    }

    section.items(range.start).each(|offset, item| {
        *kept += u64::from(offset < range.end && matches!(item, Item::Command(_)));
        Ok(offset + (item.bytes().len() as u64) < range.end)
    })?;
    across_gaps.kept(section, range.clone());
    Ok(section.file.copy(range, out)?)
}

fn lose(gap: &Gap, totals: &mut Totals, report: OnEvent) -> Result<()> {
    totals.is_lossy = true;
    totals.lost_bytes += gap.range.end - gap.range.start;

    let mut event = Event::of(EventKind::Lost, gap.range.clone(), &gap.cause);
    if gap.tears_transaction {
        event.why += "; the transaction that this tears is dropped whole";
    }
    report(event)?;
    gap.foreign_start
        .map_or(Ok(()), |start| report(Event::foreign(start..gap.range.end, "commands")))
}

/// Selects the database that the commands after a gap are taken to be in.
fn resume(section: &CommandSection, gap: &Gap, out: &mut dyn Write, report: OnEvent) -> Result<()> {
    let [before, after] = gap.databases;
    if before != after {
        out.write_all(&resp::select(after))?;
    }

    let mut is_selected = false;
    let _ = section.items(gap.range.end).each(|_, item| {
        is_selected = matches!(item, Item::Command(next) if next.is("SELECT"));
        Ok(matches!(item, Item::Note(_)))
    });
    if is_selected {
        return Ok(());
    }

    let why = format!("the commands after these bytes are in database {after}");
    report(Event::new(EventKind::Assumed, gap.range.clone(), why))
}
