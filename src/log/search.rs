//! Finds the next true command after damage.
//!
//! A value may itself hold RESP. Where the size of such a value has survived, the value is stepped
//! over. Where it has not, its commands are as good as any, and only the end of their run shows
//! what they are:
//!
//! | The run ends | It is |
//! |---|---|
//! | Inside a size that the damaged command claims | Foreign |
//! | Where a value could: at a CRLF that the rest of a command follows | Foreign |
//! | With the file | The file's own |
//! | In zeros, noise or a cut, which are more damage | Probably the file's own |

use super::section::CommandSection;
use crate::aof::item::{self, Item};
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};
use crate::base::fault::Code;
use crate::rdb::read::resp;
use crate::server::commands;

/// A run of commands this long is trusted even if more damage ends it.
const CONVINCING: u64 = 4096;

/// This many zeros are a hole in the file, and not the end of a value.
const HOLE: usize = 32;

/// The bytes that hold the count and the name of any command.
const HEAD: usize = 96;
const STRIDE: u64 = 16 << 10;

/// No value is longer than this, unless a server is set to allow it.
const LONGEST_VALUE: u64 = 512 << 20;

/// How far into a broken command the end of a value is looked for, and how many words may follow.
const VALUE_END_VIEW: u64 = 256 << 10;
const WORDS_AFTER_VALUE: usize = 16;

/// A fault in a count is placed at the start of its line, which has at most this many bytes.
const COUNT_LINE: u64 = 10;

/// What it costs the budget to read a few bytes from the file, and to start reading commands.
const READ_COST: u64 = 1 << 10;
pub const RUN_COST: u64 = 16 << 10;

/// A run of intact commands.
pub struct Run {
    pub start: u64,
    /// Where an `EXEC` ends that has no `MULTI` before it in the run.
    pub torn_until: Option<u64>,
    /// Whether it reaches the end of the file.
    pub is_certain: bool,
}

/// What follows damage.
#[derive(Default)]
pub struct AfterDamage {
    pub run: Option<Run>,
    /// The first command that was passed over because it is inside a value.
    pub foreign_start: Option<u64>,
}

enum Followed {
    Own(Run),
    /// It ends at this offset, where the value that holds it does.
    Foreign(u64),
    /// It breaks at this offset, inside the size that a word claims.
    InsideClaim(u64),
    /// It ends at this offset, and is too short to trust.
    Weak(u64),
}

