//! The commands of an AOF, for a server that is sent them after those that rebuild its snapshot.

use std::io::Write;

use super::deferred::MARK;
use super::omissions::Omissions;
use super::resp_words::{command, select};
use crate::aof::item::Command;
use crate::base::clock;
use crate::base::error::Result;
use crate::base::fault::Code;
use crate::log::scan::{self, Event, Logged};
use crate::log::section::CommandSection;
use crate::server::logged;
use crate::server::rules::Target;

/// If a server would not load the file, fails before any of it is written.
pub fn write(
    section: &CommandSection,
    target: Option<&Target>,
    omissions: &mut Omissions,
    out: &mut dyn Write,
) -> Result<()> {
    let now_ms = clock::now_ms();
    let mut bytes = Vec::new();

    let mut is_first = true;
    let unfinished = scan::each_loaded(section, |event| {
        let Event::Command(entry) = event else { return Ok(()) };
        bytes.clear();
        if std::mem::take(&mut is_first) && !entry.command.is("SELECT") {
            bytes.extend(select(0));
        }

        let error = target.and_then(|_| logged::judge(&entry.command, entry.offset, target));
        match error
            .filter(|finding| finding.is_error())
            .map(|finding| finding.fault.in_part(section.place.name.as_ref()))
        {
            Some(fault) if matches!(fault.0.code, Code::TargetDatabase | Code::Command) => {
                return Err(fault.into());
            }
            Some(fault) if fault.0.code == Code::TargetCommand => {
                omissions.lose(entry.offset, fault.to_string());
                return Ok(out.write_all(&bytes)?);
            }
            _ => omissions.has_other_databases |= entry.state.db != 0,
        }

        let is_rewritten = defer(&entry, now_ms, omissions, &mut bytes)?;
        out.write_all(&bytes)?;
        Ok(out.write_all(if is_rewritten { &[] } else { entry.command.bytes })?)
    })?;

    if unfinished.is_some() {
        omissions.notes.insert(
            "commands do not carry the unfinished end of the AOF, which a server drops too",
        );
    }
    Ok(())
}

/// Which word of a command is the time at which its key expires.
fn expiry_index(command: &Command) -> Option<usize> {
    let option = |first, name: &str| {
        let found =
            command.words().skip(first).position(|word| word.eq_ignore_ascii_case(name.as_bytes()));
        found.map(|index| first + index)
    };

    if command.is("PEXPIREAT") {
        Some(2)
    } else if command.count > 4 && command.is("SET") {
        option(3, "PXAT").map(|index| index + 1)
    } else if command.is("RESTORE") {
        option(4, "ABSTTL").filter(|_| command.number(2) != Some(0)).map(|_| 2)
    } else {
        None
    }
}

/// Appends the command with the mark in place of an expiry that has passed, if it has one.
fn defer(
    entry: &Logged,
    now_ms: i64,
    omissions: &mut Omissions,
    out: &mut Vec<u8>,
) -> Result<bool> {
    let Logged { command: logged, state, offset } = entry;
    let word = |index| logged.words().nth(index).unwrap_or_default();
    let deferred = &mut omissions.deferred;

    if let Some(index) =
        expiry_index(logged).filter(|&index| logged.number(index).is_some_and(|at| at < now_ms))
    {
        let mut words = Vec::from_iter(logged.words());
        words[index] = MARK;
        command(out, &words, 0);
        return Ok(deferred.add(state.db, word(1)).map(|()| true)?);
    }

    // The mark goes with a key that gets another name or database.
    if deferred.is_empty() {
        return Ok(false);
    }
    if logged.is("RENAME") || logged.is("RENAMENX") {
        deferred.add(state.db, word(2))?;
    } else if logged.is("MOVE") {
        deferred.add(logged.number(2).unwrap_or(0) as u64, word(1))?;
    } else if logged.is("COPY") {
        let db = logged.number(4).or(logged.number(5)).map_or(state.db, |db| db as u64);
        deferred.add(db, word(2))?;
    } else if logged.is("SWAPDB") {
        omissions.lose(*offset, "the deletion of expired keys that SWAPDB has moved".into());
    }
    Ok(false)
}
