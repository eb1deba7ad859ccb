//! Copies the commands of an AOF. None is rewritten, so one that the server lacks is a loss.

use std::collections::BTreeMap;
use std::io::Write;

use super::loss::{Loss, LossCause};
use super::transfer::{Options, Totals};
use crate::base::error::{Error, Refusal, Result};
use crate::base::fault::Code;
use crate::base::text::{counted, label};
use crate::log::scan::{self, Event};
use crate::log::section::CommandSection;
use crate::server::logged;

/// Noise can look like any number of names.
const MOST_NAMES: usize = 200;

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
    if section.start > 0 && !logged::PREAMBLES.includes(target.server) {
        let server = target.server;
        let why = format!("{server} loads no AOF that starts with a snapshot");
        let hint = format!("export --format resp --for {server} writes one of commands alone");
        return Err(Refusal::new(why).with_hint(hint).into());
    }

    // For each name that stands in the way: the first offset, and how many there are.
    let mut lacked = BTreeMap::<String, (u64, u64)>::new();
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
                        let is_listed =
                            lacked.len() < MOST_NAMES || lacked.contains_key(&fault.0.found);
                        let name = if is_listed { fault.0.found } else { "others".into() };
                        lacked.entry(name).or_insert((entry.offset, 0)).1 += 1;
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
    let file = section
        .part
        .as_ref()
        .map_or(String::new(), |part| format!(" of {}", label(&part.name, 200)));

    for (name, (offset, count)) in lacked {
        let (commands, server) = (counted(count, "command"), target.server);
        let what =
            format!("{commands} that {server} lacks: {name}, first at offset {offset:#x}{file}");
        totals.losses += 1;
        report(Loss::new(None, offset, LossCause::Command, what))?;
    }
    Ok(())
}
