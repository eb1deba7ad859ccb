//! Finds the next real record in damaged bytes.
//!
//! No record has a marker, so every offset is tried. An offset is accepted if a chain of records
//! starts there that noise would hardly give. Each record adds its evidence to the chain's, as
//! `Candidate::evidence` counts it.
//!
//! Here damage has destroyed the start of a hash. Its last fields are left, and two real keys
//! follow:
//!
//! ```text
//! ... 05 "score" c1 c8 00 08 "nickname" 03 "ada" 00 06 "user:8" 01 "x" 0b 06 "user:9" 0a <intset>
//!     A                B                         C                     D
//! ```
//!
//! At A, 5 is the type of a sorted set, but no name follows it. Most offsets fail as cheaply.
//!
//! At B, the last byte of the integer 200 reads as the type of a string, so `nickname` = `ada`
//! parses as a key. The chain goes on to C and D, and has enough evidence. But `value_end` finds a
//! long run of elements that leads across B, and none that ends there. So B is rejected.
//!
//! At C, a key with a name of six letters gives 17 bits. At D, an intset states its own size, and
//! that size is right, which gives `CONVINCING` at once. So the chain from C is accepted.
//!
//! Before it is taken, `best_start` looks for a better chain that starts inside its first records.

use std::ops::Range;

use super::candidate::{CONVINCING, Candidate, CandidateKind};
use super::seen::SeenRecords;
use super::value_end;
use crate::base::budget::{AT_START, Budget};
use crate::base::error::{Error, Result};
use crate::base::fault::Code;
use crate::base::text::is_text;
use crate::input::seekable::Seekable;
use crate::rdb::context::{Context, MAGIC_SIZE};
use crate::rdb::opcode::{EOF, Op, Opcode};
use crate::rdb::read::parsers;
use crate::rdb::read::record_start::{NameKind, may_start_record, name_kind};
use crate::rdb::read::records::{Record, Records};
use crate::rdb::read::window::Window;
use crate::rdb::types::ValueType;
use crate::validate::record::Checker;

/// The bytes that are scanned at a time, and those in view beyond them.
const STEP: u64 = 1 << 20;

/// The elements of a large value can pass for two or three keys in a row, but not for this much.
const CONCLUSIVE: u32 = 3 * CONVINCING;

/// A chain of this many records is accepted with `CONVINCING` evidence, though none has a size.
const LONG_CHAIN: usize = 12;

/// A chain that is not convincing after this many records never will be.
const LONGEST_WEAK_CHAIN: usize = 16;

/// A rival chain must have this much more evidence, since the last elements of a real value can
/// read as a key.
const RIVAL_MARGIN: u32 = CONVINCING / 4;

/// A name of up to this many bytes is text too often by chance to say that a key is real.
pub const SHORT_NAME: usize = 3;

/// This many zeros are a hole in the file. One that starts within `NEAR` bytes excuses a short
/// chain.
const HOLE: usize = 32;
const NEAR: u64 = 256;

/// With fewer bytes than this in view, a key may run past them only because it starts at the edge.
const VIEW_EDGE: usize = 4096;

/// This much of the budget is kept for tries whose first bytes look like those of the file's real
/// records. Noise invites far more of the other kind, which must not use it up.
const RESERVE: i64 = AT_START / 8 * 7;

/// The least that a try costs.
const TRY_COST: u64 = 256;

/// What each byte costs to check in a value that has faults.
const FAULTY_COST: u64 = 192;

/// What it costs to read a record from the file, and not from the bytes in view.
pub const FILE_READ_COST: u64 = 16 << 10;

/// This many names in a row that start unlike any so far are those of another program.
const OTHER_PROGRAM: u32 = 16;

/// A server has this many databases by default. A higher number near damage is more likely noise.
const USUAL_DATABASES: u64 = 16;

pub struct RecordSearch {
    pub seekable: Seekable,
    checker: Checker<'static>,
    /// The bytes from offset `base`.
    bytes: Vec<u8>,
    base: u64,
    pub budget: Budget,
    /// For the checks of records that have no name to speak for them, and turn out to be faulty.
    budget_for_faults: Budget,
    pub seen: SeenRecords,
}

enum Chain {
    /// It is convincing by the time it gets to this offset.
    Real(u64),
    /// Nothing real starts before this offset.
    Broken(u64),
}

