//! Finds the next real record in damaged bytes.
//!
//! No record has a marker, so every offset is tried. One is taken if a chain of records starts
//! there that noise would hardly give, and if its first record is not more likely the remains of a
//! value.

use std::collections::HashSet;

use super::candidate::{CONVINCING, Candidate, CandidateKind, NameLook};
use crate::base::error::{Error, Result};
use crate::base::fault::Code;
use crate::base::limits::Limits;
use crate::base::text::is_text;
use crate::blob::string::{Str, string};
use crate::input::seekable::Seekable;
use crate::keys::verify::record::Checker;
use crate::rdb::context::{Context, MAGIC_SIZE};
use crate::rdb::opcode::{EOF, Op, Opcode};
use crate::rdb::read::parsers;
use crate::rdb::read::records::Records;
use crate::rdb::read::window::Window;
use crate::rdb::types::ValueType;

/// The bytes that are scanned at a time, and those in view beyond them.
const STEP: u64 = 1 << 20;

/// The work that each scanned byte pays for, and the least that a try costs, both in bytes parsed.
/// With nothing left to spend, offsets are passed over. That keeps the search linear whatever the
/// bytes are.
const EARNED: i64 = 24;
const TRY: i64 = 256;

pub struct Resync {
    seekable: Seekable,
    checker: Checker<'static>,
    /// The bytes from offset `base`.
    bytes: Vec<u8>,
    base: u64,
    credit: i64,
    /// What the names of real keys have looked like.
    usual: HashSet<NameLook>,
    has_size_hints: bool,
}

enum Chain {
    Real,
    /// Nothing real starts before this offset.
    Broken(u64),
}

impl Resync {
    pub fn new(seekable: Seekable, limits: Limits) -> Self {
        let credit = (64 << 20) + 2 * seekable.end as i64;
        let checker = Checker::new(limits, None);
        let usual = HashSet::from([NameLook::Text]);
        Self { seekable, checker, bytes: Vec::new(), base: 0, credit, usual, has_size_hints: false }
    }

    pub fn charge(&mut self, bytes: u64) {
        self.credit -= TRY + bytes as i64;
    }

    pub fn learn(&mut self, candidate: &Candidate) {
        match candidate.kind {
            CandidateKind::Key { look: NameLook::Text, .. } => {}
            CandidateKind::Key { look, .. } => {
                self.usual.insert(look);
            }
            CandidateKind::Op(op) => self.has_size_hints |= op == Op::ResizeDb,
            CandidateKind::End => {}
        }
    }

    pub fn is_believable(&self, candidate: &Candidate) -> bool {
        match candidate.kind {
            CandidateKind::Key { look, .. } => self.usual.contains(&look),
            // Most opcodes hold only numbers, so noise passes for them. Only those that matter to
            // the keys are believed.
            CandidateKind::Op(op) => {
                candidate.is_sound()
                    && matches!(op, Op::SelectDb | Op::ResizeDb | Op::Function | Op::Template)
                    || self.is_named_aux(candidate)
            }
            CandidateKind::End => true,
        }
    }

