//! Reads the commands of one file, with the database and time of each, and goes on past damage.

use std::io::{BufReader, Read};
use std::ops::Range;

use super::search::{self, AfterDamage};
use super::section::CommandSection;
use crate::aof::item::{Command, Item, Note};
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};
use crate::base::fault::{Cause, Code, Fault};
use crate::base::text::counted;
use crate::server::rules::Target;

/// What the commands so far say about the next.
#[derive(Debug, Clone, Copy, Default)]
pub struct State {
    pub db: u64,
    /// In Unix seconds, from the last note.
    pub time: Option<i64>,
    /// The offset of the `MULTI` that is open, and the database then.
    pub transaction: Option<(u64, u64)>,
}

#[derive(Clone, Copy)]
pub struct Logged<'a> {
    pub offset: u64,
    pub command: Command<'a>,
    /// As it is once the command has run, but with the transaction still open at its `EXEC`.
    pub state: State,
}

pub enum Event<'a> {
    Command(Logged<'a>),
    Note(u64, Note<'a>),
    /// It may reach back over commands that have been given, if they are of a torn transaction.
    Gap(Gap),
}

/// Bytes that a server cannot load, with all of any transaction that they tear.
#[derive(Clone)]
pub struct Gap {
    pub range: Range<u64>,
    pub cause: Fault,
    /// The database that is selected before it, and the last that is known to be after it.
    pub databases: [u64; 2],
    /// Whether it is only an unfinished command or transaction at the end of its file.
    pub is_unfinished_end: bool,
    /// Whether commands follow it.
    pub is_followed: bool,
    pub tears_transaction: bool,
    /// Where commands start in it that are only the contents of a value.
    pub foreign_start: Option<u64>,
    /// Whether the commands after it could still be the contents of a value.
    pub leaves_doubt: bool,
}

impl State {
    /// Takes in a command, and gives the state that `Logged` has.
    #[inline(always)]
    fn follow(&mut self, offset: u64, command: &Command) -> Self {
        if command.count == 2 && command.is("SELECT") {
            self.db = command.number(1).and_then(|db| db.try_into().ok()).unwrap_or(self.db);
        } else if command.count == 1 && command.is("MULTI") {
            self.transaction.get_or_insert((offset, self.db));
        } else if command.count == 1 && command.is("EXEC") {
            return Self { transaction: self.transaction.take(), ..*self };
        }
        *self
    }

    /// Gives `each` the items from `range.start`, and fails at damage. Then `range.start` is where
    /// the damaged item starts.
    #[inline(always)]
    fn read(
        &mut self,
        section: &CommandSection,
        range: &mut Range<u64>,
        each: &mut impl FnMut(Event) -> Result<()>,
    ) -> Result<Option<Fault>> {
        if range.is_empty() {
            return Ok(None);
        }

        let mut items = section.items(range.start);
        let mut refusal = Ok(());
        let read = items.each(|offset, item| {
            let size;
            (size, refusal) = match item {
                Item::Command(command) => {
                    let state = self.follow(offset, &command);
                    (command.bytes.len(), each(Event::Command(Logged { offset, command, state })))
                }
                Item::Note(note) => {
                    self.time = note.time().or(self.time);
                    (note.0.len(), each(Event::Note(offset, note)))
                }
            };
            Ok(refusal.is_ok() && offset + (size as u64) < range.end)
        });

        range.start = items.offset();
        match refusal.and(Ok(read))? {
            Err(Error::Damaged(fault)) => Ok(Some(fault)),
            other => other.map(|()| None),
        }
    }
}

/// Whether every CRLF has become LF, as the first line of a command shows.
pub fn has_bare_line_feeds(section: &CommandSection) -> Result<bool> {
    let head = section.file.read_at(section.start, 256)?;
    let mut lines = head.split(|&byte| byte == b'\n').skip_while(|line| line.starts_with(b"#"));
    let is_header = |line: Option<&[u8]>, sigil| {
        matches!(line, Some([first, digits @ .., last]) if *first == sigil && last.is_ascii_digit()
            && digits.iter().all(u8::is_ascii_digit))
    };
    Ok(is_header(lines.next(), b'*') && is_header(lines.next(), b'$'))
}

/// A scan that can be made a part at a time.
pub struct Scanner {
    state: State,
    offset: u64,
    budget: Budget,
}

impl Scanner {
    pub fn new(section: &CommandSection) -> Self {
        Self {
            state: State::default(),
            offset: section.start,
            budget: Budget::new(section.file.end),
        }
    }

    /// Gives `each` the events in about the next `size` bytes. Returns whether there are more.
    #[inline(always)]
    pub fn advance(
        &mut self,
        section: &CommandSection,
        size: u64,
        mut each: impl FnMut(Event) -> Result<()>,
    ) -> Result<bool> {
        let mut part = self.offset..self.offset.saturating_add(size).min(section.file.end);
        while let Some(cause) = self.state.read(section, &mut part, &mut each)? {
            let gap = skip_damage(section, &mut self.state, part.start, cause, &mut self.budget)?;
            part.start = gap.range.end;
            each(Event::Gap(gap))?;
        }

        self.offset = part.start;
        if self.offset < section.file.end {
            return Ok(true);
        }
        let Some((start, db)) = self.state.transaction.take() else { return Ok(false) };
        let cause =
            Fault::new(Code::Transaction, start, "MULTI", "still open at the end", "an EXEC");
        each(Event::Gap(Gap {
            is_unfinished_end: true,
            tears_transaction: true,
            ..Gap::new(start..section.file.end, cause, db, section)
        }))?;
        Ok(false)
    }
}

/// Gives `each` every command, note and gap of a section.
#[inline(always)]
pub fn scan(section: &CommandSection, each: impl FnMut(Event) -> Result<()>) -> Result<()> {
    Scanner::new(section).advance(section, u64::MAX, each).map(drop)
}

/// The gap that starts with the damaged item at `offset`.
#[cold]
fn skip_damage(
    section: &CommandSection,
    state: &mut State,
    offset: u64,
    mut cause: Fault,
    budget: &mut Budget,
) -> Result<Gap> {
    let (start, db_before) = state.transaction.unwrap_or((offset, state.db));
    let AfterDamage { mut run, mut foreign_start } = AfterDamage::default();

    if has_bare_line_feeds(&CommandSection { start: offset, ..section.clone() })? {
        let found = "LF, as git or a transfer in text mode leaves it";
        cause = Fault::new(Code::LineEnds, offset, "every line end", found, "CRLF");
    } else {
        // A damaged size may have swallowed intact commands, so the search starts inside this one.
        budget.pay(2 * search::RUN_COST + cause.offset().saturating_sub(offset));
        let cut_word = (cause.0.code == Code::Truncated).then(|| cause.offset());
        AfterDamage { run, foreign_start } =
            search::next_run(section, offset + 1, cut_word, budget)?;
        cause = named(section, cause, run.as_ref().map_or(section.file.end, |run| run.start))?;
    }

    let mut torn = run.as_ref().map_or(0..0, |run| run.start..run.torn_until.unwrap_or(run.start));
    let tears_transaction = state.transaction.is_some() || !torn.is_empty();
    let leaves_doubt = run.as_ref().is_some_and(|run| !run.is_certain);
    let end = run.map_or(section.file.end, |_| torn.end);

    // The rest of a torn transaction is dropped, but a SELECT in it still holds for what follows.
    state.read(section, &mut torn, &mut |_| Ok(()))?;
    state.transaction = None;

    let is_followed = end < section.file.end;
    Ok(Gap {
        range: start..end,
        is_unfinished_end: !is_followed && torn.end == 0 && cause.0.code == Code::Truncated,
        cause: cause.in_part(section.place.name.as_ref()),
        databases: [db_before, state.db],
        is_followed,
        tears_transaction,
        foreign_start,
        leaves_doubt,
    })
}

/// Gives a fault in the framing its code, or says that it is zeros. The damage ends before `end`.
fn named(section: &CommandSection, mut fault: Fault, end: u64) -> Result<Fault> {
    const LEAST_ZEROS: usize = 8;
    let offset = fault.offset();
    let near = section.file.read_at(offset.min(section.file.end), 32)?;

    if let Some(first) = near.windows(LEAST_ZEROS).position(|bytes| bytes == [0; LEAST_ZEROS]) {
        let start = offset + first as u64;
        let zeros = section.file.reader(start).take(end.saturating_sub(start));
        let count = BufReader::new(zeros).bytes().take_while(|byte| matches!(byte, Ok(0))).count();

        let found = format!("{} of zeros", counted(count.max(LEAST_ZEROS) as u64, "byte"));
        return Ok(Fault::new(Code::ZeroRun, start, "command", found, ""));
    }

    if fault.0.code == Code::Encoding || end < section.file.end {
        fault.0.code = Code::Command;
    }
    Ok(fault)
}

impl Gap {
    /// One that changes nothing for the commands after it, which are in database `db`.
    pub fn new(range: Range<u64>, cause: Fault, db: u64, section: &CommandSection) -> Self {
        Self {
            is_followed: range.end < section.file.end,
            range,
            cause: cause.in_part(section.place.name.as_ref()),
            databases: [db; 2],
            is_unfinished_end: false,
            tears_transaction: false,
            foreign_start: None,
            leaves_doubt: false,
        }
    }

    /// Whether a server with its default settings drops these bytes, and starts.
    pub fn is_forgiven_in(&self, section: &CommandSection) -> bool {
        self.is_unfinished_end && section.place.is_last
    }

    /// Whether it is so near the end that `aof-load-corrupt-tail-max-size` lets the target drop it,
    /// with all that follows.
    pub fn is_in_corrupt_tail(&self, target: Option<&Target>, section: &CommandSection) -> bool {
        let size = section.file.end - self.range.start;
        section.place.is_last
            && !self.is_unfinished_end
            && target.is_some_and(|target| target.drops_corrupt_tail(size))
    }

    /// Whether it can be left out with no loss of a command that the target would have run.
    pub fn is_dropped_by(&self, target: Option<&Target>, section: &CommandSection) -> bool {
        self.is_forgiven_in(section)
            || (self.is_in_corrupt_tail(target, section)
                && !self.is_followed
                && !self.may_go_unseen()
                && self.cause.0.code != Code::LineEnds)
    }

    /// A server passes over the two bytes that end a word, and trusts every size.
    pub fn may_go_unseen(&self) -> bool {
        self.cause.0.code == Code::Command && self.cause.0.cause != Some(Cause::CommandHeader)
    }
}

/// Gives `each` the commands and notes that a server would run, and fails if it would not start.
/// Gives the unfinished end that it would drop.
pub fn each_loaded(
    section: &CommandSection,
    target: Option<&Target>,
    mut each: impl FnMut(Event) -> Result<()>,
) -> Result<Option<Gap>> {
    let mut unfinished = None;
    scan(section, |event| match event {
        Event::Gap(gap) if gap.is_dropped_by(target, section) => {
            unfinished = Some(gap);
            Ok(())
        }
        Event::Gap(gap) => Err(gap.cause.into()),
        Event::Command(_) | Event::Note(..) => Ok(()),
    })?;

    let end = unfinished.as_ref().map_or(section.file.end, |gap| gap.range.start);
    State::default().read(section, &mut (section.start..end), &mut each).map(|_| unfinished)
}
