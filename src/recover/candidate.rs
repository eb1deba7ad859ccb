//! A key with the opcodes in front of it, or any other record, and how sure it is to be a real one.

use std::ops::Range;

use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::finding::Finding;
use crate::blob::Packing;
use crate::blob::string::Str;
use crate::rdb::context::Context;
use crate::rdb::grammar::Shape;
use crate::rdb::opcode::Op;
use crate::rdb::read::record_start::{LONG_NAME, NameKind};
use crate::rdb::read::records::{Record, Records};
use crate::rdb::types::ValueType;
use crate::server::library::Library;
use crate::validate::duplicate_keys::Life;
use crate::validate::record::Checker;

/// Evidence is counted in bits. Noise gives a candidate with `n` bits about once in 2^n tries, so
/// this many are not met by chance in a terabyte.
pub const CONVINCING: u32 = 40;

/// Any record that parses has at least a known first byte.
const KNOWN_FIRST_BYTE: u32 = 4;

/// A name of text has a right length. Then each of its first letters is printable, which a random
/// byte is three times in eight: that is a bit and a half.
const TEXT_NAME: u32 = 8;
const COUNTED_LETTERS: usize = 20;

/// The opcode of an expiry, and the two high bytes of a plausible time.
const EXPIRY: u32 = 24;

/// Unix milliseconds from Redis's first year to the year 10,000.
const PLAUSIBLE_EXPIRY: Range<i64> = 1_230_000_000_000..253_402_300_800_000;

/// The least that a disk loses or misplaces.
pub const SECTOR: u64 = 512;

/// The opcode and the milliseconds.
const EXPIRY_SIZE: u64 = 9;

pub enum CandidateKind {
    Key {
        name: Vec<u8>,
        /// The offset of the type byte.
        offset: u64,
        value_type: &'static ValueType,
        expires_at_ms: Option<i64>,
        kind_of_name: NameKind,
        /// Whether the value states its own size inside, and that size is right. Noise hardly ever
        /// does.
        has_inner_size: bool,
        /// Whether what stands in front of it is nothing, or an expiry at a plausible time.
        has_usual_prefix: bool,
    },
    Op(Op),
    End,
}

pub struct Candidate {
    pub range: Range<u64>,
    pub kind: CandidateKind,
    /// The context as it was before the candidate.
    pub context: Context,
    pub findings: Vec<Finding>,
    pub library: Option<Box<Library>>,
    /// Whether it is an aux field whose name is text.
    pub is_named_aux: bool,
    /// The letters in the names of a template, or zero if one of them is not text.
    template_letters: usize,
    /// Whether it touches damage, and so may itself be changed in a way that nothing shows.
    pub is_doubtful: bool,
}

impl Candidate {
    /// Reads and checks the next candidate. After an `End`, `records` still has that to read. A
    /// checker that only screens for repeats gives one finding for them all, with no place.
    pub fn read(records: &mut Records, checker: &mut Checker) -> Result<Self> {
        Self::read_framed(records, checker, None)
    }

    /// As `read`. If the `end` of the record is known, a value is read only up to its first fault,
    /// since noise has one in nearly every element and each would get its message.
    pub fn read_framed(
        records: &mut Records,
        checker: &mut Checker,
        end: Option<u64>,
    ) -> Result<Self> {
        checker.checks.stops_at_fault = end.is_some();
        let start = records.offset();
        let context = records.context.clone();
        let mut findings = Vec::new();
        let mut prefix = None;
        checker.findings().list.clear();

        let kind = loop {
            match records.next()? {
                Some(Record::Op(opcode)) => {
                    checker.opcode(records, opcode)?;
                    if opcode.op.is_key_prefix() {
                        prefix.get_or_insert(opcode.op);
                    } else if prefix.is_none() || opcode.op != Op::Aux {
                        break CandidateKind::Op(opcode.op);
                    }
                    findings.extend(
                        checker.findings().list.drain(..).take(usize::from(findings.len() < 10)),
                    );
                }
                Some(Record::Key) => {
                    let read = checker.key(records);
                    let has_repeat = checker.checks.names.take_doubt();
                    match read {
                        Err(Error::Damaged(fault)) if end.is_some() => {
                            checker.findings().error(fault)
                        }
                        other => other?,
                    }
                    let key = &records.key;
                    if has_repeat {
                        let repeat = Fault::new(
                            Code::DuplicateMember,
                            key.offset,
                            "an element",
                            "repeated",
                            "",
                        );
                        checker.findings().error(repeat);
                    }
                    let expiry = if context.version < 3 { Op::ExpireSeconds } else { Op::ExpireMs };
                    let is_timely =
                        key.expires_at_ms().is_some_and(|at_ms| PLAUSIBLE_EXPIRY.contains(&at_ms));

                    break CandidateKind::Key {
                        name: key.name.clone(),
                        offset: key.offset,
                        value_type: key.value_type,
                        expires_at_ms: key.expires_at_ms(),
                        kind_of_name: NameKind::of(key.stored_name(), &key.name),
                        // One compressed element says nothing of the others.
                        has_inner_size: checker.checks.has_inner_size
                            && !matches!(
                                key.value_type.shape,
                                Shape::Members(_) | Shape::Pairs(_) | Shape::Scored { .. }
                            )
                            && !checker.checks.findings.has_error(),
                        has_usual_prefix: prefix.is_none_or(|first| first == expiry && is_timely),
                    };
                }

                _ => break CandidateKind::End,
            }
        };

        findings.append(&mut checker.findings().list);
        let is_text = |name: &Vec<u8>| NameKind::of(Str::raw(name), name) == NameKind::Text;
        let template = records.template.take().filter(|names| names.iter().all(is_text));
        Ok(Self {
            template_letters: template.map_or(0, |names| names.iter().map(Vec::len).sum()),
            is_named_aux: matches!(kind, CandidateKind::Op(Op::Aux))
                && is_text(&records.aux[0])
                && records.aux[0].len() <= LONG_NAME,
            range: start..end.unwrap_or(records.offset()),
            kind,
            context,
            findings,
            library: checker.findings().library.take().map(Box::new),
            is_doubtful: false,
        })
    }

