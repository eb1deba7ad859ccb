//! Salvages one input, or the files of an AOF in turn.

use std::io::Write;

use super::overlap::Overlap;
use super::report::{Event, Fate, Options, Totals};
use super::{commands, single, snapshot};
use crate::base::error::Result;
use crate::base::fault::{Code, PartName};
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::log::folder::Folder;
use crate::log::tail::Tail;
use crate::tools::check::verdict;

pub struct Salvage<'r> {
    options: Options<'r>,
    report: &'r mut dyn FnMut(Event) -> Result<()>,
    totals: Totals,
    overlap: Overlap,
}

impl<'r> Salvage<'r> {
    pub fn new(options: Options<'r>, report: &'r mut dyn FnMut(Event) -> Result<()>) -> Self {
        Self { options, report, totals: Totals::default(), overlap: Overlap::default() }
    }

    /// Says what becomes of a folder's manifest, and of the files that are not there.
    pub fn manifest(&mut self, folder: &Folder) -> Result<()> {
        for fault in &folder.faults {
            let is_lost = fault.0.code == Code::MissingPart;
            self.totals.is_lossy |= is_lost;
            (self.report)(Event::of(
                if is_lost { Fate::Lost } else { Fate::Repaired },
                0..0,
                fault,
            ))?;
        }

        let Some(is_unsure) = folder.was_guessed else { return Ok(()) };
        self.totals.is_lossy |= is_unsure;
        let doubt = if is_unsure { ", which are not one base and a run of increments" } else { "" };
        let why = format!("the manifest is rebuilt from the names of the files{doubt}");
        (self.report)(Event::new(Fate::Assumed, 0..0, why))
    }

    /// `follows_loss` says that a file before this one is missing.
    pub fn file(
        &mut self,
        input: Input,
        part: Option<&PartName>,
        follows_loss: bool,
        out: &mut dyn Write,
    ) -> Result<()> {
        let Self { options, totals, overlap, .. } = self;
        let report = &mut |event| (self.report)(Event { part: part.cloned(), ..event });

        // If the compression around a file is broken, what came out before that is a truncated
        // file.
        let (file, _) = input.data.into_seekable()?;
        let tail = if input.kind == Kind::Aof {
            Some(Tail::new(file, 0, input.limits))
        } else if input.kind == Kind::Rdb
            && let Some(of_file) = snapshot::copy_if_flawless(&file, input.limits, *options, out)?
        {
            totals.add(of_file);
            None
        } else {
            let file =
                undo_wrong_byte(input.kind, file, input.limits, options.repair, totals, report)?;
            let (of_file, tail) = match input.kind {
                Kind::Rdb => snapshot::salvage(file, input.limits, *options, out, report)?,
                kind => (single::salvage(kind, &file, input.limits, *options, out, report)?, None),
            };
            totals.add(of_file);
            tail
        };

        let Some(tail) = tail else { return Ok(()) };
        if options.stops_at_damage && (follows_loss || totals.lost_bytes > 0) {
            return commands::drop_all(&tail, totals, report);
        }
        commands::salvage(tail, *options, out, totals, overlap, report)
    }

    pub fn finish(self) -> Result<Totals> {
        self.overlap.report(self.report).map(|()| self.totals)
    }
}

/// Where the checksum points to one byte, puts that back if `repairs`, and otherwise names it.
fn undo_wrong_byte(
    kind: Kind,
    file: Seekable,
    limits: Limits,
    repairs: bool,
    totals: &mut Totals,
    report: &mut dyn FnMut(Event) -> Result<()>,
) -> Result<Seekable> {
    let Some((fault, mended)) = verdict::wrong_byte(kind, &file, limits)? else { return Ok(file) };
    let range = fault.offset()..fault.offset() + 1;
    if repairs {
        totals.repaired_keys += u64::from(fault.key().is_some() || kind == Kind::Payload);
        return report(Event::of(Fate::Repaired, range, &fault)).map(|()| mended);
    }

    let mut event = Event::of(Fate::Doubtful, range, &fault);
    event.why += "; --repair puts it back, and then nothing is lost";
    totals.is_lossy = true;
    report(event).map(|()| file)
}
