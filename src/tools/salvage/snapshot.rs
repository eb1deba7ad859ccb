//! Salvages an RDB file.
//!
//! After a first pass, one pass decides what to keep. The `pieces` are written only then, because a
//! lost header can be chosen only once every type has been seen.

use std::collections::HashMap;
use std::io::{self, Write};
use std::ops::Range;

use super::event::{Event, EventKind, Options, STILL_WRONG, Totals};
use super::first_pass::{FirstPass, Resumption};
use super::pieces::{self, Piece};
use super::repair;
use super::same_name::{Choice, SameNameKeys};
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::finding::Finding;
use crate::base::fingerprint::Hasher;
use crate::base::limits::Limits;
use crate::base::text::{counted, grouped};
use crate::input::seekable::Seekable;
use crate::keys::Sink;
use crate::keys::source::CommandBytes;
use crate::log::section::FilePlace;
use crate::rdb::context::{Context, MAGIC_SIZE};
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::write::file::Checksum;
use crate::recover::candidate::{Candidate, CandidateKind};
use crate::recover::gap::Gap;
use crate::recover::partial::{self, Partial};
use crate::recover::scan::{self, DamageScan, Found};
use crate::recover::templates::KeptTemplates;
use crate::server::library::Libraries;
use crate::tools::check;
use crate::validate::duplicate_keys::{self, Life};

/// What holds for the keys since the last gap.
#[derive(Default)]
struct AfterGap {
    /// Their database, if a `SELECTDB` was lost, until the file selects another.
    moved_to: Option<u64>,
    /// Whether they may be from another file.
    may_be_stray: bool,
    /// The gap and the reason for their database, until that has been reported or selected.
    unsure_since: Option<(Range<u64>, String)>,
}

struct Plan<'p> {
    seekable: &'p Seekable,
    options: Options<'p>,
    context: Context,
    report: &'p mut dyn FnMut(Event) -> Result<()>,
    pieces: Vec<Piece>,
    commands_start: Option<u64>,
    totals: Totals,
    first_pass: FirstPass,
    resumptions: HashMap<u64, Resumption>,
    same_name_keys: SameNameKeys,
    after_gap: AfterGap,
    libraries: Libraries,
    templates: KeptTemplates,
    /// A wrong checksum that nothing accounts for, unless the repairs make it right.
    wrong_checksum: Option<Fault>,
    has_repair: bool,
    checksum: Checksum,
}

/// Writes all but the commands that follow a snapshot, and gives those.
pub fn salvage(
    seekable: Seekable,
    limits: Limits,
    place: &FilePlace,
    options: Options,
    out: &mut dyn Write,
    report: &mut dyn FnMut(Event) -> Result<()>,
) -> Result<(Totals, Option<CommandBytes>)> {
    let (mut context, cause) = scan::header(&seekable, limits)?;
    context.is_aof = place.entry.is_some();
    if let Some(version) = options.version {
        context.dialect = Dialect::of_version(version);
        context.version = version;
    } else if cause.is_some()
        && memchr::memmem::find(&seekable.read_at(0, 4096)?, b"valkey-ver\x059").is_some()
    {
        context.dialect = Dialect::Valkey;
    }

    let first_pass = FirstPass::of(&seekable, &context, cause.clone())?;
    if let Some(start) = first_pass.whole_copy(&seekable)? {
        let why = "a partial copy is dropped, since a whole one follows it";
        report(Event::new(EventKind::Repaired, 0..start, why.into()))?;
        let (copy, _) = Seekable::keep(seekable.reader(start), 0)?;
        return salvage(copy, limits, place, options, out, report);
    }

    let resumptions = first_pass.resumptions(options.databases);
    let mut scan = DamageScan::new(seekable.clone(), context, None);
    scan.suspect_ranges.clone_from(&first_pass.suspect_ranges);
    let mut plan = Plan {
        seekable: &seekable,
        options,
        context: scan.context.clone(),
        report,
        pieces: Vec::new(),
        commands_start: None,
        totals: Totals::default(),
        same_name_keys: SameNameKeys::new(
            resumptions.values().any(|resumption| resumption.database.is_some()),
        ),
        resumptions,
        first_pass,
        after_gap: AfterGap::default(),
        libraries: Libraries::default(),
        templates: KeptTemplates::default(),
        wrong_checksum: None,
        has_repair: false,
        checksum: Checksum::Computed,
    };
    scan.run_from_header(cause, &mut |found| plan.add(found))?;
    if plan.totals.kept_keys == 0
        && plan.totals.is_lossy
        && !scan.context.is_aof
        && plan.commands_start.is_none()
    {
        return Err(Error::refused("no intact key was found, so nothing was written"));
    }
    let dialect = plan.settle_version(&scan)?;
    plan.account_for_checksum(dialect)?;
    plan.write(dialect, out)?;

    let commands =
        plan.commands_start.map(|start| CommandBytes { file: seekable.clone(), start, limits });
    Ok((plan.totals, commands))
}

