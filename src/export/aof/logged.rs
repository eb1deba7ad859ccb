//! Sends the commands of one file, as the target takes them from a client.

use std::io::Write;

use super::plan::Plan;
use super::postponed::Postponed;
use crate::aof::item::Command;
use crate::base::clock;
use crate::base::error::Result;
use crate::base::text::key_in;
use crate::base::value::Value;
use crate::export::omissions::Omissions;
use crate::export::resp_words::{command as write_command, select};
use crate::log::scan::{self, Event, Logged};
use crate::log::section::CommandSection;
use crate::rdb::context::payload_version;
use crate::rdb::dialect::Dialect;
use crate::rdb::types::ValueType;
use crate::rewrite::adjustments::{Adjustments, Expiring, POSTPONEMENT_MS};
use crate::rewrite::commands::{CommandRewriter, Delivery, Outcome, differences};
use crate::rewrite::transfer::Totals;
use crate::server::commands;
use crate::server::commands::judge::{self, Problem};
use crate::server::commands::parse::Parsed;
use crate::server::commands::syntax::{Role, Time};
use crate::server::rules::Target;

const NOT_REPLACED: &str = "the logged commands do not replace keys as those for a snapshot do: \
    they change any that the server already has";
const UNFINISHED: &str =
    "commands do not carry the unfinished end of the AOF, which a server drops too";

pub struct Sender<'s> {
    pub target: Option<&'s Target>,
    pub plan: &'s Plan,
    pub postponed: &'s mut Postponed,
    pub omissions: &'s mut Omissions,
    pub totals: &'s mut Totals,
    pub out: &'s mut dyn Write,
}

