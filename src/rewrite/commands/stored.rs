//! A payload or a function library inside a command. It is a value like any in a snapshot.

use super::outcome::{CommandLoss, Outcome};
use crate::aof::item::Command;
use crate::base::error::{Error, Result};
use crate::base::fault::Fault;
use crate::base::limits::Limits;
use crate::base::text::preview;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::selection::Selection;
use crate::keys::{Sink, Source};
use crate::rdb::context::payload_version;
use crate::rewrite::adjustments::Adjustments;
use crate::rewrite::loss::{Loss, LossCause};
use crate::rewrite::strip::Stripping;
use crate::rewrite::transfer::{Delivery, Options, Role, Totals, transfer};
use crate::server::commands;
use crate::server::library::Library;
use crate::server::releases::Server;
use crate::server::rules::Target;
use crate::validate::payload::StoredWordCheck;

pub fn library(target: Option<&Target>, code: &[u8]) -> Outcome {
    let what = match (Library::read(code, 0), target) {
        (Err(fault), _) => format!("a command whose {}", fault.problem()),
        (Ok(library), Some(Target { server, .. })) if !library.loads_in(server) => {
            format!(
                "the function library {}, which {server} cannot load",
                preview(&library.name, 60)
            )
        }
        _ => return Outcome::default(),
    };
    Outcome::dropped(LossCause::Function, what, false)
}

fn damaged(fault: Fault) -> Outcome {
    let what = format!("a command with a payload whose {}", fault.problem());
    Outcome::dropped(LossCause::Fault(fault.0.code), what, false)
}

pub struct StoredWords<'t> {
    pub target: Option<&'t Target>,
    pub strip: Stripping<'t>,
    pub limits: Limits,
}

impl StoredWords<'_> {
    /// Rewrites the payload that is word `index`. With no target, it is only checked.
    pub(super) fn payload(
        &self,
        command: &Command,
        index: usize,
        totals: &mut Totals,
    ) -> Result<Outcome> {
        if self.target.is_some() {
            return self.adjusted_payload(command, index, Adjustments::default(), totals);
        }

        let word = command.words().nth(index).unwrap_or_default();
        let mut check = StoredWordCheck::new(self.limits, None);
        let findings = check.check(command, 0, 0, commands::syntax::Role::Payload, word)?;
        let damage =
            findings.into_iter().find(|found| found.is_error() && found.fault.0.code.is_damage());
        Ok(damage.map_or_else(Outcome::default, |finding| damaged(finding.fault)))
    }

    /// As `payload`, and changes the expiries in it. With no target, it is for the server that
    /// wrote it.
    pub fn adjusted_payload(
        &self,
        command: &Command,
        index: usize,
        adjustments: Adjustments,
        totals: &mut Totals,
    ) -> Result<Outcome> {
        let mut words = Vec::from_iter(command.words());
        let writer = Server::writer_of(payload_version(words[index]).unwrap_or(0), None);
        let like_writer = Target { server: writer, settings: Default::default() };
        let options = Options {
            target: self.target.unwrap_or(&like_writer),
            selection: &Selection::default(),
            adjustments,
            allow_loss: true,
            makes_aof: false,
            strip: self.strip,
        };

        let mut losses = Vec::new();
        let report = &mut |Loss { cause, what, is_stripped, .. }: Loss| {
            losses.push(CommandLoss { cause, what, is_stripped });
            Ok(())
        };
        let server = options.target.server;
        let mut new = Vec::new();
        let mut sink = Sink::payload(&mut new, server.version);
        let mut delivery = Delivery::new(std::slice::from_mut(&mut sink), report);

        let input = Input::of(Kind::Payload, Seekable::memory(words[index].into()), self.limits);
        match transfer(&mut Source::new(input)?, options, Role::Original, &mut delivery) {
            Err(Error::Damaged(fault)) => return Ok(damaged(fault)),
            other => other?,
        }
        let Delivery { totals: of_payload, has_content, .. } = delivery;
        totals.absorb(Totals { keys: 0, losses: 0, ..of_payload });
        sink.finish()?;

        // With nothing left to restore, what the command replaces must still go.
        let parsed = commands::parse(command);
        let has = |token| parsed.as_ref().is_some_and(|parsed| parsed.has(token));
        let commands = if has_content {
            words[index] = &new;
            vec![words]
        } else if command.is("FUNCTION") {
            Vec::from_iter(has("FLUSH").then(|| vec![&b"FUNCTION"[..], b"FLUSH"]))
        } else {
            Vec::from_iter(has("REPLACE").then(|| vec![b"DEL", words[1]]))
        };
        Ok(Outcome { losses, ..Outcome::replaced(&commands) })
    }
}
