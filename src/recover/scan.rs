//! Sorts a damaged file into records and gaps.
//!
//! Noise can parse as a key or two before it fails. So a record is held back until enough has been
//! read after it, and when the framing breaks, those that are still held must look real to be kept.

use std::collections::VecDeque;
use std::ops::Range;

use super::candidate::{CONVINCING, Candidate, CandidateKind, SECTOR};
use super::foreign::{OwnRecords, Resumed};
use super::gap::Gap;
use super::reader::FILE_READ_COST;
use super::search::RecordSearch;
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::limits::Limits;
use crate::blob::string::Str;
use crate::input::seekable::Seekable;
use crate::rdb::context::{Context, MAGIC_SIZE};
use crate::rdb::opcode::Op;
use crate::rdb::read::record_start::{NameKind, SHORT_NAME};
use crate::rdb::read::records::Records;
use crate::rdb::types::ValueType;
use crate::server::rules::Target;
use crate::validate::ending::{self, Ending};
use crate::validate::record::Checker;
use crate::validate::repeats::Method;

/// A record is released once this many follow it, however little evidence they have.
const MOST_HELD: usize = 32;

/// What a break costs the budget of the search, since reading starts anew after it.
const BREAK_COST: u64 = FILE_READ_COST / 2;

/// A fault this close to the end of the input means that the file is cut short there.
const NEAR_END: u64 = 64;

/// Two empty keys. A record whose last byte starts such a run was overwritten at its end.
const TWO_EMPTY_KEYS: [u8; 6] = [0; 6];

/// The evidence of one key with a name of six letters.
const ONE_NAME: u32 = 17;

/// With the header gone, records are read as in this version until the types tell more.
const ASSUMED_VERSION: u16 = 9;

pub enum Found {
    Record(Candidate),
    Gap(Gap),
    End(Ending),
}

pub struct DamageScan<'t> {
    pub checker: Checker<'t>,
    pub context: Context,
    /// Whether the version in `context` is from a header, and not assumed.
    pub has_header: bool,
    /// Where a block is known to be missing, though all the records fit.
    pub suspect_ranges: Vec<Range<u64>>,
    seekable: Seekable,
    pub(super) search: RecordSearch,
    own_records: OwnRecords,
    held: VecDeque<Candidate>,
}

/// A record that could not be read, or that is not plausible.
struct Break {
    start: u64,
    cause: Fault,
    /// The next real record, if that is known without a search.
    next: Option<u64>,
}

type Each<'e> = &'e mut dyn FnMut(Found) -> Result<()>;

impl<'t> DamageScan<'t> {
    pub fn new(seekable: Seekable, mut context: Context, target: Option<&'t Target>) -> Self {
        let has_header = context.version > 0;
        context.version = if has_header { context.version } else { ASSUMED_VERSION };
        let checker = Checker::new(context.limits, target).finding_repeats_by(Method::Screen);
        let search = RecordSearch::new(seekable.clone(), &context, has_header);
        let (suspect_ranges, own_records, held) = Default::default();
        Self { checker, context, has_header, suspect_ranges, seekable, search, own_records, held }
    }

    /// Reads a whole file. `cause` is the fault in its header, if there is one.
    pub fn run_from_header(&mut self, cause: Option<Fault>, each: Each) -> Result<()> {
        self.run(if cause.is_some() { 0 } else { MAGIC_SIZE as u64 }, cause, each)
    }

    /// Reads from the record at `start`, or looks for the next if that one has failed with `cause`.
    pub fn run(&mut self, start: u64, cause: Option<Fault>, each: Each) -> Result<()> {
        let mut broken = match cause {
            Some(cause) => Some(Break { start, cause, next: None }),
            None => self.follow(start, false, each)?,
        };

        while let Some(at) = broken {
            broken = match self.skip_damage(at, each)? {
                Some(next) => self.follow(next, true, each)?,
                None => None,
            };
        }
        Ok(())
    }

