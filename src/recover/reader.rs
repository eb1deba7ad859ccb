//! Reads a candidate at any offset of a damaged file, within a budget of work.

use std::borrow::Cow;
use std::ops::Range;

use super::candidate::Candidate;
use super::seen::SeenRecords;
use crate::base::budget::{AT_START, Budget};
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::limits::Limits;
use crate::base::text::is_text;
use crate::input::seekable::Seekable;
use crate::rdb::context::Context;
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::read::record_start::{NameKind, SHORT_NAME, may_start_record, name_kind};
use crate::rdb::read::records::{Record, Records};
use crate::rdb::read::window::Window;
use crate::rdb::types::ValueType;
use crate::validate::record::Checker;
use crate::validate::repeats::Method;

/// The bytes that are scanned at a time, and those in view beyond them.
const STEP: u64 = 1 << 20;

/// This many zeros are a hole in the file. One that starts within `NEAR` bytes excuses a short
/// chain.
const HOLE: usize = 32;
const NEAR: u64 = 256;

/// With fewer bytes than this in view, a key may run past them only because it starts at the edge.
const VIEW_EDGE: usize = 4096;

/// This much of the budget is kept for tries whose first bytes look like those of the file's real
/// records. Noise invites far more of the other kind, which must not use it up.
const RESERVE: i64 = AT_START / 8 * 7;

/// A server writes no more opcodes than this in front of a key.
const MOST_PREFIXES: usize = 8;

/// The least that a try costs.
const TRY_COST: u64 = 384;

/// What each byte costs to check in a value that has faults.
const FAULTY_COST: u64 = 192;

/// What it costs to read a record from the file, and not from the bytes in view.
pub const FILE_READ_COST: u64 = 16 << 10;

/// The bytes that are held, from offset `base`.
#[derive(Default)]
struct View {
    base: u64,
    bytes: Vec<u8>,
}

impl View {
    fn end(&self) -> u64 {
        self.base + self.bytes.len() as u64
    }

    /// Empty if `offset` is not in view.
    fn bytes_from(&self, offset: u64) -> &[u8] {
        offset
            .checked_sub(self.base)
            .and_then(|at| self.bytes.get(at as usize..))
            .unwrap_or_default()
    }
}

pub struct CandidateReader {
    pub seekable: Seekable,
    checker: Checker<'static>,
    view: View,
    pub budget: Budget,
    /// For the checks of records that have no name to speak for them, and turn out to be faulty.
    budget_for_faults: Budget,
    furthest: u64,
}

impl CandidateReader {
    pub fn new(seekable: Seekable, limits: Limits) -> Self {
        Self {
            budget: Budget::new(seekable.end),
            budget_for_faults: Budget::new(0),
            furthest: 0,
            checker: Checker::new(limits, None).finding_repeats_by(Method::Screen),
            seekable,
            view: View::default(),
        }
    }

