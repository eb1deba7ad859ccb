//! Finds the next real record in damaged bytes.
//!
//! No record has a marker, so every offset is tried. One is taken if a chain of records starts
//! there that noise would hardly give, and if its first record is not more likely the remains of a
//! value.

use std::collections::HashSet;
use std::ops::Range;

use super::candidate::{CONVINCING, Candidate, CandidateKind};
use super::name_patterns::NamePatterns;
use super::value_end;
use crate::base::error::{Error, Result};
use crate::base::fault::Code;
use crate::base::text::is_text;
use crate::input::seekable::Seekable;
use crate::rdb::context::{Context, MAGIC_SIZE};
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::{EOF, Op};
use crate::rdb::read::parsers;
use crate::rdb::read::record_start::{LONG_NAME, NameKind, may_start_record, name_kind};
use crate::rdb::read::records::Records;
use crate::rdb::read::window::Window;
use crate::rdb::types::{Type, ValueType};
use crate::validate::record::Checker;

/// The bytes that are scanned at a time, and those in view beyond them.
const STEP: u64 = 1 << 20;

/// The work that each scanned byte pays for, and the least that a try costs, both in bytes parsed.
/// With nothing left to spend, offsets are passed over. That keeps the search linear whatever the
/// bytes are.
const EARNED: i64 = 24;
const TRY: i64 = 256;

/// Credit that is kept for tries whose first bytes look like those of the file's own records. Noise
/// invites far more of the other kind, which must not leave these unpaid.
const RESERVE: i64 = 56 << 20;

/// The elements of a large value can pass for two or three keys in a row, but not for this much.
const CONCLUSIVE: u32 = 3 * CONVINCING;

/// From this version on, servers write every list as a quicklist.
const FIRST_QUICKLIST_VERSION: u16 = 7;

pub struct RecordSearch {
    seekable: Seekable,
    checker: Checker<'static>,
    /// The bytes from offset `base`.
    bytes: Vec<u8>,
    base: u64,
    credit: i64,
    /// What the names of real keys have looked like.
    usual: HashSet<NameKind>,
    patterns: NamePatterns,
    /// The type bytes of real keys.
    types: HashSet<u8>,
    has_size_hints: bool,
    /// Where the last real `SELECTDB` ended.
    select_end: u64,
    /// The newest version whose types the file may have.
    version: u16,
}

enum Chain {
    /// It is convincing by the time it gets to this offset.
    Real(u64),
    /// Nothing real starts before this offset.
    Broken(u64),
}

impl RecordSearch {
    pub fn new(seekable: Seekable, context: &Context, has_header: bool) -> Self {
        let credit = (64 << 20) + 2 * seekable.end as i64;
        let checker = Checker::new(context.limits, None);
        let usual = HashSet::from([NameKind::Text]);
        let version = if has_header { context.version } else { u16::MAX };

        Self {
            seekable,
            checker,
            bytes: Vec::new(),
            base: 0,
            credit,
            usual,
            patterns: NamePatterns::default(),
            types: HashSet::new(),
            has_size_hints: false,
            select_end: 0,
            version,
        }
    }

    pub fn charge(&mut self, bytes: u64) {
        self.credit -= TRY + bytes as i64;
    }

    pub fn learn(&mut self, candidate: &Candidate) {
        match candidate.kind {
            CandidateKind::Key { ref name, look, value_type, .. } => {
                self.usual.insert(look);
                self.patterns.learn(name);
                self.types.insert(value_type.byte);
            }
            CandidateKind::Op(Op::SelectDb) => self.select_end = candidate.range.end,
            CandidateKind::Op(op) => self.has_size_hints |= op == Op::ResizeDb,
            CandidateKind::End => {}
        }
    }

    /// Whether it is of a type that no server writes in a file of this version, and that the file
    /// has not shown. Dragonfly writes newer types than its version has.
    fn has_wrong_type_for_version(&self, candidate: &Candidate) -> bool {
        let CandidateKind::Key { value_type, .. } = candidate.kind else { return false };
        let is_too_new =
            value_type.since > self.version && candidate.context.dialect != Dialect::Dragonfly;
        let is_too_old = ValueType::plain(Type::List) == Some(value_type)
            && (FIRST_QUICKLIST_VERSION..u16::MAX).contains(&self.version);

        (is_too_new || is_too_old)
            && !candidate.is_strong()
            && !self.types.contains(&value_type.byte)
    }

    /// Whether it is a key with a name unlike any so far, and is also damaged or very long-named.
    fn has_unlikely_name(&self, candidate: &Candidate) -> bool {
        let CandidateKind::Key { look, ref name, .. } = candidate.kind else { return false };
        !self.usual.contains(&look) && (name.len() >= LONG_NAME || !candidate.is_valid())
    }

