//! Salvages one input, or the files of an AOF in turn.

use std::io::Write;

use super::across_gaps::KeysAcrossGaps;
use super::event::{Event, EventKind, Options, Totals};
use super::{commands, single, snapshot};
use crate::base::error::{Error, Result};
use crate::base::fault::Code;
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::source::CommandBytes;
use crate::log::aof::{Aof, NO_FILE_NAMED};
use crate::log::folder::{Guess, Manifest};
use crate::log::output::{AofWriter, Destination};
use crate::log::section::FilePlace;
use crate::tools::check;

/// Writes what is intact in an input, and reports what becomes of the rest.
pub fn salvage(
    aof: Aof,
    options: Options,
    destination: &mut dyn Destination,
    report: &mut dyn FnMut(Event) -> Result<()>,
) -> Result<Totals> {
    if aof.names_no_file() {
        return Err(Error::refused(format!("the manifest is {NO_FILE_NAMED}")));
    }
    if aof.files().is_empty() {
        return Err(Error::refused("none of its files is there, so nothing was written"));
    }

    let (totals, across_gaps) = Default::default();
    let mut salvage = Salvage { options, report, totals, across_gaps };
    let mut writer = AofWriter::new(destination, aof.manifest());
    aof.manifest().map_or(Ok(()), |manifest| salvage.manifest(manifest))?;
    aof.each_file(|input, place| salvage.file(input, place, writer.file(place)?))?;

    writer.finish()?;
    salvage.across_gaps.report(salvage.report).map(|()| salvage.totals)
}

struct Salvage<'o, 'r> {
    options: Options<'o>,
    report: &'r mut dyn FnMut(Event) -> Result<()>,
    totals: Totals,
    across_gaps: KeysAcrossGaps,
}

impl Salvage<'_, '_> {
    /// Says what becomes of a folder's manifest, and of the files that are not there.
    fn manifest(&mut self, manifest: &Manifest) -> Result<()> {
        for fault in &manifest.faults {
            let is_lost = fault.0.code == Code::MissingPart;
            self.totals.is_lossy |= is_lost;
            (self.report)(Event::of(
                if is_lost { EventKind::Lost } else { EventKind::Repaired },
                0..0,
                fault,
            ))?;
        }

        let Some(guess) = manifest.guess else { return Ok(()) };
        let is_unsure = guess == Guess::Unclear;
        self.totals.is_lossy |= is_unsure;
        let doubt = if is_unsure { ", which are not one base and a run of increments" } else { "" };
        let why = format!("the manifest is rebuilt from the names of the files{doubt}");
        (self.report)(Event::new(EventKind::Assumed, 0..0, why))
    }

    fn file(&mut self, input: Input, place: &FilePlace, out: &mut dyn Write) -> Result<()> {
        let Self { options, totals, across_gaps, .. } = self;
        let report = &mut |event| (self.report)(Event { part: place.name.clone(), ..event });

        // If the compression around a file is broken, what came out before that is a truncated
        // file.
        let (file, _) = input.data.into_seekable()?;
        let commands = if input.kind == Kind::Aof {
            Some(CommandBytes { file, start: 0, limits: input.limits })
        } else if input.kind == Kind::Rdb
            && let Some(of_file) = snapshot::copy_if_intact(&file, input.limits, *options, out)?
        {
            totals.add(of_file);
            None
        } else {
            let file =
                undo_wrong_byte(input.kind, file, input.limits, options.repair, totals, report)?;
            let (of_file, commands) = match input.kind {
                Kind::Rdb => snapshot::salvage(file, input.limits, place, *options, out, report)?,
                kind => (single::salvage(kind, &file, input.limits, *options, out, report)?, None),
            };
            totals.add(of_file);
            commands
        };

        let Some(section) = commands.map(|bytes| place.section(bytes)) else { return Ok(()) };
        if options.stops_at_damage && (place.follows_missing_file || totals.lost_bytes > 0) {
            return commands::drop_all(&section, totals, report);
        }
        commands::salvage(section, *options, out, totals, across_gaps, report)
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
