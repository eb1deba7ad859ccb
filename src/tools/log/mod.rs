//! Chooses the commands of an AOF that `log` lists.

use crate::base::error::Result;
use crate::keys::selection::Selection;
use crate::log::aof::AofCommands;
use crate::log::scan::{Event, Gap, Logged};
use crate::log::section::CommandSection;
use crate::server::commands;

/// A command is listed if it meets each kind of condition that is given.
pub struct Filter<'f> {
    /// It must be in one of these databases, and have a key with one of these names.
    pub selection: Selection,
    pub names: &'f [String],
}

impl Filter<'_> {
    fn matches(&self, Logged { command, state, .. }: &Logged) -> bool {
        let Self { selection, names } = self;
        let has_key = || {
            let mut has_key = false;
            commands::each_key(command, |key| has_key |= selection.has_name(key));
            has_key
        };
        selection.has_db(state.db)
            && (names.is_empty() || names.iter().any(|name| command.is(name)))
            && (!selection.limits_names() || has_key())
    }
}

pub enum Listed<'l> {
    /// The next command is the first to be listed from its file.
    NewFile,
    Command(Logged<'l>),
    Gap(Gap),
}

#[derive(Default)]
pub struct Totals {
    /// The commands that may have changed the selected keys without naming them.
    pub hidden_flushes: u64,
    /// Whether there is a gap that would stop a server.
    pub is_damaged: bool,
}

pub fn list(
    commands: &AofCommands,
    filter: &Filter,
    mut each: impl FnMut(&CommandSection, Listed) -> Result<()>,
) -> Result<Totals> {
    let mut totals = Totals::default();
    let mut last_file = None;

    commands.scan(|section, event| match event {
        Event::Command(entry) if filter.matches(&entry) => {
            let file = section.place.name.as_ref().map(|part| part.index);
            if last_file.replace(file) != Some(file) {
                each(section, Listed::NewFile)?;
            }
            each(section, Listed::Command(entry))
        }
        Event::Command(entry) => {
            let is_hidden = filter.selection.limits_names() && commands::is_flush(&entry.command);
            totals.hidden_flushes += u64::from(is_hidden);
            Ok(())
        }
        Event::Gap(gap) => {
            totals.is_damaged |= !gap.is_forgiven_in(section);
            each(section, Listed::Gap(gap))
        }
        Event::Note(..) => Ok(()),
    })?;
    Ok(totals)
}