/// Copies a file that needs no salvage, which all threads can tell in one pass.
pub fn copy_if_intact(
    file: &Seekable,
    limits: Limits,
    options: Options,
    out: &mut dyn Write,
) -> Result<Option<Totals>> {
    let keys = if options.version.is_none() {
        check::intact_keys(file, limits, options.threads)?
    } else {
        None
    };
    let Some(kept_keys) = keys else { return Ok(None) };

    file.copy(0..file.end, out)?;
    Ok(Some(Totals {
        kept_keys,
        version: scan::header(file, limits)?.0.version,
        ..Totals::default()
    }))
}

impl Plan<'_> {
    fn add(&mut self, found: Found) -> Result<()> {
        match found {
            Found::Record(candidate) => self.candidate(candidate),
            Found::Gap(gap) if gap.is_harmless() => Ok(()),
            Found::Gap(gap) => self.gap(gap),
            Found::End(ending) => {
                self.commands_start = ending.commands_start;
                ending.findings.iter().try_for_each(|finding| self.at_end(finding))
            }
        }
    }

    fn at_end(&mut self, Finding { fault, .. }: &Finding) -> Result<()> {
        match fault.0.code {
            Code::NoChecksum => self.checksum = Checksum::Zero,
            Code::Checksum => self.wrong_checksum = Some(fault.clone()),

            Code::Foreign => return Err(fault.clone().into()),
            _ => {}
        }
        Ok(())
    }

    /// Exit 0 must mean that the stored checksum confirms the result.
    fn account_for_checksum(&mut self, dialect: Dialect) -> Result<()> {
        // Damage that was already reported accounts for it.
        let Some(fault) = self.wrong_checksum.take().filter(|_| self.totals.lost_bytes == 0) else {
            return Ok(());
        };

        let why = if self.has_repair {
            let mut last = LastBytes::default();
            self.write(dialect, &mut last)?;
            if last.0 == self.seekable.read_at(fault.offset(), 8)? {
                return Ok(());
            }
            STILL_WRONG
        } else {
            "the checksum is wrong and no record is, so some value may have changed"
        };

        self.totals.is_lossy = true;
        let event = Event::of(EventKind::Doubtful, 0..self.seekable.end, &fault);
        (self.report)(Event { why: why.into(), ..event })
    }

    fn gap(&mut self, Gap { range, mut cause, db, foreign_start, .. }: Gap) -> Result<()> {
        // Where a block comes twice, the key that it cuts may be whole in the other copy.
        let hash = cause.key().map(|name| Hasher::default().bytes(db, name));
        if hash.is_some_and(|hash| self.first_pass.names.life(hash).is_some())
            && self.after_gap.moved_to.is_none()
        {
            cause.0.key = None;
        }
        self.lose_or_trim(range.clone(), &cause)?;
        if let Some(start) = foreign_start {
            (self.report)(Event::foreign(start..range.end, "records"))?;
        }

        let resumption = self.resumptions.remove(&range.start).unwrap_or_default();
        self.resume(range, resumption);
        Ok(())
    }

    fn resume(&mut self, gap: Range<u64>, Resumption { database, may_be_stray }: Resumption) {
        self.after_gap.may_be_stray = may_be_stray;
        let why = match database {
            Some((other, why)) => {
                self.after_gap.moved_to = Some(other);
                self.pieces.push(Piece::Select(other));
                format!(", {why}")
            }
            None => String::new(),
        };
        self.after_gap.unsure_since = Some((gap, why));
    }

    fn lose(&mut self, range: Range<u64>, fault: &Fault) -> Result<()> {
        self.totals.is_lossy = true;
        self.totals.lost_keys += u64::from(fault.key().is_some());
        self.totals.lost_bytes += range.end - range.start;

        let mut event = Event::of(EventKind::Lost, range, fault);
        event.key = event.key.map(|(db, name)| (self.after_gap.moved_to.unwrap_or(db), name));
        (self.report)(event)
    }

    /// Loses the damaged key that starts `range`, or if the user asks, only what is damaged in it.
    fn lose_or_trim(&mut self, range: Range<u64>, fault: &Fault) -> Result<()> {
        let size = range.end - range.start;
        let is_wanted = self.options.keeps_parts && size <= self.context.limits.string;
        let partial = match fault.key().filter(|_| is_wanted) {
            Some(_) => {
                let rebuild = |record| repair::rebuilt(record, &self.context);
                partial::keep(&self.seekable.read_at(range.start, size)?, &self.context, rebuild)?
            }
            None => None,
        };
        let Some(Partial { record, key, kept, claimed, noun }) = partial else {
            return self.lose(range, fault);
        };

        self.totals.is_lossy = true;
        self.totals.kept_keys += 1;
        self.totals.lost_bytes += size.saturating_sub(record.len() as u64).max(1);
        self.totals.version = self.totals.version.max(key.value_type.since);
        let hash = Hasher::default().bytes(fault.0.db.unwrap_or(0), &key.name);
        self.first_pass
            .names
            .add(hash, Life::of(key.expires_at_ms(), &self.context, self.first_pass.now_ms));
        self.pieces.push(Piece::Partial(Seekable::keep(&record[..], 0)?.0));

        let mut event = Event::of(EventKind::Partial, range, fault);
        event.why = format!("kept {} of {}: {}", grouped(kept), counted(claimed, noun), event.why);
        event.key = event.key.map(|(db, name)| (self.after_gap.moved_to.unwrap_or(db), name));
        (self.report)(event)
    }

    /// Drops a key of which another record is kept, and returns whether it did.
    fn drops_duplicate(&mut self, candidate: &Candidate, db: u64, name: &[u8]) -> Result<bool> {
        let range = candidate.range.clone();
        let fault = || duplicate_keys::duplicate(candidate.record_offset()).of_key(db, name);

        match self.same_name_keys.judge(self.seekable, &self.first_pass, candidate, db, name)? {
            Choice::Kept => return Ok(false),
            Choice::Clashes => self.lose(range, &fault())?,
            Choice::Misnamed => {
                let found = "changed by one bit to the name of a later key, which is kept";
                let offset = candidate.record_offset();
                self.lose(range, &Fault::new(Code::WrongByte, offset, "key", found, ""))?
            }
            Choice::Spare(why) => {
                self.has_repair = true;
                (self.report)(Event {
                    why: why.into(),
                    ..Event::of(EventKind::Repaired, range, &fault())
                })?;
            }
        }
        Ok(true)
    }

    fn candidate(&mut self, mut candidate: Candidate) -> Result<()> {
        if self.first_pass.has_flipped_id(self.seekable, &candidate.range)? {
            let found = "changed by one bit to that of a later template, which is kept";
            let fault =
                Fault::new(Code::WrongByte, candidate.range.start + 1, "template ID", found, "");
            candidate.findings.push(Finding::error(fault));
        }
        self.templates.review(self.seekable, &mut candidate)?;
        let range = candidate.range.clone();
        if let Some(seam) = self.resumptions.remove(&range.start) {
            self.totals.is_lossy = true;
            self.resume(range.start..range.start, seam);
        }

        let db = self.after_gap.moved_to.unwrap_or(candidate.context.db);
        let errors = || {
            candidate
                .findings
                .iter()
                .filter(|finding| finding.is_error())
                .map(|finding| &finding.fault)
        };

        let Some(piece) = self.piece_for(&candidate)? else {
            let fault = errors().find(|fault| !fault.0.code.is_derived()).or(errors().next());
            // Only a key whose name is unique can be kept in part.
            let is_alone = |name| {
                !self
                    .first_pass
                    .repeated
                    .contains(Hasher::default().bytes(candidate.context.db, name))
            };

            return match fault {
                Some(fault) if fault.key().is_some_and(is_alone) => self.lose_or_trim(range, fault),
                Some(fault) => self.lose(range, fault),
                None => Ok(()),
            };
        };
        if let Some(Err(fault)) =
            candidate.library.as_ref().map(|library| self.libraries.add(library))
        {
            return self.lose(range, &fault);
        }

        match candidate.kind {
            CandidateKind::Key { ref name, offset, value_type, .. } => {
                if self.drops_duplicate(&candidate, db, name)? {
                    return Ok(());
                }

                let is_empty = errors().any(|fault| fault.0.code == Code::Empty);
                self.totals.kept_keys += u64::from(!is_empty);
                self.totals.version = self.totals.version.max(value_type.since);
                let mut note = |kind, range, key, why| {
                    (self.report)(Event { key, ..Event::new(kind, range, why) })
                };
                let follows_gap = self
                    .after_gap
                    .unsure_since
                    .as_ref()
                    .is_some_and(|(gap, _)| gap.end == range.start);

                if let Some((gap, why)) = self.after_gap.unsure_since.take() {
                    note(
                        EventKind::Assumed,
                        gap,
                        None,
                        format!("the keys after these bytes are in database {db}{why}"),
                    )?;
                }

                if self.after_gap.may_be_stray {
                    let why =
                        "it lies in a short run between two gaps, and may be from another file";
                    note(EventKind::Doubtful, range.clone(), Some((db, name.clone())), why.into())?;
                } else if candidate.is_doubtful && !(follows_gap && offset > range.start) {
                    let why = match follows_gap {
                        true => "an expiry in front of it would have been lost",
                        false => "the damage after it may start inside its value",
                    };
                    note(EventKind::Doubtful, range.clone(), Some((db, name.clone())), why.into())?;
                }
            }
            CandidateKind::Op(op) => {
                if op == Op::SelectDb {
                    (self.after_gap.unsure_since, self.after_gap.moved_to) = (None, None);
                }
                let since = Opcode::all(candidate.context.dialect)
                    .find(|known| known.op == op)
                    .map_or(0, |known| known.since);
                self.totals.version = self.totals.version.max(since % u16::MAX);
            }
            CandidateKind::End => {}
        }

        if let Some(fault) = errors().next() {
            self.totals.repaired_keys += 1;
            self.has_repair = true;
            (self.report)(Event::of(EventKind::Repaired, range, fault))?;
        }

        // Intact records that are adjacent are copied as one piece.
        match (piece, self.pieces.last_mut()) {
            (Piece::Copy(next), Some(Piece::Copy(last))) if last.end == next.start => {
                last.end = next.end
            }
            (piece, _) => self.pieces.push(piece),
        }
        Ok(())
    }

    /// How to write a record. One with errors is lost, unless a trial shows that no data need be.
    fn piece_for(&self, candidate: &Candidate) -> Result<Option<Piece>> {
        let Candidate { range, context, findings, .. } = candidate;
        let errors = findings.iter().filter(|finding| finding.is_error());
        let codes: Vec<_> = errors.map(|finding| finding.fault.0.code).collect();
        if codes.is_empty() {
            return Ok(Some(Piece::Copy(range.clone())));
        }
        if !matches!(candidate.kind, CandidateKind::Key { .. }) {
            return Ok(None);
        }

        if self.options.repair && codes.iter().all(|code| code.is_derived()) {
            let is_whole = repair::is_possible(self.seekable, range.start, context)?;
            return Ok(
                is_whole.then(|| Piece::RecomputeFields(range.start, Box::new(context.clone())))
            );
        }

        // A repeat or a wrong order may be a changed element, so it is fixed only if the user
        // asks for that, and only in a file with no other sign of damage.
        let is_safe = |code: &Code| matches!(code, Code::Stream | Code::Expiry | Code::Empty);
        let is_rewritten = ((self.options.repair && !self.first_pass.is_damaged)
            || codes.iter().all(is_safe))
            && repair::rewritten_key(self.seekable, range.start, context, &mut io::sink())?;
        Ok(is_rewritten.then(|| Piece::Rewrite(range.start, Box::new(context.clone()))))
    }

    /// Keeps a version that the header gave. Otherwise takes the oldest that has every record kept.
    fn settle_version(&mut self, scan: &DamageScan) -> Result<Dialect> {
        let Context { dialect, version, .. } = scan.context;
        let is_own = (dialect == Dialect::Valkey) == (version >= Dialect::FIRST_VALKEY_VERSION);
        if scan.has_header && is_own && version <= dialect.newest_version() {
            self.totals.version = version;
            return Ok(dialect);
        }

        // Idle times and frequencies, which stand in front of keys, came with version 9.
        self.totals.version = self.totals.version.max(9);

        let why = format!(
            "the version is {}, the oldest from 9 on that has every type found (--assume-version \
             sets another)",
            self.totals.version
        );

        (self.report)(Event::new(EventKind::Assumed, 0..MAGIC_SIZE as u64, why))?;
        Ok(Dialect::of_version(self.totals.version))
    }

    fn write(&self, dialect: Dialect, out: &mut dyn Write) -> Result<()> {
        let sink = Sink::file(out, dialect, self.totals.version);
        pieces::write(&self.pieces, self.seekable, sink, self.checksum)
    }
}

/// Keeps only the last eight bytes that are written, which are a file's checksum.
#[derive(Default)]
struct LastBytes(Vec<u8>);

impl Write for LastBytes {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.extend_from_slice(&bytes[bytes.len().saturating_sub(8)..]);
        self.0.drain(..self.0.len().saturating_sub(8));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