    pub fn damage(&self) -> Option<&Fault> {
        let errors = self.findings.iter().filter(|finding| finding.is_error());
        errors.map(|finding| &finding.fault).find(|fault| fault.0.code.is_damage())
    }

    pub fn op(&self) -> Option<Op> {
        if let CandidateKind::Op(op) = self.kind { Some(op) } else { None }
    }

    /// Whether both are keys, with one name in one database.
    pub fn is_same_key(&self, other: &Self) -> bool {
        let (CandidateKind::Key { name, .. }, CandidateKind::Key { name: other_name, .. }) =
            (&self.kind, &other.kind)
        else {
            return false;
        };
        name == other_name && self.context.db == other.context.db
    }

    pub fn has_repeats(&self) -> bool {
        let is_repeat = |finding: &Finding| {
            matches!(finding.fault.0.code, Code::DuplicateField | Code::DuplicateMember)
        };
        self.findings.iter().any(is_repeat)
    }

    pub fn is_valid(&self) -> bool {
        self.damage().is_none()
    }

    /// Where it starts, after the opcodes in front of a key.
    pub fn record_offset(&self) -> u64 {
        match self.kind {
            CandidateKind::Key { offset, .. } => offset,
            _ => self.range.start,
        }
    }

    /// Where it ends, on the way to a record at `goal`. That may be this key, found without the
    /// expiry in front of it.
    pub fn end_on_way_to(&self, goal: u64) -> u64 {
        if self.record_offset() == goal { goal } else { self.range.end }
    }

    /// Whether a sector starts inside its name or its expiry, so that damage to whole sectors may
    /// start there.
    pub fn has_sector_in_name(&self) -> bool {
        let CandidateKind::Key { ref name, offset, .. } = self.kind else { return false };
        (self.range.start + 1).next_multiple_of(SECTOR) <= offset + 1 + name.len() as u64
    }

    /// Whether a server would keep it. Only a key can have expired.
    pub fn life(&self, now_ms: i64) -> Life {
        let CandidateKind::Key { expires_at_ms, .. } = self.kind else { return Life::Live };
        Life::of(expires_at_ms, &self.context, now_ms)
    }

    /// Whether it is a valid template whose names are all text.
    pub fn is_text_template(&self) -> bool {
        self.template_letters > 0 && self.is_valid()
    }

    pub fn has_inner_size(&self) -> bool {
        matches!(self.kind, CandidateKind::Key { has_inner_size: true, .. })
    }

    /// Whether a size inside it confirms where it ends. That of a stream does not cover its groups.
    pub fn has_sized_end(&self) -> bool {
        let CandidateKind::Key { has_inner_size, value_type, .. } = self.kind else { return false };
        has_inner_size && !matches!(value_type.shape, Shape::Stream(_))
    }

    /// Whether damage to its last bytes would be noticed. An LZF string or an intset has no
    /// terminator, so it would not.
    pub fn has_terminator(&self) -> bool {
        let CandidateKind::Key { has_inner_size, value_type, .. } = self.kind else { return false };
        has_inner_size && !matches!(value_type.shape, Shape::String | Shape::Blob(Packing::Intset))
    }

    pub fn evidence(&self) -> u32 {
        let has_expiry = matches!(self.kind, CandidateKind::Key { has_usual_prefix: true, .. })
            && self.record_offset() == self.range.start + EXPIRY_SIZE
            && self.is_valid();
        self.evidence_without_expiry() + if has_expiry { EXPIRY } else { 0 }
    }

    fn evidence_without_expiry(&self) -> u32 {
        let of_text = |letters: usize| TEXT_NAME + letters.min(COUNTED_LETTERS) as u32 * 3 / 2;
        match &self.kind {
            CandidateKind::Key { has_inner_size: true, .. } => CONVINCING,
            CandidateKind::Key { .. } if !self.is_valid() => KNOWN_FIRST_BYTE,
            CandidateKind::Key { name, kind_of_name: NameKind::Text, .. } => of_text(name.len()),
            CandidateKind::Key { name, .. } => KNOWN_FIRST_BYTE * u32::from(!name.is_empty()),
            CandidateKind::Op(_) if self.is_text_template() => of_text(self.template_letters),
            CandidateKind::Op(_) => KNOWN_FIRST_BYTE,
            CandidateKind::End => 0,
        }
    }
}