/// The first run that starts at or after `offset` and can be trusted. `cut_word` is where a word of
/// the damaged command starts that claims all the bytes that are left.
pub fn next_run(
    section: &CommandSection,
    mut offset: u64,
    cut_word: Option<u64>,
    budget: &mut Budget,
) -> Result<AfterDamage> {
    let mut after = AfterDamage::default();
    let mut held = (0, Vec::new());
    // Where a word would end whose size has survived, though its end has not.
    let mut claimed_end = cut_word.map_or(0, |_| u64::MAX);
    let mut is_value_open = false;

    while offset < section.file.end {
        let held_end = held.0 + held.1.len() as u64;
        if offset < held.0 || (offset + HEAD as u64 > held_end && held_end < section.file.end) {
            held = (offset, section.file.read_at(offset, STRIDE)?);
        }

        let bytes = &held.1[(offset - held.0) as usize..];
        let passed = match bytes[0] {
            _ if budget.left() < 0 => bytes.len().min(HEAD) as u64,
            b'$' => match word_size(section, offset, bytes, budget)? {
                Some((size, true)) => size,
                claim => {
                    claimed_end = claimed_end.max(offset + claim.map_or(0, |(size, _)| size));
                    1
                }
            },
            b'*' | b'#' if starts_item(bytes) => {
                match follow(section, offset, claimed_end, budget)? {
                    Followed::Own(run) if cut_word.is_some() => {
                        // Unless its size is wrong, the word is cut short just after a command in
                        // it.
                        let follows_word = Some(offset) > cut_word
                            && !is_value_open
                            && section.file.read_at(offset - 2, 2)? == b"\r\n";
                        return Ok(match follows_word {
                            true => {
                                AfterDamage { run: Some(Run { is_certain: false, ..run }), ..after }
                            }
                            false => AfterDamage { run: None, foreign_start: Some(offset) },
                        });
                    }
                    Followed::Own(run) => return Ok(AfterDamage { run: Some(run), ..after }),
                    Followed::Foreign(end) => {
                        after.foreign_start.get_or_insert(offset);
                        end - offset
                    }
                    Followed::InsideClaim(end) => {
                        after.foreign_start.get_or_insert(offset);
                        is_value_open = true;
                        end - offset
                    }
                    Followed::Weak(end) => (end - offset).max(1),
                }
            }
            _ => {
                memchr::memchr3(b'*', b'$', b'#', &bytes[1..]).map_or(bytes.len(), |next| next + 1)
                    as u64
            }
        };
        offset += passed;
        budget.earn(passed);
    }
    Ok(after)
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
fn word_size(
    section: &CommandSection,
    offset: u64,
    bytes: &[u8],
    budget: &mut Budget,
) -> Result<Option<(u64, bool)>> {
    let Ok((rest, size)) = resp::number(bytes, b'$') else { return Ok(None) };
    let end = (bytes.len() - rest.len()) as u64 + size;

    let after = match bytes.get(end as usize..end as usize + 3) {
        Some(held) => held.to_vec(),
        None => {
            budget.pay(READ_COST);
            section.file.read_at((offset + end).min(section.file.end), 3)?
        }
    };
    let ends_well = matches!(after[..], [b'\r', b'\n'] | [b'\r', b'\n', b'*' | b'$' | b'#']);
    Ok(Some((end + 2, ends_well)))
}

/// Reads the run from `start`. One that breaks before `claimed_end` is the inside of a value.
fn follow(
    section: &CommandSection,
    start: u64,
    claimed_end: u64,
    budget: &mut Budget,
) -> Result<Followed> {
    let mut items = section.items(start);
    let (mut first_bracket, mut last_start) = (None, start);

    let read = items.each(|offset, item| {
        last_start = offset;
        if let (Item::Command(command), None) = (item, first_bracket)
            && (command.is("MULTI") || command.is("EXEC"))
        {
            first_bracket = Some(command.is("EXEC").then_some(offset + command.bytes.len() as u64));
        }
        Ok(true)
    });

    let run = Run { start, torn_until: first_bracket.flatten(), is_certain: read.is_ok() };
    let (end, fault) = match read {
        Ok(()) => return Ok(Followed::Own(run)),
        Err(Error::Damaged(fault)) => (items.offset(), fault),
        Err(other) => return Err(other),
    };
    budget.pay(RUN_COST + fault.offset().saturating_sub(end));
    if end == start {
        return Ok(Followed::Weak(end));
    }

    // What follows a value can complete its last command, and leave some words over.
    let from = if section.file.read_at(end, 1)? == b"$" { last_start } else { end };

    // A word that is cut short could have ended anywhere.
    let is_cut = fault.0.code == Code::Truncated;
    let valid_size = if is_cut { u64::MAX } else { fault.offset().saturating_sub(from) };
    let rest =
        section.file.read_at(from, valid_size.saturating_add(RUN_COST).min(VALUE_END_VIEW))?;
    budget.pay(rest.len() as u64);
    let reaches_end = from + rest.len() as u64 == section.file.end;

    let after_value = value_end(&rest, valid_size, reaches_end, is_cut);
    if let Some(size) = after_value.filter(|_| end - start <= LONGEST_VALUE) {
        return Ok(Followed::Foreign(from + size as u64));
    }
    if fault.offset() < claimed_end {
        return Ok(Followed::InsideClaim(end));
    }

    let near = section
        .file
        .read_at(fault.offset().saturating_sub(HOLE as u64).max(end), 4 * HOLE as u64)?;
    let meets_hole = near.windows(HOLE).any(|bytes| bytes.iter().all(|&byte| byte == 0));
    let meets_end = fault.offset() + HEAD as u64 >= section.file.end;
    let is_accepted = end - start >= CONVINCING || meets_hole || meets_end;
    Ok(if is_accepted { Followed::Own(run) } else { Followed::Weak(end) })
}

/// Where a value can end in the broken command that `bytes` start with. It would end within the
/// `valid_size` bytes that do parse, or after the zeros with which an archive is padded.
fn value_end(bytes: &[u8], valid_size: u64, reaches_end: bool, is_cut: bool) -> Option<usize> {
    let goes_on_well = |mut rest: &[u8]| {
        for _ in 0..WORDS_AFTER_VALUE {
            match resp::word(rest) {
                Ok((after, _)) => rest = after,
                Err(_) => break,
            }
        }
        // A file that is merely cut short may end in a CRLF of its own, but not inside a word.
        starts_item(rest)
            || (rest.is_empty() && reaches_end && (!is_cut || ends_inside_word(bytes)))
    };

    if bytes.starts_with(b"\r\n") {
        return Some(0);
    }

    let padding = bytes.iter().take_while(|&&byte| byte == 0).count() as u64;
    let last = valid_size.saturating_add(COUNT_LINE).max(padding);
    let line_ends = memchr::memmem::find_iter(bytes, b"\r\n").take_while(|&at| at as u64 <= last);
    let lines = Vec::from_iter(line_ends.map(|at| at + 2));
    let first = |is_good: &dyn Fn(&[u8]) -> bool| {
        lines.iter().copied().find(|&line| is_good(&bytes[line..]))
    };
    first(&starts_item).or_else(|| first(&goes_on_well))
}

/// Whether a command that is cut short has some of the bytes of its last word.
fn ends_inside_word(command: &[u8]) -> bool {
    let Ok((mut rest, _)) = resp::number(command, b'*') else { return false };
    while let Ok((after, _)) = resp::word(rest) {
        rest = after;
    }
    resp::number(rest, b'$').is_ok_and(|(data, _)| !data.is_empty())
}