impl RecordSearch {
    pub fn new(seekable: Seekable, context: &Context, has_header: bool) -> Self {
        Self {
            budget: Budget::new(seekable.end),
            budget_for_faults: Budget::new(0),
            seen: SeenRecords::new(has_header.then_some(context.version)),
            checker: Checker::new(context.limits, None),
            seekable,
            bytes: Vec::new(),
            base: 0,
        }
    }

    /// The bytes in view from `offset`: a whole step, unless the input ends sooner.
    fn view(&mut self, offset: u64) -> Result<&[u8]> {
        let end = self.base + self.bytes.len() as u64;
        if offset < self.base || (offset + STEP).min(self.seekable.end) > end {
            // Reading goes back a little after each break, so some earlier bytes stay in view.
            self.base = offset.saturating_sub(STEP / 16).max(self.seekable.start()).min(offset);
            self.bytes = self.seekable.read_at(self.base, 2 * STEP)?;
            self.budget.pay(self.bytes.len() as u64 / 16);
        }
        Ok(self.bytes.get((offset - self.base) as usize..).unwrap_or_default())
    }

    pub fn zeros_at(&mut self, start: u64) -> Result<u64> {
        let mut end = start.max(self.seekable.start());
        while let count @ 1.. = self.view(end)?.iter().take_while(|&&byte| byte == 0).count() {
            end += count as u64;
        }
        Ok(end - start.max(self.seekable.start()))
    }

    /// The first real record at or after `from`. One that starts before `failed` must lead on past
    /// it. If the file has shown no header yet, one that is found is adopted.
    pub fn find(
        &mut self,
        from: u64,
        failed: u64,
        context: &mut Context,
        has_header: &mut bool,
    ) -> Result<Option<u64>> {
        let mut offset = from;
        while let Some(next) = self.next_try(offset..self.seekable.end, context)? {
            offset = next;
            offset = match parsers::magic(self.view(offset)?) {
                Some(header) if !*has_header => {
                    (context.dialect, context.version) = header;
                    *has_header = true;
                    return Ok(Some(offset + MAGIC_SIZE as u64));
                }
                _ if offset == failed => offset + 1,
                // A value can hold a whole file, whose keys are not this one's.
                Some((dialect, version)) => self.pass_file(
                    offset + MAGIC_SIZE as u64..if offset < failed { failed } else { u64::MAX },
                    &Context { dialect, version, ..context.clone() },
                )?,
                None => match self.chain(offset, failed, context)? {
                    Chain::Real(end) => return self.best_start(offset, end, context).map(Some),
                    Chain::Broken(end) => end.max(offset + 1),
                },
            };
        }
        Ok(None)
    }

    /// The rest of a damaged value can read as a key whose length happens to end on a real record.
    /// That key hides the real ones inside it. So the chain from `start` to `end` is replaced by
    /// one that starts inside it and gets as far with more evidence.
    fn best_start(&mut self, mut start: u64, mut end: u64, context: &Context) -> Result<u64> {
        'contest: while let Some((leader, _)) = self.candidate(start, context)?
            && !leader.has_inner_size()
        {
            let to_beat = self.evidence_to(start, end, context)? + RIVAL_MARGIN;
            // A key with faults loses to any chain inside it, even one that more damage breaks.
            let faulty_end = if leader.is_valid() { start } else { leader.range.end };
            let mut offset = start + 1;

            while let Some(rival) = self.next_try(offset..end, context)? {
                let first = self.candidate(rival, context)?;
                if first.is_some_and(|(first, _)| self.seen.is_plausible(&first))
                    && (rival < faulty_end || self.evidence_to(rival, end, context)? > to_beat)
                    && let Chain::Real(its_end) = self.chain(rival, rival, context)?
                {
                    (start, end) = (rival, its_end);
                    continue 'contest;
                }
                offset = rival + 1;
            }
            break;
        }
        Ok(start)
    }

    /// Where intact records start inside `outer`, and lead to its end or past it with at least this
    /// much evidence.
    pub fn swallowed_by(&mut self, outer: &Candidate, evidence: u32) -> Result<Option<u64>> {
        let (mut offset, end) = (outer.record_offset() + 1, outer.range.end);

        while let Some(inner) = self.next_try(offset..end, &outer.context)? {
            offset = match self.chain(inner, end - 1, &outer.context)? {
                Chain::Real(_) if self.evidence_to(inner, end, &outer.context)? >= evidence => {
                    return Ok(Some(inner));
                }
                Chain::Real(_) => inner + 1,
                Chain::Broken(end) => end.max(inner + 1),
            };
        }
        Ok(None)
    }

