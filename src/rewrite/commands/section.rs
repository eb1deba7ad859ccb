//! Converts the commands of one file.

use std::io::Write;

use super::differences;
use super::outcome::CommandLoss;
use super::rewriter::{CommandRewriter, Delivery};
use crate::base::by_name::ByName;
use crate::base::error::{Error, Result};
use crate::base::text::{counted, label};
use crate::log::scan::{self, Event, Logged};
use crate::log::section::CommandSection;
use crate::rewrite::loss::{Loss, LossCause};
use crate::rewrite::transfer::{Options, Totals};
use crate::server::commands::{self, NOTES_AND_FOLDERS};
use crate::server::releases::Family;
use crate::server::rules::Storage;

/// Of the commands with one name, this many are listed with their keys. The rest are counted.
const MOST_LISTED: u64 = 1000;

const SCRIPTS: &str =
    "scripts are copied as they are, and the commands inside them are not checked";

/// `writer` is the fork that logged them, if that is known.
pub fn convert(
    section: &CommandSection,
    writer: Option<Family>,
    options: Options,
    out: &mut dyn Write,
    report: &mut dyn FnMut(Loss) -> Result<()>,
    totals: &mut Totals,
) -> Result<()> {
    if !options.selection.is_everything() {
        return Err(Error::invalid(
            "keys cannot be selected from an AOF, whose commands may join them",
        ));
    }
    if !options.adjustments.change_nothing() {
        return Err(Error::invalid(
            "--into-db, --expiries and --rename cannot change the commands of an AOF, which may \
             build names and times as they run. Let a server rewrite it, and convert the snapshot",
        ));
    }

    let rewriter = CommandRewriter {
        target: Some(options.target),
        delivery: Delivery::File,
        strip: options.strip,
        limits: section.limits,
    };
    totals.storage = Some(Storage::Aof);
    let has_notes = NOTES_AND_FOLDERS.includes(options.target.server);
    let mut losses =
        LostCommands { file: section.place.of_name(), by_name: ByName::default(), report };

    let unfinished = scan::each_loaded(section, Some(options.target), |event| match event {
        Event::Note(_, note) if has_notes => Ok(out.write_all(note.0)?),
        Event::Note(..) => {
            totals.note_once("the timestamps between commands are dropped");
            Ok(())
        }
        Event::Command(entry @ Logged { offset, ref command, .. }) => {
            let mut outcome = rewriter.rewrite(command, offset, totals)?;
            outcome.losses.drain(..).try_for_each(|loss| losses.add(&entry, loss, totals))?;
            if let Some(problem) = outcome.unchecked {
                totals.add_unchecked(problem.describe(command));
            }
            if commands::runs_script(command) {
                totals.note_once(SCRIPTS);
            }
            outcome.each_command(command, |command| {
                let adjusted =
                    differences::adjust_for_loading(command, writer, options.target.server, totals);
                adjusted.unwrap_or_default().each_command(command, |command| {
                    totals.commands += 1;
                    Ok(out.write_all(command.bytes)?)
                })
            })
        }
        Event::Gap(_) => Ok(()),
    })?;

    if unfinished.is_some() {
        totals.note_once(
            "an unfinished command or transaction at the end is dropped, as a server would",
        );
    }
    losses.finish()
}

struct LostCommands<'r> {
    /// The file, for messages.
    file: String,
    /// How many there have been, and the first that was not listed.
    by_name: ByName<(u64, Option<Loss<'static>>)>,
    report: &'r mut dyn FnMut(Loss) -> Result<()>,
}

impl LostCommands<'_> {
    fn add(&mut self, entry: &Logged, loss: CommandLoss, totals: &mut Totals) -> Result<()> {
        let (Logged { offset, command, state }, CommandLoss { cause, what, is_stripped }) =
            (entry, loss);
        totals.losses += u64::from(!is_stripped);
        totals.lost_commands += u64::from(!is_stripped && cause == LossCause::Command);

        let what = format!("{what}, at offset {offset:#x}{}", self.file);
        let loss = Loss { is_stripped, ..Loss::new(None, *offset, cause, what) };
        let kind = [&command.name.to_ascii_uppercase()[..], &[u8::from(is_stripped)]].concat();
        if let Some((count, first_unlisted)) = self.by_name.entry(&kind, || (0, None)) {
            *count += 1;
            if *count > MOST_LISTED {
                first_unlisted.get_or_insert(loss);
                return Ok(());
            }
        }
        (self.report)(Loss { key: commands::first_key(command).map(|key| (state.db, key)), ..loss })
    }

    fn finish(self) -> Result<()> {
        for (kind, (count, first_unlisted)) in self.by_name.into_sorted() {
            let Some(first) = first_unlisted else { continue };
            let name = label(&kind[..kind.len() - 1], 40);
            let more = counted(count - MOST_LISTED, "more loss");
            (self.report)(Loss {
                what: format!("{more} in {name}, from {}", first.what),
                ..first
            })?;
        }
        Ok(())
    }
}
