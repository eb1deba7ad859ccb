//! Salvages one input, or the files of an AOF in turn.

use std::io::Write;

use super::across_gaps::KeysAcrossGaps;
use super::event::{Event, EventKind, Options, Totals};
use super::{commands, single, snapshot};
use crate::base::error::Result;
use crate::base::fault::{Code, PartName};
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::log::folder::Folder;
use crate::log::section::CommandSection;
use crate::tools::check;

pub struct Salvage<'r> {
    options: Options<'r>,
    report: &'r mut dyn FnMut(Event) -> Result<()>,
    totals: Totals,
    across_gaps: KeysAcrossGaps,
}

impl<'r> Salvage<'r> {
    pub fn new(options: Options<'r>, report: &'r mut dyn FnMut(Event) -> Result<()>) -> Self {
        Self { options, report, totals: Totals::default(), across_gaps: KeysAcrossGaps::default() }
    }

    /// Says what becomes of a folder's manifest, and of the files that are not there.
    pub fn manifest(&mut self, folder: &Folder) -> Result<()> {
        for fault in &folder.faults {
            let is_lost = fault.0.code == Code::MissingPart;
            self.totals.is_lossy |= is_lost;
            (self.report)(Event::of(
                if is_lost { EventKind::Lost } else { EventKind::Repaired },
                0..0,
                fault,
            ))?;
        }

        let Some(is_unsure) = folder.was_guessed else { return Ok(()) };
        self.totals.is_lossy |= is_unsure;
        let doubt = if is_unsure { ", which are not one base and a run of increments" } else { "" };
        let why = format!("the manifest is rebuilt from the names of the files{doubt}");
        (self.report)(Event::new(EventKind::Assumed, 0..0, why))
    }

    /// `follows_loss` says that a file before this one is missing.
    pub fn file(
        &mut self,
        input: Input,
        part: Option<&PartName>,
        follows_loss: bool,
        out: &mut dyn Write,
    ) -> Result<()> {
        let Self { options, totals, across_gaps, .. } = self;
        let report = &mut |event| (self.report)(Event { part: part.cloned(), ..event });

        // If the compression around a file is broken, what came out before that is a truncated
        // file.
        let (file, _) = input.data.into_seekable()?;
        let section = if input.kind == Kind::Aof {
            Some(CommandSection::new(file, 0, input.limits))
        } else if input.kind == Kind::Rdb
            && let Some(of_file) = snapshot::copy_if_intact(&file, input.limits, *options, out)?
        {
            totals.add(of_file);
            None
        } else {
            let file =
                undo_wrong_byte(input.kind, file, input.limits, options.repair, totals, report)?;
            let (of_file, section) = match input.kind {
                Kind::Rdb => snapshot::salvage(file, input.limits, *options, out, report)?,
                kind => (single::salvage(kind, &file, input.limits, *options, out, report)?, None),
            };
            totals.add(of_file);
            section
        };

        let Some(section) = section else { return Ok(()) };
        if options.stops_at_damage && (follows_loss || totals.lost_bytes > 0) {
            return commands::drop_all(&section, totals, report);
        }
        commands::salvage(section, *options, out, totals, across_gaps, report)
    }

    pub fn finish(self) -> Result<Totals> {
        self.across_gaps.report(self.report).map(|()| self.totals)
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
    let Some((fault, repaired)) = check::wrong_byte(kind, &file, limits)? else { return Ok(file) };
    let range = fault.offset()..fault.offset() + 1;
    if repairs {
        totals.repaired_keys += u64::from(fault.key().is_some() || kind == Kind::Payload);
        return report(Event::of(EventKind::Repaired, range, &fault)).map(|()| repaired);
    }

    let mut event = Event::of(EventKind::Doubtful, range, &fault);
    event.why += "; --repair puts it back, and then nothing is lost";
    totals.is_lossy = true;
    report(event).map(|()| file)
}
