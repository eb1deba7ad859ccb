//! Salvages an RDB file, a payload or a blob.
//!
//! A first pass decides what to keep. The second copies those bytes, because a lost header can be
//! chosen only once every type has been seen.

use super::repair;
use super::report::{Event, Fate, Options, Totals};
use crate::input::tail::Tail;
use std::io::{self, Write};
use std::ops::Range;

use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::finding::Finding;
use crate::base::fingerprint::{Fingerprints, Hasher};
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::recovery::candidate::{Candidate, CandidateKind};
use crate::keys::recovery::scan::{self, DamageScan, Found, Gap};
use crate::keys::verify::duplicate_keys;
use crate::keys::{Sink, Source, verdict};
use crate::rdb::context::{Context, MAGIC_SIZE};
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::write::file::Checksum;
use crate::server::library::Libraries;
use crate::server::releases::{SERVERS, Server};

enum Piece {
    Copy(Range<u64>),
    /// The value of the key that starts here is rebuilt.
    Repair(u64, Box<Context>),
    /// The value of the key that starts here is written anew, as `convert` would.
    Mend(u64, Box<Context>),
}

struct Plan<'p> {
    seekable: &'p Seekable,
    options: Options,
    report: &'p mut dyn FnMut(Event) -> Result<()>,
    pieces: Vec<Piece>,
    commands_start: Option<u64>,
    totals: Totals,
    seen: Fingerprints,
    libraries: Libraries,
    /// Whether a repair of a derived field accounts for a wrong checksum.
    has_repair: bool,
    /// A gap after which no database has been selected.
    unsure_since: Option<Range<u64>>,
    checksum: Checksum,
}

/// Writes all but the commands that follow a snapshot, and gives those.
pub fn salvage(
    kind: Kind,
    seekable: Seekable,
    limits: Limits,
    options: Options,
    out: &mut dyn Write,
    report: &mut dyn FnMut(Event) -> Result<()>,
) -> Result<(Totals, Option<Tail>)> {
    if kind != Kind::Rdb {
        return single(kind, &seekable, limits, options, out, report).map(|totals| (totals, None));
    }
    let (mut context, cause) = scan::header(&seekable, limits)?;
    if let Some(version) = options.version {
        context.dialect = Dialect::of_version(version);
        context.version = version;
    } else if cause.is_some()
        && memchr::memmem::find(&seekable.read_at(0, 4096)?, b"valkey-ver\x059").is_some()
    {
        context.dialect = Dialect::Valkey;
    }

    // The first pass sorts the file into records and gaps, and plans what to keep.
    let mut scan = DamageScan::new(seekable.clone(), context, None);
    let (pieces, commands_start, totals, seen, unsure_since) = Default::default();
    let mut plan = Plan {
        seekable: &seekable,
        options,
        report,
        pieces,
        commands_start,
        totals,
        seen,
        unsure_since,
        libraries: Libraries::default(),
        has_repair: false,
        checksum: Checksum::Computed,
    };
    let first = if cause.is_some() { 0 } else { MAGIC_SIZE as u64 };
    scan.run(first, cause, &mut |found| plan.add(found))?;
    if plan.totals.kept_keys == 0
        && plan.totals.is_lossy
        && !scan.context.is_aof
        && plan.commands_start.is_none()
    {
        return Err(Error::unreadable("no sound key was found, so nothing was written"));
    }
    let dialect = plan.settle_version(&scan)?;
    plan.write(dialect, out)?;

    let tail = plan.commands_start.map(|start| Tail::new(seekable.clone(), start, limits));
    Ok((plan.totals, tail))
}