    fn can_afford(&mut self, offset: u64) -> Result<bool> {
        if !(0..RESERVE).contains(&self.budget.left()) {
            return Ok(self.budget.left() >= 0);
        }

        // A name of one letter is text too often to count.
        let kind_of_name = match self.view(offset)? {
            [240.. | b'R' | b'V', ..] => return Ok(true),
            [_, name @ ..] if name.first() > Some(&1) => name_kind(name),
            _ => None,
        };
        Ok(kind_of_name.is_some_and(|kind_of_name| self.seen.has_name_kind(kind_of_name)))
    }

    /// The first offset in `range` at which a record could start, while the budget pays for a try.
    fn next_try(&mut self, mut range: Range<u64>, context: &Context) -> Result<Option<u64>> {
        while !range.is_empty() {
            let view = self.view(range.start)?;
            let scanned = view.len().min(STEP.min(range.end - range.start) as usize);
            let found = (0..scanned).find(|&at| may_start_record(&view[at..], context));

            let skipped = found.unwrap_or(scanned);
            self.budget.earn(skipped as u64 + 1);
            self.budget_for_faults.earn(skipped as u64 + 1);
            range.start += skipped as u64;
            match found {
                Some(_) if self.can_afford(range.start)? => return Ok(Some(range.start)),
                Some(_) => range.start += 1,
                None if scanned == 0 => break,
                None => {}
            }
        }
        Ok(None)
    }

    /// The evidence of the records from `start` that begin before `end`. It is zero if they
    /// break off.
    fn evidence_to(&mut self, start: u64, end: u64, context: &Context) -> Result<u32> {
        let (mut offset, mut context, mut evidence) = (start, context.clone(), 0u32);
        while offset < end {
            let Some((candidate, after)) = self.candidate(offset, &context)? else { return Ok(0) };
            let is_real = match candidate.kind {
                _ if offset > start && self.seen.has_unlikely_name(&candidate) => false,
                _ if offset == start => {
                    self.may_lead(&candidate, &after)? && candidate.evidence() > 0
                }
                CandidateKind::End => self.is_last(&candidate)?,
                _ => candidate.evidence() > 0,
            };

            if !is_real {
                return Ok(0);
            }

            evidence = evidence.saturating_add(candidate.evidence());
            (offset, context) = (candidate.range.end, after);
        }
        Ok(if offset == end || self.candidate(offset, &context)?.is_some() { evidence } else { 0 })
    }

