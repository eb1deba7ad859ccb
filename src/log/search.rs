//! Finds the next true command after damage.
//!
//! A value may itself hold RESP. Where the size of such a value has survived, the value is stepped
//! over. Where it has not, the commands in it are recognized because they end as a value does.

use super::section::CommandSection;
use crate::aof::item::{self, Item};
use crate::base::error::{Error, Result};
use crate::rdb::read::resp;
use crate::server::commands;

/// A run of commands this long is trusted even if more damage ends it.
const CONVINCING: u64 = 4096;

/// This many zeros are a hole in the file, and not the end of a value.
const HOLE: usize = 32;

/// The bytes that hold the count and the name of any command.
const HEAD: usize = 96;
const STRIDE: u64 = 64 << 10;

/// A run of intact commands.
pub struct Run {
    pub start: u64,
    /// Where an `EXEC` ends that has no `MULTI` before it in the run.
    pub torn_until: Option<u64>,
}

/// The first run that starts at or after `offset` and can be trusted.
pub fn next_run(section: &CommandSection, mut offset: u64) -> Result<Option<Run>> {
    let mut held = (0, Vec::new());
    // Where a word would end whose size has survived, though its end has not.
    let mut claimed_end = 0;

    while offset < section.file.end {
        let held_end = held.0 + held.1.len() as u64;
        if offset < held.0 || (offset + HEAD as u64 > held_end && held_end < section.file.end) {
            held = (offset, section.file.read_at(offset, STRIDE)?);
        }

        let bytes = &held.1[(offset - held.0) as usize..];
        offset +=
            match bytes[0] {
                b'$' => match word_size(section, offset, bytes)? {
                    Some((size, true)) => size,
                    claim => {
                        claimed_end = claimed_end.max(offset + claim.map_or(0, |(size, _)| size));
                        1
                    }
                },
                b'*' | b'#' if starts_item(bytes) => match follow(section, offset, claimed_end)? {
                    Ok(run) => return Ok(Some(run)),
                    Err(end) => (end - offset).max(1),
                },
                _ => memchr::memchr3(b'*', b'$', b'#', &bytes[1..])
                    .map_or(bytes.len(), |next| next + 1) as u64,
            };
    }
    Ok(None)
}

fn starts_item(bytes: &[u8]) -> bool {
    match item::item(&bytes[..bytes.len().min(HEAD)]) {
        Ok((_, Item::Note(note))) => note.time().is_some(),
        _ => resp::number(bytes, b'*')
            .and_then(|(rest, _)| resp::word(rest))
            .is_ok_and(|(_, name)| commands::is_plausible(name)),
    }
}

/// The size of the word that starts here, and whether it ends where that says, before a line that
/// starts well.
fn word_size(section: &CommandSection, offset: u64, bytes: &[u8]) -> Result<Option<(u64, bool)>> {
    let Ok((rest, size)) = resp::number(bytes, b'$') else { return Ok(None) };
    let end = (bytes.len() - rest.len()) as u64 + size;

    let after = match bytes.get(end as usize..end as usize + 3) {
        Some(held) => held.to_vec(),
        None => section.file.read_at((offset + end).min(section.file.end), 3)?,
    };
    let ends_well = matches!(after[..], [b'\r', b'\n'] | [b'\r', b'\n', b'*' | b'$' | b'#']);
    Ok(Some((end + 2, ends_well)))
}

/// The run from `start`, or where it ends if it cannot be trusted. One that breaks before
/// `claimed_end` is the inside of a value.
fn follow(section: &CommandSection, start: u64, claimed_end: u64) -> Result<Result<Run, u64>> {
    let mut items = section.items(start);
    let mut first_bracket = None;

    let read = items.each(|offset, item| {
        if let (Item::Command(command), None) = (item, first_bracket)
            && (command.is("MULTI") || command.is("EXEC"))
        {
            first_bracket = Some(command.is("EXEC").then_some(offset + command.bytes.len() as u64));
        }
        Ok(true)
    });

    let run = Run { start, torn_until: first_bracket.flatten() };
    let (end, fault) = match read {
        Ok(()) => return Ok(Ok(run)),
        Err(Error::Damaged(fault)) => (items.offset(), fault),
        Err(other) => return Err(other),
    };

    let next = section.file.read_at(end, 2)?;
    let near = section
        .file
        .read_at(fault.offset().saturating_sub(HOLE as u64).max(end), 4 * HOLE as u64)?;
    let meets_hole = near.windows(HOLE).any(|bytes| bytes.iter().all(|&byte| byte == 0));
    let meets_end = fault.offset() + HEAD as u64 >= section.file.end;

    let is_accepted = end > start
        && fault.offset() >= claimed_end
        && next != b"\r\n"
        && (end - start >= CONVINCING || meets_hole || meets_end);
    Ok(if is_accepted { Ok(run) } else { Err(end) })
}
