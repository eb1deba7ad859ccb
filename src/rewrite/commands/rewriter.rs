//! Decides whether a command is kept, replaced or lost.

use super::equivalent;
use super::outcome::Outcome;
use super::stored::{self, StoredWords};
use crate::aof::item::Command;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::rewrite::loss::LossCause;
use crate::rewrite::strip::Stripping;
use crate::rewrite::transfer::Totals;
use crate::server::commands::judge::{self, Problem, Reading};
use crate::server::commands::{self, syntax::Role};
use crate::server::rules::Target;
use crate::server::settings::DEFAULT_LONGEST_WORD;
use crate::server::slot::slot;

/// How a server gets the commands.
#[derive(Clone, Copy, PartialEq)]
pub enum Delivery {
    /// It loads them from an AOF.
    File,
    /// A client sends them. A server is stricter with a client.
    Client,
}

pub struct CommandRewriter<'t> {
    /// With none, the commands are for a server like the one that logged them.
    pub target: Option<&'t Target>,
    pub delivery: Delivery,
    pub strip: Stripping<'t>,
    pub limits: Limits,
}

impl<'t> CommandRewriter<'t> {
    pub fn stored_words(&self) -> StoredWords<'t> {
        let Self { target, strip, limits, .. } = *self;
        StoredWords { target, strip, limits }
    }

    /// Adds its notes and needs to `totals`. Fails if no output should be written at all.
    #[inline]
    pub fn rewrite(&self, command: &Command, offset: u64, totals: &mut Totals) -> Result<Outcome> {
        let Reading { problem, stored } = judge::read(command, self.target);
        if let Some(outcome) = self.stripped(command).or_else(|| self.for_client(command, problem))
        {
            return Ok(outcome);
        }

        let replacement = match problem {
            None if self.delivery == Delivery::Client => equivalent::for_client(command, totals),
            None => None,
            Some(Problem::Lacks(feature)) => {
                self.target.and_then(|target| equivalent::without(feature, command, target, totals))
            }
            Some(problem) => return self.not_understood(command, offset, problem),
        };

        match (replacement, problem, stored) {
            (Some(replaced), ..) => self.rewrite_all(replaced, command, offset, totals),
            (None, Some(problem), _) => Ok(self.lacked(command, problem)),
            (None, None, Some((index, Role::Payload, _))) => {
                self.stored_words().payload(command, index, totals)
            }
            (None, None, Some((.., code))) => Ok(stored::library(self.target, code)),
            (None, None, None) => Ok(Outcome::default()),
        }
    }

    /// The commands that replace one may need changes of their own. Each replacement takes away an
    /// option or goes back to an older command, so this ends.
    fn rewrite_all(
        &self,
        replaced: Outcome,
        original: &Command,
        offset: u64,
        totals: &mut Totals,
    ) -> Result<Outcome> {
        let (mut bytes, mut losses) = (Vec::new(), Vec::new());
        replaced.each_command(original, |command| {
            let mut outcome = self.rewrite(command, offset, totals)?;
            losses.append(&mut outcome.losses);
            bytes.extend_from_slice(outcome.replacement.as_deref().unwrap_or(command.bytes));
            Ok(())
        })?;
        Ok(Outcome { replacement: Some(bytes), losses, unchecked: None })
    }

    #[inline]
    fn stripped(&self, command: &Command) -> Option<Outcome> {
        let cause = if self.strip.takes_functions() && command.is("FUNCTION") {
            LossCause::Function
        } else if self.strip.takes_command(command.name, self.target) {
            LossCause::Module
        } else {
            return None;
        };
        Some(Outcome::dropped(cause, format!("the command {}", judge::full_name(command)), true))
    }

    /// The commands that a server runs from its AOF, and refuses from a client.
    #[inline]
    fn for_client(&self, command: &Command, problem: Option<Problem>) -> Option<Outcome> {
        if self.delivery != Delivery::Client {
            return None;
        }

        let most = self.target.map_or(DEFAULT_LONGEST_WORD, |target| target.settings.longest_word);
        let is_too_long = |bytes: &[u8]| bytes.len() as u64 > most;
        let why = if is_too_long(command.bytes) && command.words().any(is_too_long) {
            "which has a word over proto-max-bulk-len"
        } else if problem.is_some() {
            return None;
        } else if command.is("TRIMSLOTS") {
            "which a client may not send"
        } else if self.target.is_some_and(|target| target.settings.is_cluster())
            && spans_slots(command)
        {
            "whose keys are in different slots"
        } else {
            return None;
        };
        let what = format!("the command {}, {why}", judge::full_name(command));
        Some(Outcome::dropped(LossCause::Command, what, false))
    }

    fn not_understood(&self, command: &Command, offset: u64, problem: Problem) -> Result<Outcome> {
        let finding = problem.finding(command, offset, self.target);
        let is_select = command.is("SELECT");
        match (problem, finding.filter(|finding| finding.is_error())) {
            // After a SELECT that fails, commands would change the keys of another database.
            (Problem::NoDatabase(_), Some(finding)) if is_select => Err(finding.fault.into()),
            (Problem::TooShort(_), Some(finding)) if self.delivery == Delivery::Client => {
                Err(finding.fault.into())
            }
            // A client is told if a module is missing, so that is a loss only if the user has said
            // which modules there are.
            (Problem::OfModule, _)
                if self.delivery == Delivery::Client
                    && !self.target.is_some_and(Target::lists_modules) =>
            {
                Ok(Outcome { unchecked: Some(problem), ..Outcome::default() })
            }
            (_, Some(_)) => Ok(self.lacked(command, problem)),
            (_, None) => Ok(Outcome { unchecked: Some(problem), ..Outcome::default() }),
        }
    }

    fn lacked(&self, command: &Command, problem: Problem) -> Outcome {
        let server = self.target.map_or("the server".into(), |target| target.server.to_string());
        let mut what = format!("a command that {server} lacks: {}", problem.describe(command));
        if problem == Problem::OfModule {
            what += " (if it has the module, pass --set loadmodule=FILE)";
        }
        Outcome::dropped(LossCause::Command, what, false)
    }
}

fn spans_slots(command: &Command) -> bool {
    let (mut first, mut differs) = (None, false);
    commands::each_key(command, |key| differs |= *first.get_or_insert(slot(key)) != slot(key));
    differs
}