    /// A few bytes, or fewer at the end of the input. They are mostly in view, and to read them
    /// from the file would cost more than a try does.
    pub fn bytes_at(&self, offset: u64, count: u64) -> Result<Cow<'_, [u8]>> {
        Ok(match self.view.bytes_from(offset).get(..count as usize) {
            Some(in_view) => in_view.into(),
            None => self.seekable.read_at(offset, count)?.into(),
        })
    }

    pub fn byte_at(&self, offset: u64) -> Option<u8> {
        self.bytes_at(offset, 1).ok()?.first().copied()
    }

    /// The bytes in view from `offset`: a whole step, unless the input ends sooner.
    pub fn view(&mut self, offset: u64) -> Result<&[u8]> {
        if offset < self.view.base || (offset + STEP).min(self.seekable.end) > self.view.end() {
            // Reading goes back a little after each break, so some earlier bytes stay in view.
            self.view.base =
                offset.saturating_sub(STEP / 16).max(self.seekable.start()).min(offset);
            self.view.bytes = self.seekable.read_at(self.view.base, 2 * STEP)?;
            self.budget.pay(self.view.bytes.len() as u64 / 16);
        }
        Ok(self.view.bytes_from(offset))
    }

    pub fn zeros_at(&mut self, start: u64) -> Result<u64> {
        let mut end = start.max(self.seekable.start());
        while let count @ 1.. = self.view(end)?.iter().take_while(|&&byte| byte == 0).count() {
            end += count as u64;
        }
        Ok(end - start.max(self.seekable.start()))
    }

    /// Bytes add to the budget only the first time that they are passed.
    pub fn earn_up_to(&mut self, offset: u64) {
        let new_bytes = offset.saturating_sub(self.furthest);
        self.budget.earn(new_bytes);
        self.budget_for_faults.earn(new_bytes);
        self.furthest += new_bytes;
    }

    fn can_afford(&mut self, offset: u64, seen: &SeenRecords) -> Result<bool> {
        if !(0..RESERVE).contains(&self.budget.left()) {
            return Ok(self.budget.left() >= 0);
        }

        // A name of one letter is text too often to count.
        let kind_of_name = match self.view(offset)? {
            [240.. | b'R' | b'V', ..] => return Ok(true),
            [_, name @ ..] if name.first() > Some(&1) => name_kind(name),
            _ => None,
        };
        Ok(kind_of_name.is_some_and(|kind_of_name| seen.has_name_kind(kind_of_name)))
    }

    /// The first offset in `range` at which a record could start, while the budget pays for a try.
    pub fn next_try(
        &mut self,
        mut range: Range<u64>,
        context: &Context,
        seen: &SeenRecords,
    ) -> Result<Option<u64>> {
        while !range.is_empty() {
            let view = self.view(range.start)?;
            let scanned = view.len().min(STEP.min(range.end - range.start) as usize);
            let found = (0..scanned).find(|&at| may_start_record(&view[at..], context));

            let skipped = found.unwrap_or(scanned);
            range.start += skipped as u64;
            self.earn_up_to(range.start + 1);
            match found {
                Some(_) if self.can_afford(range.start, seen)? => return Ok(Some(range.start)),
                Some(_) => range.start += self.budget.bytes_to_earn().max(1),
                None if scanned == 0 => break,
                None => {}
            }
        }
        Ok(None)
    }

    /// The candidate at `offset`, if one parses there, and the context after it.
    pub fn candidate(
        &mut self,
        offset: u64,
        context: &Context,
        seen: &SeenRecords,
    ) -> Result<Option<(Candidate, Context)>> {
        let in_view = self.view.bytes_from(offset);

        let is_all = self.view.end() == self.seekable.end;
        let over_view = || Records::resume(Window::over(in_view, offset), context.clone());

        // Even the framing of a template keeps each of its names, so it is paid for as faults are.
        let opcode = in_view.first().and_then(|&byte| Opcode::of(byte, context.dialect));
        let is_template = opcode.is_some_and(|opcode| opcode.op == Op::Template);
        if is_template && self.budget_for_faults.left() < 0 {
            return Ok(None);
        }

        // Most tries fail in the framing, which costs far less than the checks of a value.
        let mut records = over_view();
        let framed = skip_record(&mut records);
        if is_template {
            self.budget_for_faults.pay(FAULTY_COST * (records.offset() - offset));
        }
        let is_string = framed.is_ok() && records.key.value_type == ValueType::STRING;
        self.budget.pay(TRY_COST + if is_string { 0 } else { records.offset() - offset });

        // A key that runs past the bytes in view is read from the file only if its name looks real.
        let name = &records.key.name;
        let starts_well = in_view.len() < VIEW_EDGE || (name.len() >= SHORT_NAME && is_text(name));
        let is_named = name.len() > SHORT_NAME
            && seen.has_name_kind(NameKind::of(records.key.stored_name(), name));
        if !is_named && records.offset() - offset > NEAR && self.budget_for_faults.left() < 0 {
            return Ok(None);
        }

        let (mut records, end) = match framed {
            Ok(()) => (over_view(), records.offset()),
            Err(Error::Damaged(fault))
                if !is_all && starts_well && fault.0.code == Code::Truncated =>
            {
                let over_file = || Records::resume(self.seekable.window(offset), context.clone());
                let mut records = over_file();
                let framed = skip_record(&mut records);
                self.budget.pay(FILE_READ_COST + records.offset() - offset);
                match framed {
                    Ok(()) => (over_file(), records.offset()),
                    Err(Error::Damaged(_)) => return Ok(None),
                    Err(error) => return Err(error),
                }
            }
            Err(Error::Damaged(_)) => return Ok(None),
            Err(error) => return Err(error),
        };

        // The framing is paid for, and stands for the checks of a valid value too. But each fault
        // gets a message. That takes little of the reserve, so that it never costs a real key its
        // try.
        let read = Candidate::read_framed(&mut records, &mut self.checker, Some(end));
        let size = end - offset;
        match &read {
            Ok(record) if record.findings.is_empty() => {
                self.budget.pay(if is_string && record.has_inner_size() { size } else { 0 })
            }
            _ => {
                self.budget_for_faults.pay(if is_named { 0 } else { FAULTY_COST * size });
                let spare = (self.budget.left() - RESERVE / 8 * 7).max(0) as u64;
                self.budget.pay((FAULTY_COST * size).min(spare).max(size));
            }
        }
        match read {
            Ok(candidate) => Ok(Some((candidate, records.context.clone()))),
            Err(Error::Damaged(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Whether a named hash starts here, whose template is lost. Nothing says where it ends.
    pub fn lacks_template(&self, offset: u64, context: &Context) -> bool {
        let in_view = self.view.bytes_from(offset);
        let bytes = &in_view[..in_view.len().min(NEAR as usize)];
        let mut records = Records::resume(Window::over(bytes, offset), context.clone());
        let Err(Error::Damaged(fault)) = skip_record(&mut records) else { return false };
        fault.0.code == Code::Template
            && records.key.name.len() > SHORT_NAME
            && is_text(&records.key.name)
    }

    /// Whether zeros or the end of the input come soon after `offset`.
    pub fn is_near_hole(&self, offset: u64) -> Result<bool> {
        let next = self.bytes_at(offset, NEAR)?;
        Ok(next.len() < NEAR as usize || next.windows(HOLE).any(|bytes| bytes == [0; HOLE]))
    }

    /// Whether an end marker is where the file ends, or where its commands start.
    pub fn is_last(&self, end: &Candidate) -> Result<bool> {
        Ok(matches!(
            &self.bytes_at(end.range.end, 5)?[..],
            [] | [b'*', b'1'..=b'9', b'\r', b'\n', b'$']
        ))
    }
}

/// Passes over one record, with the opcodes in front of it if it is a key.
fn skip_record(records: &mut Records) -> Result<()> {
    for _ in 0..=MOST_PREFIXES {
        match records.next()? {
            Some(Record::Key) => return records.skip(),
            Some(Record::Op(_)) => records.skip()?,
            _ => return Ok(()),
        }
        if records.next_key.start.is_none() {
            return Ok(());
        }
    }
    Err(Fault::new(Code::LostBytes, records.start, "the key", "missing after its opcodes", "")
        .into())
}