impl Sender<'_> {
    pub fn send(&mut self, section: &CommandSection) -> Result<()> {
        let rewriter = &CommandRewriter {
            target: self.target,
            delivery: Delivery::Client,
            strip: Default::default(),
            limits: section.limits,
        };

        let mut is_first = true;
        let unfinished = scan::each_loaded(section, self.target, |event| {
            let Event::Command(entry @ Logged { offset, ref command, state }) = event else {
                return Ok(());
            };
            if std::mem::take(&mut is_first) {
                self.omissions.notes.insert(NOT_REPLACED);
                if !command.is("SELECT") {
                    self.out.write_all(&select(0))?;
                }
            }
            self.omissions.has_other_databases |= state.db != 0;

            let outcome = rewriter.rewrite(command, offset, self.totals)?;
            self.report(&outcome, &entry, section);
            outcome.each_command(command, |command| {
                let adjusted =
                    self.target.and_then(|target| differences::adjust(command, target.server));
                adjusted
                    .unwrap_or_default()
                    .each_command(command, |command| self.send_command(rewriter, command, state.db))
            })
        })?;

        self.omissions.notes.extend(unfinished.map(|_| UNFINISHED));
        Ok(())
    }

    #[inline]
    fn report(
        &mut self,
        outcome: &Outcome,
        Logged { offset, command, state }: &Logged,
        section: &CommandSection,
    ) {
        let mut lose = |what: &str| {
            let key = commands::first_key(command)
                .map_or(String::new(), |key| key_in(state.db, key) + ": ");
            self.omissions.lose(
                *offset,
                format!("{key}{what}, at offset {offset:#x}{}", section.place.of_name()),
            );
        };
        outcome.losses.iter().for_each(|loss| lose(&loss.what));

        match outcome.unchecked {
            Some(Problem::OfModule) => self.totals.add_unchecked(judge::full_name(command)),
            Some(problem) => lose(&format!(
                "the effect of {}, which is sent but not understood",
                problem.describe(command)
            )),
            None => {}
        }
    }

    fn send_command(
        &mut self,
        rewriter: &CommandRewriter,
        command: &Command,
        db: u64,
    ) -> Result<()> {
        // No later command can meet the expiry of a key that only this one names.
        let mut is_used_again = command.is("SWAPDB");
        commands::each_key(command, |key| {
            is_used_again |= self.plan.uses_again(key) || self.postponed.has_name(key)
        });
        let Some(parsed) = is_used_again.then(|| commands::parse(command)).flatten() else {
            return Ok(self.out.write_all(command.bytes)?);
        };
        self.follow_moves(&parsed, db)?;

        let Some(index) =
            parsed.index_of(Role::Payload).filter(|&index| has_field_expiries(parsed.words[index]))
        else {
            return self.send_postponed(command, parsed, db);
        };
        self.postponed.add(db, parsed.words[1], Expiring::Field)?;
        let adjustments = Adjustments { postpones: true, ..Adjustments::default() };
        let outcome =
            rewriter.stored_words().adjusted_payload(command, index, adjustments, self.totals)?;
        outcome.each_command(command, |command| match commands::parse(command) {
            Some(parsed) => self.send_postponed(command, parsed, db),
            None => Ok(()),
        })
    }

    fn follow_moves(&mut self, parsed: &Parsed, db: u64) -> Result<()> {
        let number = |word| Value::Bytes(word).as_int().and_then(|db| u64::try_from(db).ok());
        let mut databases = parsed.all(Role::Database).filter_map(number);
        match parsed.name {
            "SWAPDB" => databases
                .next()
                .zip(databases.next())
                .into_iter()
                .for_each(|(first, second)| self.postponed.swap_databases(first, second)),
            "RENAME" | "RENAMENX" | "COPY" | "MOVE" => {
                let new_name = parsed.all(Role::Key).last().unwrap_or_default();
                self.postponed
                    .follow((db, parsed.words[1]), (databases.last().unwrap_or(db), new_name))?
            }
            _ => {}
        }
        Ok(())
    }

    fn send_postponed(&mut self, command: &Command, parsed: Parsed, db: u64) -> Result<()> {
        let is_for_fields = commands::syntax_of(command).is_some_and(|row| row.expires_fields());
        let what = if is_for_fields { Expiring::Field } else { Expiring::Key };

        let mut times = Vec::new();
        for &(index, role) in &parsed.arguments {
            let time = match role {
                Role::Expiry(time) => time,
                Role::RestoreExpiry => Time { is_absolute: parsed.has("ABSTTL"), unit_ms: 1 },
                _ => continue,
            };
            // Only a command that does nothing else takes a time of 0 or less.
            let takes_any = parsed.name.contains("EXPIRE");
            let number = Value::Bytes(parsed.words[index])
                .as_int()
                .filter(|&number| number > 0 || takes_any);
            if let Some(number) = number {
                times.push((index, postponed(number, time, what)?.to_string()));
            }
        }
        if times.is_empty() {
            return Ok(self.out.write_all(command.bytes)?);
        }

        parsed.all(Role::Key).try_for_each(|key| self.postponed.add(db, key, what))?;
        let mut words = parsed.words;
        times.iter().for_each(|(index, time)| words[*index] = time.as_bytes());
        let mut bytes = Vec::new();
        write_command(&mut bytes, &words, 0);
        Ok(self.out.write_all(&bytes)?)
    }
}

/// The number that a command gives for an expiry, once that is postponed.
fn postponed(number: i64, Time { is_absolute, unit_ms }: Time, what: Expiring) -> Result<i64> {
    let now_ms = if is_absolute { 0 } else { clock::now_ms() };
    let at_ms = number.saturating_mul(unit_ms).saturating_add(now_ms);
    Ok(match what.postponed(at_ms)? {
        same if same == at_ms => number,
        _ => number.max(-now_ms / unit_ms) + POSTPONEMENT_MS / unit_ms,
    })
}

fn has_field_expiries(payload: &[u8]) -> bool {
    let dialect = Dialect::of_version(payload_version(payload).unwrap_or(0));
    let value_type = payload.first().and_then(|&byte| ValueType::of(byte, dialect));
    value_type.is_some_and(|value_type| value_type.shape.has_element_expiries())
}