    fn is_named_aux(&self, candidate: &Candidate) -> bool {
        let head = self.seekable.read_at(candidate.range.start, 66).unwrap_or_default();
        matches!(candidate.kind, CandidateKind::Op(Op::Aux))
            && head.get(1..).and_then(look_of) == Some(NameLook::Text)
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
        while offset < self.seekable.end {
            // Skip quickly to the next offset at which a record could start.
            let view = self.view(offset)?;
            let scanned = view.len().min(STEP as usize);
            let skipped =
                (0..scanned).find(|&at| is_worth_trying(&view[at..], context)).unwrap_or(scanned);
            let magic = parsers::magic(&view[skipped..]);

            offset += skipped as u64;
            self.credit += EARNED * (skipped as i64 + 1);
            if skipped == scanned {
                continue;
            }

            offset = match magic {
                Some(header) if !*has_header => {
                    (context.dialect, context.version) = header;
                    *has_header = true;
                    return Ok(Some(offset + MAGIC_SIZE as u64));
                }
                _ if self.credit < 0 => offset + 1,
                // A value can hold a whole file, whose keys are not this one's.
                Some((dialect, version)) => self.pass_file(
                    offset + MAGIC_SIZE as u64,
                    &Context { dialect, version, ..context.clone() },
                )?,
                None => match self.chain(offset, failed, context)? {
                    Chain::Real => return Ok(Some(offset)),
                    Chain::Broken(end) => end.max(offset + 1),
                },
            };
        }
        Ok(None)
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
        let is_free = read.as_ref().is_ok_and(|own| own.findings.is_empty() && !own.is_strong())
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
        let Some((first, mut after)) = self.candidate(start, context)? else {
            return Ok(Chain::Broken(start));
        };

        if matches!(first.kind, CandidateKind::End) {
            return Ok(if self.is_last(&first)? && start >= failed {
                Chain::Real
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

        for length in 1.. {
            let is_convincing = evidence >= CONVINCING && unusual.is_none();
            if is_convincing && end > failed {
                return Ok(Chain::Real);
            }

            let next =
                if is_convincing || length < 16 { self.candidate(end, &after)? } else { None };
            let Some((candidate, context)) = next else { break };

            match candidate.kind {
                CandidateKind::End if self.is_last(&candidate)? => evidence += CONVINCING,
                CandidateKind::Key { look, .. } if candidate.evidence() > 0 => {
                    unusual = unusual.filter(|&own| own != look)
                }
                CandidateKind::Op(_) => {}
                _ => break,
            }

            evidence = evidence.saturating_add(candidate.evidence());
            end = candidate.range.end;
            after = context;
        }
        Ok(Chain::Broken(if evidence >= CONVINCING && unusual.is_none() { end } else { start }))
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
            CandidateKind::Key { has_usual_prefix: false, .. } => false,
            CandidateKind::Key { is_strong: true, .. } => true,
            CandidateKind::Key { value_type, .. } if value_type == ValueType::STRING => {
                byte_at(first.range.end - 1) != Some(EOF)
                    && byte_at(first.range.start.wrapping_sub(1)) != Some(0xc0)
            }
            CandidateKind::Key { ref name, look, .. } => {
                first.is_sound() || (look == NameLook::Text && name.len() > 3)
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
            _ => self.is_believable(first),
        })
    }
}

fn look_of(bytes: &[u8]) -> Option<NameLook> {
    // Most offsets fail here, and cheaply: no name of over 1,023 bytes is looked for.
    if !matches!(bytes.first()?, 1..=0x43 | 0xc0..=0xc3) {
        return None;
    }
    match string(bytes, "key").ok()? {
        (_, stored @ Str::Raw { bytes, .. }) => Some(NameLook::of(stored, bytes)),
        (_, Str::Int { .. }) => Some(NameLook::Integer),
        (_, stored) => (stored.len() < 1024 && stored.verify(0).is_ok()).then_some(NameLook::Text),
    }
}

/// A quick look at the first bytes, which rules out most offsets.
#[inline]
fn is_worth_trying(bytes: &[u8], context: &Context) -> bool {
    match bytes[0] {
        b'R' | b'V' => parsers::magic(bytes).is_some(),
        EOF => bytes.len() <= 9 || bytes[9..].starts_with(b"*"),
        byte if ValueType::of(byte, context.dialect).is_some() => match look_of(&bytes[1..]) {
            Some(NameLook::Binary { length }) => length < 64,
            look => look.is_some(),
        },
        byte @ 240.. => Opcode::of(byte, context.dialect).is_some_and(|opcode| {
            matches!(
                opcode.op,
                Op::ExpireMs
                    | Op::ExpireSeconds
                    | Op::SelectDb
                    | Op::Aux
                    | Op::Function
                    | Op::Template
            )
        }),
        _ => false,
    }
}
