//! Salvages the commands of one file.

use std::io::{BufReader, Write};
use std::ops::Range;

use super::overlap::Overlap;
use super::report::{Event, Fate, Options, Totals};
use crate::aof::item::Item;
use crate::aof::line_ends;
use crate::base::error::Result;
use crate::base::spool::Spool;
use crate::base::text::counted;
use crate::input::seekable::Seekable;
use crate::log::scan::{self, Gap};
use crate::log::tail::Tail;
use crate::rdb::read::resp;

type Report<'r> = &'r mut dyn FnMut(Event) -> Result<()>;

pub fn salvage(
    mut tail: Tail,
    options: Options,
    out: &mut dyn Write,
    totals: &mut Totals,
    overlap: &mut Overlap,
    report: Report,
) -> Result<()> {
    if scan::has_bare_line_feeds(&tail)? {
        tail = with_line_ends(&tail, report)?;
    }

    let mut start = tail.start;
    for mut gap in scan::gaps(&tail)? {
        keep(&tail, start..gap.range.start, out, totals, overlap)?;
        if options.stops_at_damage {
            (gap.range.end, gap.is_followed) = (tail.file.end, false);
        }

        lose(&gap, totals, report)?;
        overlap.gap();
        start = gap.range.end;
        if !gap.is_followed {
            break;
        }
        resume(&tail, &gap, out, report)?;
    }
    keep(&tail, start..tail.file.end, out, totals, overlap)
}

/// For a file that comes after damage, when nothing after that is to be kept.
pub fn drop_all(tail: &Tail, totals: &mut Totals, report: Report) -> Result<()> {
    let range = tail.start..tail.file.end;
    totals.kept_commands.get_or_insert(0);
    totals.lost_bytes += range.end - range.start;
    if range.is_empty() {
        Ok(())
    } else {
        report(Event::new(Fate::Lost, range, "they follow damage".into()))
    }
}

/// The offsets in later events count in the mended commands.
fn with_line_ends(tail: &Tail, report: Report) -> Result<Tail> {
    let mut mended = Spool::default();
    let words = line_ends::restore(BufReader::new(tail.file.reader(tail.start)), &mut mended)?;
    let range = tail.start..tail.file.end;

    report(Event::new(Fate::Repaired, range.clone(), "line ends are CRLF again".into()))?;
    if words > 0 {
        let why =
            format!("each LF inside {} was a CRLF, as their sizes say", counted(words, "word"));
        report(Event::new(Fate::Assumed, range, why))?;
    }

    let (file, _) = Seekable::keep(mended.reader()?, tail.start)?;
    Ok(Tail { file, ..tail.clone() })
}

fn keep(
    tail: &Tail,
    range: Range<u64>,
    out: &mut dyn Write,
    totals: &mut Totals,
    overlap: &mut Overlap,
) -> Result<()> {
    let kept = totals.kept_commands.get_or_insert(0);
    if range.is_empty() {
        return Ok(());
    }

    tail.items(range.start).each(|offset, item| {
        *kept += u64::from(offset < range.end && matches!(item, Item::Command(_)));
        Ok(offset + (item.bytes().len() as u64) < range.end)
    })?;
    overlap.kept(tail, range.clone());
    Ok(tail.file.copy(range, out)?)
}

fn lose(gap: &Gap, totals: &mut Totals, report: Report) -> Result<()> {
    totals.is_lossy = true;
    totals.lost_bytes += gap.range.end - gap.range.start;

    let mut event = Event::of(Fate::Lost, gap.range.clone(), &gap.cause);
    if gap.tears_transaction {
        event.why += "; the transaction that this tears is dropped whole";
    }
    report(event)
}

/// Selects the database that the commands after a gap are taken to be in.
fn resume(tail: &Tail, gap: &Gap, out: &mut dyn Write, report: Report) -> Result<()> {
    let [before, after] = gap.databases;
    if before != after {
        let mut select = Vec::new();
        resp::write_command(&mut select, &[b"SELECT", after.to_string().as_bytes()], 0);
        out.write_all(&select)?;
    }

    let mut is_selected = false;
    let _ = tail.items(gap.range.end).each(|_, item| {
        is_selected = matches!(item, Item::Command(next) if next.is("SELECT"));
        Ok(matches!(item, Item::Note(_)))
    });
    if is_selected {
        return Ok(());
    }

    let why = format!("the commands after these bytes are in database {after}");
    report(Event::new(Fate::Assumed, gap.range.clone(), why))
}
