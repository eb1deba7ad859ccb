//! Copies the commands of an AOF. None is rewritten, so one that the server lacks is a loss.

use std::io::Write;

use super::loss::{Loss, LossCause};
use super::transfer::{Options, Totals};
use crate::base::by_name::ByName;
use crate::base::error::{Error, Result};
use crate::base::fault::Code;
use crate::base::text::counted;
use crate::log::scan::{self, Event};
use crate::log::section::CommandSection;
use crate::server::logged;

pub fn convert(
    section: &CommandSection,
    options: Options,
    out: &mut dyn Write,
    report: &mut dyn FnMut(Loss) -> Result<()>,
    totals: &mut Totals,
) -> Result<()> {
    let target = options.target;
    if !options.selection.is_everything() {
        return Err(Error::invalid(
            "keys cannot be selected from an AOF, whose commands may join them",
        ));
    }
    if !options.adjustments.change_nothing() {
        return Err(Error::invalid(
            "--into-db and --expiries cannot change the commands of an AOF",
        ));
    }

    // For each name that stands in the way: the first offset, and how many there are.
    let mut lacked = ByName::default();
    let mut others = None;
    let unfinished = scan::each_loaded(section, |event| {
        match event {
            Event::Note(_, note) if logged::NOTES_AND_FOLDERS.includes(target.server) => {
                out.write_all(note.0)?
            }
            Event::Note(..) => totals.note_once("the timestamps between commands are dropped"),
            Event::Command(entry) => {
                let error = logged::judge(&entry.command, entry.offset, Some(target))
                    .filter(|finding| finding.is_error());
                match error.map(|finding| finding.fault) {
                    Some(fault) if fault.0.code == Code::TargetDatabase => return Err(fault.into()),
                    Some(fault) => {
                        let name = entry.command.name.to_ascii_uppercase();
                        match lacked.entry(&name, || (fault.0.found, entry.offset, 0)) {
                            Some((.., count)) => *count += 1,
                            None => others.get_or_insert(("others".into(), entry.offset, 0)).2 += 1,
                        }
                    }
                    None => {
                        totals.commands += 1;
                        out.write_all(entry.command.bytes)?;
                    }
                }
            }
            Event::Gap(_) => {}
        }
        Ok(())
    })?;

    if unfinished.is_some() {
        totals.note_once(
            "an unfinished command or transaction at the end is dropped, as a server would",
        );
    }
    let file = section.place.of_name();

    for (name, offset, count) in lacked.into_sorted().into_iter().map(|(_, row)| row).chain(others)
    {
        let (commands, server) = (counted(count, "command"), target.server);
        let what =
            format!("{commands} that {server} lacks: {name}, first at offset {offset:#x}{file}");
        totals.losses += 1;
        report(Loss::new(None, offset, LossCause::Command, what))?;
    }
    Ok(())
}
