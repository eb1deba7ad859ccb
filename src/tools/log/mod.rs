//! Chooses the commands of an AOF that `log` lists.

use crate::aof::item::Command;
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::Source;
use crate::keys::search::Texts;
use crate::keys::selection::Selection;
use crate::log::aof::AofCommands;
use crate::log::scan::{Event, Gap, Logged};
use crate::log::section::CommandSection;
use crate::server::commands;
use crate::server::commands::judge;
use crate::server::commands::syntax::Role;

/// A command is listed if it meets each kind of condition that is given.
pub struct Filter<'f> {
    /// It must be in one of these databases, and have a key with one of these names.
    pub selection: Selection,
    pub names: &'f [String],
}

impl Filter<'_> {
    fn matches(&self, Logged { command, state, .. }: &Logged, limits: Limits) -> bool {
        let Self { selection, names } = self;
        let has_wanted_key = || {
            let (mut has_key, mut is_wanted) = (false, false);
            commands::each_key(command, |key| {
                has_key = true;
                is_wanted |= selection.has_name(key);
            });
            is_wanted || !(has_key || selection.limits_names())
        };
        selection.has_db(state.db)
            && (names.is_empty() || names.iter().any(|name| command.is(name)))
            && ((!selection.limits_names() && selection.unwanted.is_empty()) || has_wanted_key())
            && (selection.texts.is_empty() || has_text(command, &selection.texts, limits))
    }
}

/// Looks in every word but the command's name and its keys, and inside a payload.
fn has_text(command: &Command, texts: &Texts, limits: Limits) -> bool {
    let is_key = |word: &[u8]| {
        let mut is_key = false;
        commands::each_key(command, |key| is_key |= std::ptr::eq(key, word));
        is_key
    };
    let in_payload = |payload: &[u8]| {
        let mut has_hit = false;
        let mut source =
            Source::new(Input::of(Kind::Payload, Seekable::memory(payload.into()), limits))?;
        source.rest().each_key(|current| {
            current.search(texts, |_| !std::mem::replace(&mut has_hit, true))
        })?;
        Result::Ok(has_hit)
    };

    match judge::read(command, None).stored {
        // A damaged payload is searched as it is stored.
        Some((_, Role::Payload, payload))
            if command.is("RESTORE") || command.is("RESTORE-ASKING") =>
        {
            in_payload(payload).unwrap_or_else(|_: Error| texts.find(payload).is_some())
        }
        _ => command.words().skip(1).any(|word| texts.find(word).is_some() && !is_key(word)),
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
    pub listed: u64,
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
        Event::Command(entry) if filter.matches(&entry, section.limits) => {
            totals.listed += 1;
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