    pub fn is_plausible(&self, candidate: &Candidate) -> bool {
        match candidate.kind {
            _ if self.has_wrong_type_for_version(candidate) => false,
            CandidateKind::Key { look, .. } => self.usual.contains(&look),
            // Most opcodes hold only numbers, so noise passes for them. Only those that matter to
            // the keys are believed.
            CandidateKind::Op(op) => {
                candidate.is_valid()
                    && matches!(op, Op::SelectDb | Op::ResizeDb | Op::Function | Op::Template)
                    || self.is_named_aux(candidate)
            }
            CandidateKind::End => true,
        }
    }

    /// Whether it is a key with nothing to prove it, whose name turns strange where a sector
    /// starts.
    pub fn has_spliced_name(&self, candidate: &Candidate) -> bool {
        let CandidateKind::Key { ref name, is_strong: false, .. } = candidate.kind else {
            return false;
        };
        candidate.has_sector_in_name()
            && (!self.is_plausible(candidate) || self.patterns.is_broken_by(name))
    }

    /// Whether `next` is what a server would write after a `SELECTDB`.
    pub fn may_follow_select(&self, next: &Candidate) -> bool {
        let is_size_hint = matches!(next.kind, CandidateKind::Op(Op::ResizeDb));
        self.is_plausible(next) && (is_size_hint || !self.has_size_hints)
    }

    /// Whether it stands where a size hint belongs. `before` is the record in front of it, if that
    /// has not been learnt yet.
    pub fn follows_select(&self, candidate: &Candidate, before: Option<&Candidate>) -> bool {
        candidate.range.start == self.select_end
            || before.is_some_and(|record| matches!(record.kind, CandidateKind::Op(Op::SelectDb)))
    }

    fn is_named_aux(&self, candidate: &Candidate) -> bool {
        let head = self.seekable.read_at(candidate.range.start, 66).unwrap_or_default();
        matches!(candidate.kind, CandidateKind::Op(Op::Aux))
            && head.get(1..).and_then(name_kind) == Some(NameKind::Text)
    }