impl Plan<'_> {
    fn add(&mut self, found: Found) -> Result<()> {
        match found {
            Found::Record(candidate) => self.candidate(candidate),
            Found::Gap(gap) if gap.is_harmless() => Ok(()),
            Found::Gap(Gap { range, cause, .. }) => {
                self.unsure_since = Some(range.clone());
                self.lose(range, &cause)
            }
            Found::End(ending) => {
                self.commands_start = ending.commands_start;
                ending.findings.iter().try_for_each(|finding| self.at_end(finding))
            }
        }
    }

    fn at_end(&mut self, Finding { fault, .. }: &Finding) -> Result<()> {
        match fault.0.code {
            Code::NoChecksum => self.checksum = Checksum::Zero,
            // Damage that was already reported accounts for the wrong checksum.
            Code::Checksum if self.totals.is_lossy || self.has_repair => {}
            Code::Checksum => {
                self.totals.is_lossy = true;
                let why =
                    "the checksum is wrong and no record is, so some value may have changed".into();
                (self.report)(Event {
                    why,
                    ..Event::of(Fate::Doubtful, 0..self.seekable.end, fault)
                })?;
            }

            Code::Foreign => return Err(fault.clone().into()),
            _ => {}
        }
        Ok(())
    }

    fn lose(&mut self, range: Range<u64>, fault: &Fault) -> Result<()> {
        self.totals.is_lossy = true;
        self.totals.lost_keys += u64::from(fault.key().is_some());
        self.totals.lost_bytes += range.end - range.start;
        (self.report)(Event::of(Fate::Lost, range, fault))
    }

    fn candidate(&mut self, candidate: Candidate) -> Result<()> {
        let range = candidate.range.clone();
        let db = candidate.context.db;
        let errors = || {
            candidate
                .findings
                .iter()
                .filter(|finding| finding.is_error())
                .map(|finding| &finding.fault)
        };

        let Some(piece) = self.piece_for(&candidate)? else {
            let fault = errors().find(|fault| !fault.0.code.is_derived()).or(errors().next());
            return fault.map_or(Ok(()), |fault| self.lose(range, fault));
        };
        if let Some(Err(fault)) = candidate.library.as_ref().map(|own| self.libraries.add(own)) {
            return self.lose(range, &fault);
        }

        match candidate.kind {
            CandidateKind::Key { name, offset, value_type, .. } => {
                if !self.seen.insert(Hasher::default().bytes(db, &name)) {
                    return self.lose(range, &duplicate_keys::duplicate(offset).of_key(db, &name));
                }

                let is_empty = errors().any(|fault| fault.0.code == Code::Empty);
                self.totals.kept_keys += u64::from(!is_empty);
                self.totals.version = self.totals.version.max(value_type.since);
                let mut note = |fate, range, key, why| {
                    (self.report)(Event { key, ..Event::new(fate, range, why) })
                };
                let follows_gap =
                    self.unsure_since.as_ref().is_some_and(|gap| gap.end == range.start);

                if let Some(gap) = self.unsure_since.take() {
                    note(
                        Fate::Assumed,
                        gap,
                        None,
                        format!("the keys after these bytes are in database {db}"),
                    )?;
                }

                if candidate.is_doubtful && !(follows_gap && offset > range.start) {
                    let why = match follows_gap {
                        true => "an expiry in front of it would have been lost",
                        false => "the damage after it may start inside its value",
                    };
                    note(Fate::Doubtful, range.clone(), Some((db, name)), why.into())?;
                }
            }
            CandidateKind::Op(op) => {
                self.unsure_since.take_if(|_| op == Op::SelectDb);
                let since = Opcode::all(candidate.context.dialect)
                    .find(|known| known.op == op)
                    .map_or(0, |known| known.since);
                self.totals.version = self.totals.version.max(since % u16::MAX);
            }
            CandidateKind::End => {}
        }

        if let Some(fault) = errors().next() {
            self.totals.repaired_keys += 1;
            self.has_repair |= matches!(piece, Piece::Repair(..));
            (self.report)(Event::of(Fate::Repaired, range, fault))?;
        }

        // Sound records that are adjacent are copied as one piece.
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

        let trial = &mut io::sink();
        if self.options.repair && codes.iter().all(|code| code.is_derived()) {
            let is_whole = repair::key(self.seekable, range.start, context, trial)?;
            return Ok(is_whole.then(|| Piece::Repair(range.start, Box::new(context.clone()))));
        }

        // A repeat or a wrong order may be a changed element, so mending it takes the user's word.
        let is_safe = |code: &Code| matches!(code, Code::Stream | Code::Expiry | Code::Empty);
        let is_mended = (self.options.repair || codes.iter().all(is_safe))
            && repair::mended_key(self.seekable, range.start, context, trial)?;
        Ok(is_mended.then(|| Piece::Mend(range.start, Box::new(context.clone()))))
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

        (self.report)(Event::new(Fate::Assumed, 0..MAGIC_SIZE as u64, why))?;
        Ok(Dialect::of_version(self.totals.version))
    }

    fn write(&self, dialect: Dialect, out: &mut dyn Write) -> Result<()> {
        let mut sink = Sink::file(out, dialect, self.totals.version);
        for piece in &self.pieces {
            match piece {
                Piece::Copy(range) => sink.copy(self.seekable, range.clone())?,
                Piece::Repair(start, context) => {
                    repair::key(self.seekable, *start, context, &mut sink)?;
                }
                Piece::Mend(start, context) => {
                    repair::mended_key(self.seekable, *start, context, &mut sink)?;
                }
            }
        }

        sink.end(self.checksum)?;

        sink.finish()
    }
}

/// A payload or blob has one value, which is whole or lost.
fn single(
    kind: Kind,
    seekable: &Seekable,
    limits: Limits,
    options: Options,
    out: &mut dyn Write,
    report: &mut dyn FnMut(Event) -> Result<()>,
) -> Result<Totals> {
    let input = |seekable: &Seekable| Input::of(kind, seekable.clone(), limits);
    let mut totals = Totals { kept_keys: 1, ..Totals::default() };
    let Some(fault) = verdict::first_error(input(seekable), 1)? else {
        return io::copy(&mut seekable.reader(0), out).map(|_| totals).map_err(Error::Io);
    };

    let is_unsigned = matches!(fault.0.code, Code::Checksum | Code::NoChecksum);
    let rebuilt = match kind.packing() {
        _ if !(options.repair || is_unsigned) => None,
        Some(packing) => repair::blob(packing, &input(seekable).into_bytes()?),
        None if kind == Kind::Payload => {
            let context = Source::new(input(seekable))?.context().clone();

            // The damage may lie in the version itself.
            let version = options.version.unwrap_or(context.version);
            let is_known = |server: &Server| {
                server.version >= version && server.dialect() == Dialect::of_version(version)
            };

            let mut payload = Vec::new();
            let mut sink = Sink::payload(&mut payload, version);
            let is_whole = repair::key(seekable, 0, &context, &mut sink)?;
            sink.end(Checksum::Computed)?;
            sink.finish()?;
            (is_whole && version > 0 && SERVERS.iter().any(is_known)).then_some(payload)
        }
        None => None,
    };

    let rebuilt = Seekable::memory(rebuilt.ok_or_else(|| fault.clone())?);
    verdict::first_error(input(&rebuilt), 1)?.map_or(Ok(()), |_| Err(fault.clone()))?;
    totals.is_lossy = is_unsigned;
    totals.repaired_keys = u64::from(!is_unsigned);

    report(Event::of(
        if is_unsigned { Fate::Doubtful } else { Fate::Repaired },
        0..seekable.end,
        &fault,
    ))?;

    io::copy(&mut rebuilt.reader(0), out)?;
    Ok(totals)
}
