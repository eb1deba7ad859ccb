//! A first pass over the commands of an AOF, for what must be known before any is sent.

use crate::base::error::Result;
use crate::base::fingerprint::{Fingerprints, Hasher};
use crate::base::text::{counted, label};
use crate::log::aof::AofCommands;
use crate::log::scan::{Event, Logged};
use crate::log::section::CommandSection;
use crate::server::commands;
use crate::server::rules::Target;

#[derive(Default)]
pub struct Plan {
    /// The names of the keys that the commands name, and of those that they name more than once.
    named: Fingerprints,
    named_again: Fingerprints,
    /// Whether a command may use keys that it does not name.
    has_unnamed_keys: bool,
    pub(super) has_scripts: bool,
    flushes: u64,
    /// The name of the last flush, and where it is.
    last_flush: Option<(String, String)>,
}

fn hash(name: &[u8]) -> u128 {
    Hasher::default().bytes(0, name)
}

impl Plan {
    /// Fails if a server would not load the commands.
    pub fn new(log: &AofCommands, target: Option<&Target>) -> Result<Self> {
        let mut plan = Self::default();
        log.scan(|section, event| match event {
            Event::Command(entry) => {
                plan.add(section, &entry);
                Ok(())
            }
            Event::Gap(gap) if !gap.is_dropped_by(target, section) => Err(gap.cause.into()),
            Event::Gap(_) | Event::Note(..) => Ok(()),
        })?;
        Ok(plan)
    }

    fn add(&mut self, section: &CommandSection, Logged { offset, command, .. }: &Logged) {
        let is_understood = commands::each_key(command, |key| {
            if !self.named.insert(hash(key)) {
                self.named_again.insert(hash(key));
            }
        });

        // The patterns of SORT stand for other keys.
        self.has_scripts |= commands::runs_script(command);
        self.has_unnamed_keys |= !is_understood || self.has_scripts || command.is("SORT");

        if commands::is_flush(command) {
            self.flushes += 1;
            let name =
                commands::syntax_of(command).map_or(label(command.name, 40), |row| row.name.into());
            self.last_flush = Some((name, format!("offset {offset}{}", section.place.of_name())));
        }
    }

    /// Whether a command may use a key of the snapshot that has this name.
    pub fn uses(&self, name: &[u8]) -> bool {
        self.has_unnamed_keys || self.named.contains(hash(name))
    }

    /// Whether more than one command may use a key of this name.
    pub(super) fn uses_again(&self, name: &[u8]) -> bool {
        self.has_unnamed_keys || self.named_again.contains(hash(name))
    }

    /// What the user should hear before the commands reach a server that has other data.
    pub fn warning(&self) -> Option<String> {
        let (name, place) = self.last_flush.as_ref()?;
        let count = counted(self.flushes, "command");
        let last_word = name.rsplit(' ').next().unwrap_or(name);
        Some(format!(
            "{count} will flush or swap whole databases or slots of the server that gets them, \
             the last a {name} at {place}. To go back to before it, run \
             zinspect rewind --before {last_word}"
        ))
    }
}