    /// Reads candidates until the end, or until one fails.
    fn follow(&mut self, start: u64, after_gap: bool, each: Each) -> Result<Option<Break>> {
        // Only a window that starts at the first byte computes the checksum.
        let first = if after_gap { start } else { 0 };
        let mut window = self.seekable.window(first);
        let header = window.peek((start - first) as usize)?.len();
        window.position += header;

        let mut records = Records::resume(window, self.context.clone());
        let mut evidence = 0;
        let mut is_doubtful = after_gap;

        loop {
            let at = records.offset();
            let read = Candidate::read(&mut records, &mut self.checker).and_then(|candidate| {
                match candidate.kind {
                    CandidateKind::End => {
                        ending::read(&mut records, self.checker.findings().judge.target)
                            .map(Found::End)
                    }
                    _ => Ok(Found::Record(candidate)),
                }
            });

            match read {
                Ok(Found::Record(mut candidate)) => {
                    if candidate.has_repeats() {
                        self.place_repeats(&mut candidate)?;
                    }
                    if let Some(cause) = self.rest_of_value(&candidate) {
                        return Ok(Some(Break { start: at, cause, next: None }));
                    }
                    if let Some(cause) = self.cause_to_doubt(&candidate)
                        && self.search.swallowed_by(&candidate, CONVINCING)?.is_some()
                    {
                        return Ok(Some(Break { start: at, cause, next: None }));
                    }
                    if let Some(seam) = self.seam_in(&candidate)? {
                        return Ok(Some(seam));
                    }
                    if let Some(seam) = self.seam_before(&candidate)? {
                        return Ok(Some(seam));
                    }

                    evidence += if self.held.is_empty() { 0 } else { candidate.evidence() };
                    self.context.clone_from(&records.context);

                    // A record is released once those after it are convincing.
                    candidate.is_doubtful = std::mem::take(&mut is_doubtful);
                    self.held.push_back(candidate);
                    while evidence >= CONVINCING || self.held.len() > MOST_HELD {
                        self.release(1, each)?;
                        evidence -= self.held.front().map_or(0, Candidate::evidence);
                    }
                }
                Ok(end) => {
                    return self
                        .release(self.held.len(), each)
                        .and_then(|()| each(end))
                        .map(|()| None);
                }
                Err(Error::Damaged(fault)) if fault.0.code != Code::Foreign => {
                    self.search.reader.budget.pay(BREAK_COST + records.offset() - at);
                    return Ok(Some(Break { start: at, cause: fault, next: None }));
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Reads a candidate again, to say where each of its repeats is.
    fn place_repeats(&mut self, candidate: &mut Candidate) -> Result<()> {
        let Candidate { range, context, .. } = &*candidate;
        let mut records = Records::resume(self.seekable.window(range.start), context.clone());
        let mut checker = Checker::new(context.limits, self.checker.findings().judge.target);
        candidate.findings = Candidate::read(&mut records, &mut checker)?.findings;
        Ok(())
    }

    /// The last elements of a value whose count zeros have used up may read as keys without end.
    /// And after a missing block, the zeros that end an expiry may read as an empty key.
    fn rest_of_value(&self, candidate: &Candidate) -> Option<Fault> {
        let seen = &self.search.seen;
        let is_empty = candidate.findings.iter().any(|finding| finding.fault.0.code == Code::Empty);
        let is_rest = (self.held.back().is_some_and(has_repeats)
            || (is_empty && seen.has_spliced_name(candidate)))
            && !seen.is_plausible(candidate);

        let found = "the rest of the damaged value before it";
        is_rest.then(|| Fault::new(Code::LostBytes, candidate.range.start, "the record", found, ""))
    }

    /// Why a record may have taken real ones for its contents. A wrong count in a value does that,
    /// and a wrong length in a template. And after a value with a wrong size, its last bytes read
    /// as a record with a strange name.
    fn cause_to_doubt(&self, candidate: &Candidate) -> Option<Fault> {
        let follows_fault = || self.held.back().is_some_and(|last| !last.is_valid());
        let found = match candidate.kind {
            _ if !candidate.is_valid() => return candidate.damage().cloned(),
            CandidateKind::Op(Op::Template) if !candidate.is_text_template() => {
                "a template whose names hold other records"
            }
            _ if follows_fault() && !self.search.seen.is_plausible(candidate) => {
                "the rest of the damaged value before it"
            }
            _ => return None,
        };
        Some(Fault::new(Code::LostBytes, candidate.range.start, "the record", found, ""))
    }

    /// Where a missing block held the head of a snapshot in a value, the record before it may
    /// happen to end on one of that snapshot's. Then only the names change, just after a sector
    /// starts.
    fn seam_before(&mut self, candidate: &Candidate) -> Result<Option<Break>> {
        let (CandidateKind::Key { name, .. }, Some(last)) = (&candidate.kind, self.held.back())
        else {
            return Ok(None);
        };
        let start = candidate.range.start;
        let is_seam = matches!(last.kind, CandidateKind::Key { .. })
            && last.range.start.next_multiple_of(SECTOR) < candidate.range.end
            && !self.search.seen.name_starts.has(name)
            && self.own_records.turn_foreign_at(&mut self.search, start, &candidate.context)?;

        Ok(is_seam.then(|| {
            let cause = Fault::new(
                Code::LostBytes,
                start,
                "the record",
                "from the far side of a missing block",
                "",
            );
            Break { start, cause, next: None }
        }))
    }

    /// Where a block is missing, the lengths before it may happen to end on a record after it. The
    /// key that joins the two then has records in its value, or a name that is no name.
    fn seam_in(&mut self, candidate: &Candidate) -> Result<Option<Break>> {
        let CandidateKind::Key { ref name, offset, value_type, has_inner_size: false, .. } =
            candidate.kind
        else {
            return Ok(None);
        };
        if !self.suspect_ranges.iter().any(|range| range.contains(&offset)) {
            return Ok(None);
        }

        // The last elements of a collection pass for a key more easily than a string's bytes do.
        let evidence = if value_type == ValueType::STRING { ONE_NAME } else { CONVINCING };
        let is_name_cut = self.search.seen.has_spliced_name(candidate);
        // The keys of a cut snapshot in the value may run on past its end too. But they have other
        // names, and do not stop there.
        let next = match self.search.swallowed_by(candidate, evidence)? {
            Some(inner)
                if self.search.is_usual(inner, &candidate.context)?
                    || self.search.leads_to(inner, candidate.range.end, &candidate.context)? =>
            {
                Some(inner)
            }
            _ => None,
        };

        // If a long value after a false name were false too, it would have records in it.
        let is_short = candidate.range.end - candidate.range.start <= SECTOR;
        Ok(next.or((is_name_cut && is_short).then_some(candidate.range.end)).map(|next| {
            let found = "joined from the two sides of a missing block";
            let mut cause = Fault::new(Code::LostBytes, offset, "the record", found, "");
            if !is_name_cut {
                cause = cause.of_key(candidate.context.db, name);
            }
            Break { start: candidate.range.start, cause, next: Some(next) }
        }))
    }

    fn release(&mut self, count: usize, each: Each) -> Result<()> {
        self.held.drain(..count).try_for_each(|candidate| {
            self.search.seen.learn(&candidate);
            self.search.reader.earn_up_to(candidate.range.end);
            each(Found::Record(candidate))
        })
    }

    /// Gives up the held candidates from `index` on. The first of them names the key that is lost.
    fn retract(&mut self, index: usize, start: &mut u64, cause: &mut Fault, is_real: bool) {
        let Some(first) = self.held.drain(index..).next() else { return };
        *start = first.range.start;
        cause.0.key = None;
        cause.0.db = None;
        if let (CandidateKind::Key { name, .. }, true) = (&first.kind, is_real) {
            let error = first.findings.iter().find(|finding| finding.is_error());
            *cause = error
                .map_or(&*cause, |finding| &finding.fault)
                .clone()
                .of_key(first.context.db, name);
        }
        self.context = first.context;
    }

    /// Keeps or drops the held candidates, finds the next real record after a break, and reports
    /// the gap between them.
    fn skip_damage(&mut self, at: Break, each: Each) -> Result<Option<u64>> {
        let Break { mut start, mut cause, next } = at;
        let is_cut =
            cause.0.code == Code::Truncated && cause.offset() + NEAR_END > self.seekable.end;

        // Held records after the last that is surely real are kept only as far as they look real.
        let after_sized =
            self.held.iter().rposition(Candidate::has_inner_size).map_or(0, |index| index + 1);
        let is_real = |index: usize| match self.held[index].kind {
            CandidateKind::Op(Op::SelectDb) => self
                .held
                .get(index + 1)
                .is_some_and(|next| self.search.seen.may_follow_select(next)),
            CandidateKind::Op(Op::ResizeDb) => {
                let before = index.checked_sub(1).map(|before| &self.held[before]);
                self.search.seen.follows_select(&self.held[index], before)
            }
            _ => self.search.seen.is_plausible(&self.held[index]),
        };
        if let Some(index) =
            (after_sized..self.held.len()).find(|&index| !is_cut && !is_real(index))
        {
            self.retract(index, &mut start, &mut cause, false);
        }
        if !is_cut && self.held.back().is_some_and(|last| self.search.seen.has_spliced_name(last)) {
            self.retract(self.held.len() - 1, &mut start, &mut cause, false);
        }

        // Zeros that reach back into a record have overwritten its end. But a disk loses whole
        // sectors, so a record that ends where one starts has zeros of its own. So has one that
        // leaves room only for the type of a string, which is a zero too.
        if !self.held.is_empty()
            && (start + 1) % SECTOR > 1
            && self.seekable.read_at(start - 1, TWO_EMPTY_KEYS.len() as u64)? == TWO_EMPTY_KEYS
        {
            self.retract(self.held.len() - 1, &mut start, &mut cause, true);
        }

        // Zeros read as repeated elements, and use up a value's count before its true end.
        if self.held.back().is_some_and(has_repeats) {
            self.retract(self.held.len() - 1, &mut start, &mut cause, true);
        }

        // A wrong length in the last record may have swallowed intact records, so the search starts
        // inside it.
        let suspect = self
            .held
            .back()
            .filter(|last| !last.has_sized_end())
            .map_or(start, Candidate::record_offset);
        let from = if start == 0 { 0 } else { (suspect + 1).max(self.seekable.start()) };
        let (from, next) = match next {
            Some(known) => (start + 1, Some(known)),
            None => (from, self.search.find(from, start, &mut self.context, &mut self.has_header)?),
        };
        let is_in_cut_value = cause.0.code == Code::Truncated && cause.key().is_some();
        let Resumed { next, foreign_start } = self.own_records.resume(
            &mut self.search,
            from,
            next,
            &self.context,
            is_in_cut_value,
        )?;
        if next.is_some_and(|next| next < start) {
            let context = self.context.clone();
            self.retract(self.held.len() - 1, &mut start, &mut cause, true);
            self.context = Context { templates: self.context.templates.clone(), ..context };
        }

        // Unless a real name follows the last key, the damage may have begun inside it.
        let is_named = cause.key().is_some_and(|name| {
            NameKind::of(Str::raw(name), name) == NameKind::Text && name.len() > SHORT_NAME
        });
        if let Some(last) = self
            .held
            .iter_mut()
            .rfind(|candidate| matches!(candidate.kind, CandidateKind::Key { .. }))
        {
            last.is_doubtful |= !is_cut && !last.has_terminator() && !is_named;
        }
        self.release(self.held.len(), each)?;
        let end = next.unwrap_or(self.seekable.end).max(start);
        let zeros = self.search.reader.zeros_at(start)?.min(end - start);
        each(Found::Gap(Gap {
            range: start..end,
            cause,
            zeros,
            is_followed: next.is_some(),
            db: self.context.db,
            foreign_start: foreign_start
                .map(|foreign| foreign.max(start))
                .filter(|&foreign| foreign < end),
        }))?;
        Ok(next)
    }
}

/// Whether its first fault is a repeated element.
fn has_repeats(candidate: &Candidate) -> bool {
    let is_repeat =
        |fault: &Fault| matches!(fault.0.code, Code::DuplicateField | Code::DuplicateMember);
    candidate.damage().is_some_and(is_repeat)
}

/// What the header of a file says, and its fault if it is damaged.
pub fn header(file: &Seekable, limits: Limits) -> Result<(Context, Option<Fault>)> {
    let mut records = Records::file(Box::new(file.reader(0)), Some(file.end), limits);
    match records.next() {
        Ok(_) => Ok((records.context, None)),
        Err(Error::Damaged(fault)) => Ok((records.context, Some(fault))),
        Err(error) => Err(error),
    }
}