    /// The candidate at `offset`, if one parses there, and the context after it.
    fn candidate(
        &mut self,
        offset: u64,
        context: &Context,
    ) -> Result<Option<(Candidate, Context)>> {
        let in_view = offset
            .checked_sub(self.base)
            .and_then(|at| self.bytes.get(at as usize..))
            .unwrap_or_default();

        let is_all = self.base + self.bytes.len() as u64 == self.seekable.end;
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
            && self.seen.has_name_kind(NameKind::of(records.key.stored_name(), name));
        if !is_named && records.offset() - offset > NEAR && self.budget_for_faults.left() < 0 {
            return Ok(None);
        }

        let mut records = match framed {
            Ok(()) => over_view(),
            Err(Error::Damaged(fault))
                if !is_all && starts_well && fault.0.code == Code::Truncated =>
            {
                let over_file = || Records::resume(self.seekable.window(offset), context.clone());
                let mut records = over_file();
                let framed = skip_record(&mut records);
                self.budget.pay(FILE_READ_COST + records.offset() - offset);
                match framed {
                    Ok(()) => over_file(),
                    Err(Error::Damaged(_)) => return Ok(None),
                    Err(error) => return Err(error),
                }
            }
            Err(Error::Damaged(_)) => return Ok(None),
            Err(error) => return Err(error),
        };

        // The framing is paid for, and stands for the checks of a valid value too. But a value of
        // noise has a fault in nearly every element, and each gets its message. That takes little
        // of the reserve, so that it never costs a real key its try.
        let read = Candidate::read(&mut records, &mut self.checker);
        let size = records.offset() - offset;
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

    /// Where the search goes on after the records of a file in a value, which lie in `range`.
    fn pass_file(&mut self, range: Range<u64>, context: &Context) -> Result<u64> {
        let (mut context, mut offset, mut last_start) = (context.clone(), range.start, range.start);
        let mut new_names = 0;
        while let Some((candidate, after)) = self.candidate(offset, &context)? {
            if matches!(candidate.kind, CandidateKind::End) {
                return Ok(candidate.range.end);
            }

            // Where its end is missing, it can run on into the real keys.
            if let CandidateKind::Key { name, .. } = &candidate.kind {
                let is_known = self.seen.name_starts.has(name);
                if is_known && new_names >= OTHER_PROGRAM {
                    break;
                }
                new_names = if is_known { 0 } else { new_names + 1 };
            }
            if self.seen.has_unlikely_name(&candidate) || offset > range.end {
                break;
            }
            (last_start, offset, context) = (offset, candidate.range.end, after);
            self.view(offset)?;
        }
        // Where it breaks off, its last record may have swallowed real ones.
        Ok(last_start + 1)
    }

    fn chain(&mut self, start: u64, failed: u64, context: &Context) -> Result<Chain> {
        Ok(match self.follow_chain(start, failed, context)? {
            Chain::Real(_) if self.is_inside_a_value(start, context)? => Chain::Broken(start),
            chain => chain,
        })
    }

    /// Whether the key at `start` has no proof of its own, and is more likely the end of a value.
    fn is_inside_a_value(&mut self, start: u64, context: &Context) -> Result<bool> {
        let is_weak = |(first, _): (Candidate, _)| match first.kind {
            CandidateKind::Key { has_inner_size, offset, .. } => !has_inner_size && offset == start,
            CandidateKind::Op(_) | CandidateKind::End => false,
        };
        let from = start.saturating_sub(value_end::LOOK_BACK).max(self.seekable.start());
        if !self.candidate(start, context)?.is_some_and(is_weak) {
            return Ok(false);
        }
        Ok(value_end::ends_an_element(&self.seekable.read_at(from, start + 1 - from)?))
    }

    fn follow_chain(&mut self, start: u64, failed: u64, context: &Context) -> Result<Chain> {
        let Some((first, mut after)) = self.candidate(start, context)? else {
            return Ok(Chain::Broken(start));
        };

        if matches!(first.kind, CandidateKind::End) {
            return Ok(if self.is_last(&first)? && start >= failed {
                Chain::Real(start)
            } else {
                Chain::Broken(start)
            });
        }

        if !self.may_lead(&first, &after)? {
            return Ok(Chain::Broken(start));
        }

        // A name unlike the file's others is accepted only once the chain has a second one like it.
        let mut unusual = match first.kind {
            CandidateKind::Key { kind_of_name, .. } => {
                Some(kind_of_name).filter(|&kind_of_name| !self.seen.has_name_kind(kind_of_name))
            }
            _ => None,
        };

        let mut evidence = first.evidence();
        let mut end = first.range.end;

        let mut is_proven = first.has_inner_size();

        for length in 1.. {
            let is_enough = evidence >= CONVINCING && unusual.is_none();
            let is_convincing =
                is_enough && (is_proven || evidence >= CONCLUSIVE || length > LONG_CHAIN);
            if is_convincing && end > failed {
                return Ok(Chain::Real(end));
            }

            let next = if is_convincing || length < LONGEST_WEAK_CHAIN {
                self.candidate(end, &after)?
            } else {
                None
            };
            let Some((candidate, context)) = next else {
                // A short chain is excused if it runs into more damage that is plain to see.
                let is_named = self.has_real_name(&first);
                let is_excused = (is_enough && self.is_near_hole(end)?)
                    || (is_named && self.lacks_template(end, &after));
                if is_excused && end > failed {
                    return Ok(Chain::Real(end));
                }
                break;
            };
            is_proven |= candidate.has_inner_size();

            match candidate.kind {
                _ if self.seen.has_wrong_type_for_version(&candidate)
                    || self.seen.has_unlikely_name(&candidate) =>
                {
                    break;
                }
                CandidateKind::End if self.is_last(&candidate)? => evidence += CONCLUSIVE,
                CandidateKind::Key { kind_of_name, .. } if candidate.evidence() > 0 => {
                    unusual = unusual.filter(|&first_kind| first_kind != kind_of_name)
                }
                CandidateKind::Op(_) => {}
                _ => break,
            }

            evidence = evidence.saturating_add(candidate.evidence());
            end = candidate.range.end;
            after = context;
        }
        Ok(Chain::Broken(if evidence >= CONVINCING && unusual.is_none() && end <= failed {
            end
        } else {
            start
        }))
    }

    /// Whether it is a valid key whose name would not pass for a plain word in a value.
    fn has_real_name(&self, candidate: &Candidate) -> bool {
        let CandidateKind::Key { name, kind_of_name: NameKind::Text, .. } = &candidate.kind else {
            return false;
        };
        candidate.is_valid() && name.len() > SHORT_NAME && !name.iter().all(u8::is_ascii_alphabetic)
    }

    /// Whether a named hash starts here, whose template is lost. Nothing says where it ends.
    fn lacks_template(&self, offset: u64, context: &Context) -> bool {
        let in_view = offset.checked_sub(self.base).and_then(|at| self.bytes.get(at as usize..));
        let bytes = in_view.map_or(&[][..], |bytes| &bytes[..bytes.len().min(NEAR as usize)]);
        let mut records = Records::resume(Window::over(bytes, offset), context.clone());
        let Err(Error::Damaged(fault)) = skip_record(&mut records) else { return false };
        fault.0.code == Code::Template
            && records.key.name.len() > SHORT_NAME
            && is_text(&records.key.name)
    }

    /// Whether zeros or the end of the input come soon after `offset`.
    fn is_near_hole(&self, offset: u64) -> Result<bool> {
        let next = self.seekable.read_at(offset, NEAR)?;
        Ok(next.len() < NEAR as usize || next.windows(HOLE).any(|bytes| bytes == [0; HOLE]))
    }

    /// Whether an end marker is where the file ends, or where its commands start.
    fn is_last(&self, end: &Candidate) -> Result<bool> {
        Ok(matches!(
            &self.seekable.read_at(end.range.end, 5)?[..],
            [] | [b'*', b'1'..=b'9', b'\r', b'\n', b'$']
        ))
    }

    /// Whether a chain may start with this record.
    ///
    /// One stray byte in front of a real key can give it an expiry or another database, and the
    /// last entries of a value can read as a key that ends just where a real one starts.
    fn may_lead(&self, first: &Candidate, after: &Context) -> Result<bool> {
        let byte_at = |offset: u64| {
            let kept =
                offset.checked_sub(self.base).and_then(|at| self.bytes.get(at as usize)).copied();
            kept.or_else(|| self.seekable.read_at(offset, 1).ok()?.pop())
        };

        Ok(match first.kind {
            _ if self.seen.has_wrong_type_for_version(first) => false,
            CandidateKind::Key { has_usual_prefix: false, .. } => false,
            // The type of a string may be the last byte of an integer, as among a template's
            // values.
            CandidateKind::Key { value_type, ref name, has_inner_size, .. }
                if value_type == ValueType::STRING =>
            {
                let before = |distance| byte_at(first.range.start.wrapping_sub(distance));
                let is_new =
                    !self.seen.name_starts.has(name) || name.iter().all(u8::is_ascii_alphabetic);
                let may_end_integer = match before(1) {
                    Some(0xc0) => is_new || !has_inner_size,
                    _ => is_new && before(2) == Some(0xc1),
                };
                !may_end_integer && (has_inner_size || byte_at(first.range.end - 1) != Some(EOF))
            }
            CandidateKind::Key { has_inner_size: true, .. } => true,
            CandidateKind::Key { ref name, kind_of_name, .. } => {
                first.is_valid() || (kind_of_name == NameKind::Text && name.len() > SHORT_NAME)
            }
            CandidateKind::Op(Op::SelectDb)
                if byte_at(first.range.end) == Some(Op::ResizeDb.byte()) =>
            {
                true
            }
            CandidateKind::Op(Op::SelectDb) => {
                !self.seen.has_size_hints && (first.context.db..USUAL_DATABASES).contains(&after.db)
            }
            CandidateKind::Op(Op::ResizeDb) => false,
            _ => self.seen.is_plausible(first),
        })
    }
}

/// Passes over one record, with the opcodes in front of it if it is a key.
fn skip_record(records: &mut Records) -> Result<()> {
    loop {
        match records.next()? {
            Some(Record::Key) => return records.skip(),
            Some(Record::Op(_)) => records.skip()?,
            _ => return Ok(()),
        }
        if records.next_key.start.is_none() {
            return Ok(());
        }
    }
}