    /// The bytes in view from `offset`: a whole step, unless the input ends sooner.
    fn view(&mut self, offset: u64) -> Result<&[u8]> {
        let end = self.base + self.bytes.len() as u64;
        if offset < self.base || (offset + STEP).min(self.seekable.end) > end {
            self.base = offset;
            self.bytes = self.seekable.read_at(offset, 2 * STEP)?;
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
                    offset + MAGIC_SIZE as u64,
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

    /// The remains of a value can read as a key whose length happens to end on a real record, and
    /// so swallows those before it. So the chain from `start` to `end` gives way to one that starts
    /// inside it and gets as far with more evidence.
    fn best_start(&mut self, mut start: u64, mut end: u64, context: &Context) -> Result<u64> {
        'contest: while self.candidate(start, context)?.is_some_and(|(first, _)| !first.is_strong())
        {
            // A rival must win clearly, since the last elements of a real value can read as a key.
            let to_beat = self.evidence_to(start, end, context)? + CONVINCING / 4;
            let mut offset = start + 1;

            while let Some(rival) = self.next_try(offset..end, context)? {
                let first = self.candidate(rival, context)?;
                if first.is_some_and(|(first, _)| self.is_plausible(&first))
                    && self.evidence_to(rival, end, context)? > to_beat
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

    /// Where sound records start inside `outer`, and lead to its end or past it with at least this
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
        if !(0..RESERVE).contains(&self.credit) {
            return Ok(self.credit >= 0);
        }

        // A name of one letter is text too often to count.
        let look = match self.view(offset)? {
            [240.. | b'R' | b'V', ..] => return Ok(true),
            [_, name @ ..] if name.first() > Some(&1) => name_kind(name),
            _ => None,
        };
        Ok(look.is_some_and(|look| self.usual.contains(&look)))
    }

    /// The first offset in `range` at which a record could start, while there is credit for a try.
    fn next_try(&mut self, mut range: Range<u64>, context: &Context) -> Result<Option<u64>> {
        while !range.is_empty() {
            let view = self.view(range.start)?;
            let scanned = view.len().min(STEP.min(range.end - range.start) as usize);
            let found = (0..scanned).find(|&at| may_start_record(&view[at..], context));

            let skipped = found.unwrap_or(scanned);
            self.credit += EARNED * (skipped as i64 + 1);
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
                _ if offset > start && self.has_unlikely_name(&candidate) => false,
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
        let mut records = Records::resume(Window::over(in_view, offset), context.clone());
        let mut read = Candidate::read(&mut records, &mut self.checker);

        // A key that runs past the bytes in view is read from the file only if its name looks real.
        let name = &records.key.name;
        let starts_well = in_view.len() < 4096 || (name.len() > 2 && is_text(name));
        if !is_all
            && starts_well
            && matches!(&read, Err(Error::Damaged(fault)) if fault.0.code == Code::Truncated)
        {
            records = Records::resume(self.seekable.window(offset), context.clone());
            read = Candidate::read(&mut records, &mut self.checker);
            self.credit -= 16 << 10;
        }

        // Strings that are not compressed are passed without being read.
        let is_free =
            read.as_ref().is_ok_and(|record| record.findings.is_empty() && !record.is_strong())
                && records.key.value_type == ValueType::STRING
                && records.offset() - offset <= in_view.len() as u64;

        self.credit -= TRY + if is_free { 0 } else { (records.offset() - offset) as i64 };
        match read {
            Ok(candidate) => Ok(Some((candidate, records.context.clone()))),
            Err(Error::Damaged(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn pass_file(&mut self, mut offset: u64, context: &Context) -> Result<u64> {
        while let Some((candidate, _)) = self.candidate(offset, context)? {
            offset = candidate.range.end;
            if matches!(candidate.kind, CandidateKind::End) {
                break;
            }
            self.view(offset)?;
        }
        Ok(offset)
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
            CandidateKind::Key { is_strong, offset, .. } => !is_strong && offset == start,
            CandidateKind::Op(_) | CandidateKind::End => false,
        };
        let from = start.saturating_sub(value_end::LOOK_BACK).max(self.seekable.start());
        Ok(self.candidate(start, context)?.is_some_and(is_weak)
            && value_end::ends_an_element(&self.seekable.read_at(from, start + 1 - from)?))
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

        // A name unlike the file's others is believed only once the chain has a second one like it.
        let mut unusual = match first.kind {
            CandidateKind::Key { look, .. } => Some(look).filter(|look| !self.usual.contains(look)),
            _ => None,
        };

        let mut evidence = first.evidence();
        let mut end = first.range.end;

        let mut is_proven = first.is_strong();

        for length in 1.. {
            let is_enough = evidence >= CONVINCING && unusual.is_none();
            let is_convincing = is_enough && (is_proven || evidence >= CONCLUSIVE || length > 12);
            if is_convincing && end > failed {
                return Ok(Chain::Real(end));
            }

            let next =
                if is_convincing || length < 16 { self.candidate(end, &after)? } else { None };
            let Some((candidate, context)) = next else {
                // A short chain is excused if it runs into more damage that is plain to see.
                if is_enough && end > failed && self.is_near_hole(end)? {
                    return Ok(Chain::Real(end));
                }
                break;
            };
            is_proven |= candidate.is_strong();

            match candidate.kind {
                _ if self.has_wrong_type_for_version(&candidate)
                    || self.has_unlikely_name(&candidate) =>
                {
                    break;
                }
                CandidateKind::End if self.is_last(&candidate)? => evidence += CONCLUSIVE,
                CandidateKind::Key { look, .. } if candidate.evidence() > 0 => {
                    unusual = unusual.filter(|&first_look| first_look != look)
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

    /// Whether zeros or the end of the input come soon after `offset`.
    fn is_near_hole(&self, offset: u64) -> Result<bool> {
        const NEAR: u64 = 256;
        let next = self.seekable.read_at(offset, NEAR)?;
        Ok(next.len() < NEAR as usize || next.windows(32).any(|bytes| bytes == [0; 32]))
    }

    /// Whether an end marker is where the file ends, or where its commands start.
    fn is_last(&self, end: &Candidate) -> Result<bool> {
        Ok(matches!(
            &self.seekable.read_at(end.range.end, 5)?[..],
            [] | [b'*', b'1'..=b'9', b'\r', b'\n', b'$']
        ))
    }

    /// One stray byte in front of a real key can give it an expiry or another database, and the
    /// last entries of a value can read as a key that ends just where a real one starts.
    fn may_lead(&self, first: &Candidate, after: &Context) -> Result<bool> {
        let byte_at = |offset: u64| {
            let kept =
                offset.checked_sub(self.base).and_then(|at| self.bytes.get(at as usize)).copied();
            kept.or_else(|| self.seekable.read_at(offset, 1).ok()?.pop())
        };

        Ok(match first.kind {
            _ if self.has_wrong_type_for_version(first) => false,
            CandidateKind::Key { has_usual_prefix: false, .. } => false,
            CandidateKind::Key { is_strong: true, .. } => true,
            CandidateKind::Key { value_type, .. } if value_type == ValueType::STRING => {
                byte_at(first.range.end - 1) != Some(EOF)
                    && byte_at(first.range.start.wrapping_sub(1)) != Some(0xc0)
            }
            CandidateKind::Key { ref name, look, .. } => {
                first.is_valid() || (look == NameKind::Text && name.len() > 3)
            }
            CandidateKind::Op(Op::SelectDb)
                if byte_at(first.range.end) == Some(Op::ResizeDb.byte()) =>
            {
                true
            }
            CandidateKind::Op(Op::SelectDb) => {
                !self.has_size_hints && (first.context.db..16).contains(&after.db)
            }
            CandidateKind::Op(Op::ResizeDb) => false,
            _ => self.is_plausible(first),
        })
    }
}
