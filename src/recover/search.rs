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

use super::candidate::{CONVINCING, Candidate, CandidateKind, SECTOR};
use super::reader::CandidateReader;
use super::seen::SeenRecords;
use super::{stored_file, value_end};
use crate::base::error::Result;
use crate::input::seekable::Seekable;
use crate::rdb::context::{Context, MAGIC_SIZE};
use crate::rdb::opcode::{EOF, Op};
use crate::rdb::read::parsers;
use crate::rdb::read::record_start::{NameKind, SHORT_NAME};
use crate::rdb::types::ValueType;

/// The elements of a large value can pass for two or three keys in a row, but not for this much.
const CONCLUSIVE: u32 = 3 * CONVINCING;

/// A chain of this many records is accepted with `CONVINCING` evidence, though none has a size.
const LONG_CHAIN: usize = 12;

/// A chain that is not convincing after this many records never will be.
const LONGEST_WEAK_CHAIN: usize = 16;

/// A rival chain must have this much more evidence, since the last elements of a real value can
/// read as a key.
const RIVAL_MARGIN: u32 = CONVINCING / 4;

/// A server has this many databases by default. A higher number near damage is more likely noise.
const USUAL_DATABASES: u64 = 16;

pub struct RecordSearch {
    pub reader: CandidateReader,
    pub seen: SeenRecords,
    /// The first of the offsets that were passed over as the records of a file in a value, until
    /// the caller takes this.
    pub stored_file_start: Option<u64>,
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
            reader: CandidateReader::new(seekable, context.limits),
            seen: SeenRecords::new(has_header.then_some(context.version)),
            stored_file_start: None,
        }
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
        while let Some(next) =
            self.reader.next_try(offset..self.reader.seekable.end, context, &self.seen)?
        {
            offset = next;
            offset = match parsers::magic(self.reader.view(offset)?) {
                Some(header) if !*has_header => {
                    (context.dialect, context.version) = header;
                    *has_header = true;
                    return Ok(Some(offset + MAGIC_SIZE as u64));
                }
                _ if offset == failed => offset + 1,
                // A value can hold a whole file, whose keys are not this one's.
                Some((dialect, version)) => {
                    self.stored_file_start.get_or_insert(offset);
                    stored_file::pass(
                        &mut self.reader,
                        &self.seen,
                        offset + MAGIC_SIZE as u64..if offset < failed { failed } else { u64::MAX },
                        &Context { dialect, version, ..context.clone() },
                    )?
                }
                None => match self.chain(offset, failed, context)? {
                    Chain::Real(end) => return self.best_start(offset, end, context).map(Some),
                    Chain::Broken(end) => self.pass_over(offset..end),
                },
            };
        }
        Ok(None)
    }

    /// Where to go on after a chain that broke off.
    fn pass_over(&mut self, chain: Range<u64>) -> u64 {
        if chain.is_empty() {
            return chain.start + 1;
        }
        self.stored_file_start.get_or_insert(chain.start);
        chain.end
    }

    /// The rest of a damaged value can read as a key whose length happens to end on a real record.
    /// That key hides the real ones inside it. So the chain from `start` to `end` is replaced by
    /// one that starts inside it and gets as far with more evidence.
    fn best_start(&mut self, mut start: u64, mut end: u64, context: &Context) -> Result<u64> {
        'contest: while let Some((leader, _)) = self.candidate(start, context)?
            && (!leader.has_inner_size() || self.seen.has_odd_name(&leader))
        {
            let to_beat = self.evidence_to(start, end, context)? + RIVAL_MARGIN;
            // A key with faults loses to any chain inside it, even one that more damage breaks.
            let faulty_end = if leader.is_valid() { start } else { leader.range.end };
            let is_odd = self.seen.has_odd_name(&leader);
            let mut offset = start + 1;

            while let Some(rival) = self.reader.next_try(offset..end, context, &self.seen)? {
                let first = self.candidate(rival, context)?.map(|(first, _)| first);
                // The text of a value can read as a long name, which has much evidence. So an odd
                // name loses to a usual one that gets as far.
                let to_beat = match &first {
                    Some(first)
                        if is_odd
                            && rival < leader.range.end
                            && self.seen.has_usual_name(first) =>
                    {
                        0
                    }
                    _ if leader.has_inner_size() => u32::MAX,
                    _ => to_beat,
                };
                if first.is_some_and(|first| self.seen.is_plausible(&first))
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

    /// Where intact records start inside `outer`, and lead to its end or past it. They need this
    /// much evidence, unless the first is a key like the file's others, or a template.
    pub fn swallowed_by(&mut self, outer: &Candidate, evidence: u32) -> Result<Option<u64>> {
        let (mut offset, end) = (outer.record_offset() + 1, outer.range.end);

        while let Some(inner) = self.reader.next_try(offset..end, &outer.context, &self.seen)? {
            offset = match self.chain(inner, end - 1, &outer.context)? {
                Chain::Real(_)
                    if self.is_usual(inner, &outer.context)?
                        || self.evidence_to(inner, end, &outer.context)? >= evidence =>
                {
                    return Ok(Some(inner));
                }
                Chain::Real(_) => inner + 1,
                Chain::Broken(end) => self.pass_over(inner..end),
            };
        }
        Ok(None)
    }

    pub fn is_usual(&mut self, offset: u64, context: &Context) -> Result<bool> {
        let found = self.candidate(offset, context)?;
        Ok(found
            .is_some_and(|(first, _)| self.seen.has_usual_name(&first) || first.is_text_template()))
    }

    /// Whether the records from `start` lead exactly to `end`.
    pub fn leads_to(&mut self, start: u64, end: u64, context: &Context) -> Result<bool> {
        let (mut offset, mut context) = (start, context.clone());
        while offset < end
            && let Some((candidate, after)) = self.candidate(offset, &context)?
        {
            (offset, context) = (candidate.end_on_way_to(end), after);
        }
        Ok(offset == end)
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
                CandidateKind::End => self.reader.is_last(&candidate)?,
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

    fn candidate(
        &mut self,
        offset: u64,
        context: &Context,
    ) -> Result<Option<(Candidate, Context)>> {
        self.reader.candidate(offset, context, &self.seen)
    }

    fn chain(&mut self, start: u64, failed: u64, context: &Context) -> Result<Chain> {
        Ok(match self.follow_chain(start, failed, context)? {
            Chain::Real(_) if self.is_inside_a_value(start, context)? => Chain::Broken(start),
            chain => chain,
        })
    }

    /// Whether the key at `start` has no proof of its own, and is more likely the end of a value.
    fn is_inside_a_value(&mut self, start: u64, context: &Context) -> Result<bool> {
        let is_weak = |(first, _): &(Candidate, _)| match first.kind {
            CandidateKind::Key { has_inner_size, offset, .. } => !has_inner_size && offset == start,
            CandidateKind::Op(_) | CandidateKind::End => false,
        };
        let from = start.saturating_sub(value_end::LOOK_BACK).max(self.reader.seekable.start());
        let Some((first, after)) = self.candidate(start, context)?.filter(is_weak) else {
            return Ok(false);
        };
        // Elements may have the names of keys, but they do not read as two such keys in a row.
        if self.seen.has_usual_name(&first) && self.is_usual(first.range.end, &after)? {
            return Ok(false);
        }
        Ok(value_end::ends_an_element(&self.reader.bytes_at(from, start + 1 - from)?))
    }

    fn follow_chain(&mut self, start: u64, failed: u64, context: &Context) -> Result<Chain> {
        let Some((first, mut after)) = self.candidate(start, context)? else {
            return Ok(Chain::Broken(start));
        };

        if matches!(first.kind, CandidateKind::End) {
            return Ok(if self.reader.is_last(&first)? && start >= failed {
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
        let mut last_op = first.op();
        let mut earlier = Vec::new();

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
                let lacks_template = self.reader.lacks_template(end, &after);
                let is_excused = (is_enough && self.reader.is_near_hole(end)?)
                    || (lacks_template && (is_enough || has_real_name(&first)));
                // No chain gets past a hash whose template is lost, however real it is.
                if (is_excused && end > failed) || (lacks_template && is_convincing) {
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
                // A value that repeats a few bytes can read as the same keys without end.
                _ if !is_convincing
                    && earlier.iter().chain([&first]).any(|key| candidate.is_same_key(key)) =>
                {
                    break;
                }
                CandidateKind::End if self.reader.is_last(&candidate)? => evidence += CONCLUSIVE,
                CandidateKind::Key { kind_of_name, .. } if candidate.evidence() > 0 => {
                    unusual = unusual.filter(|&first_kind| first_kind != kind_of_name)
                }
                // A repeated pair of bytes can read as one opcode without end.
                CandidateKind::Op(op) if last_op != Some(op) || may_repeat(&candidate) => {}
                _ => break,
            }

            evidence = evidence.saturating_add(candidate.evidence());
            (end, after, last_op) = (candidate.range.end, context, candidate.op());
            earlier.extend((!is_convincing).then_some(candidate));
        }
        Ok(Chain::Broken(if evidence >= CONVINCING && unusual.is_none() && end <= failed {
            end
        } else {
            start
        }))
    }

    /// Whether a chain may start with this record.
    ///
    /// One stray byte in front of a real key can give it an expiry or another database, and the
    /// last entries of a value can read as a key that ends just where a real one starts.
    pub fn may_lead(&self, first: &Candidate, after: &Context) -> Result<bool> {
        let byte_at = |offset| self.reader.byte_at(offset);

        Ok(match first.kind {
            _ if self.seen.has_wrong_type_for_version(first) => false,
            CandidateKind::Key { has_usual_prefix: false, .. } => false,
            _ if self.seen.has_chance_name(first) => false,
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
                // Damage may have destroyed the start of that integer. Or a zeroed sector gives the
                // type, and any two strings after it give the rest.
                let may_end_sector = match (first.range.start + 1) % SECTOR {
                    0 if is_new => true,
                    0..=2 => self.seen.patterns.is_broken_by(name),
                    _ => false,
                };
                !may_end_integer
                    && !may_end_sector
                    && (has_inner_size || byte_at(first.range.end - 1) != Some(EOF))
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

/// Whether a server writes several opcodes like this one in a row.
fn may_repeat(candidate: &Candidate) -> bool {
    match candidate.op() {
        Some(Op::Aux) => candidate.is_named_aux,
        Some(Op::Template | Op::Function | Op::ModuleAux) => candidate.is_valid(),
        _ => false,
    }
}

/// Whether it is a valid key whose name would not pass for a plain word in a value.
fn has_real_name(candidate: &Candidate) -> bool {
    let CandidateKind::Key { name, kind_of_name: NameKind::Text, .. } = &candidate.kind else {
        return false;
    };
    candidate.is_valid() && name.len() > SHORT_NAME && !name.iter().all(u8::is_ascii_alphabetic)
}
