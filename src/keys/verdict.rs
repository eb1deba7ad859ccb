//! Deep validation of a file, a payload or a blob, which goes on past faults.

use std::collections::BTreeSet;

use super::log;
use super::pipeline::Turn;
use super::recovery::candidate::CandidateKind;
use super::recovery::scan::{DamageScan, Found};
use super::recovery::wrong_byte::WrongByte;
use super::source::{Batch, Source};
use super::verify::duplicate_keys::{self, KeyBatch};
use super::verify::ending;
use super::verify::record::Checker;
use super::verify::repeats::{Method, SeenNames};
use crate::base::clock;
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault, Origin, PartName};
use crate::base::finding::{Finding, Findings, Load, Outlet, Severity};
use crate::base::limits::Limits;
use crate::base::text::counted;
use crate::blob::string::Expander;
use crate::blob::{Lzf, Packing, Sds};
use crate::input::seekable::Seekable;
use crate::input::tail::Tail;
use crate::input::{Data, Input, Kind};
use crate::rdb::context::{Container, Context};
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::Op;
use crate::rdb::part::{self, Part};
use crate::rdb::read::records::{Record, Records};
use crate::rdb::read::window::Window;
use crate::server::judge::Judge;
use crate::server::library::{Libraries, Library};
use crate::server::refusals;
use crate::server::rules::Target;

pub struct Options<'t> {
    pub target: Option<&'t Target>,
    /// How many findings to keep.
    pub limit: usize,
    pub threads: usize,
    /// Takes most findings as they come, in place of a limit.
    pub outlet: Option<Outlet>,
    /// Which file of an AOF the input is, and whether it is the last.
    pub part: Option<(PartName, bool)>,
}

impl<'t> Options<'t> {
    pub fn new(target: Option<&'t Target>, limit: usize, threads: usize) -> Self {
        Self { target, limit, threads, outlet: None, part: None }
    }
}

pub struct Report {
    pub findings: Findings,
    pub keys: u64,
    /// The data types of the modules that the file needs.
    pub modules: BTreeSet<String>,
    /// Whether any error is damage, and not only a misfit with the target.
    pub is_damaged: bool,
    /// Whether the target lacks something that `convert` would change.
    pub needs_conversion: bool,
    /// What the target does about the worst of the findings.
    pub load: Load,
    /// Whether the input is compressed, or is text.
    pub is_packed: bool,
    /// Whether it is in a format that only a fork reads.
    pub is_foreign: bool,
    pub has_functions: bool,
    /// How many commands it has, if it is an AOF or a part of one.
    pub commands: Option<u64>,
    part: Option<PartName>,
    /// The keys that a server would drop as it loads.
    pub expired_keys: u64,
    libraries: Libraries,
    seen: SeenNames,
    /// Whether screening has met a name that may come twice.
    is_in_doubt: bool,
}

impl Report {
    pub fn new(limit: usize) -> Self {
        let (keys, modules, is_damaged, needs_conversion, is_in_doubt) = Default::default();
        let seen = SeenNames::new(Method::Exact);

        Self {
            findings: Findings::new(limit),
            keys,
            modules,
            is_damaged,
            needs_conversion,
            load: Load::Passes,
            is_packed: false,
            is_foreign: false,
            has_functions: false,
            commands: None,
            part: None,
            expired_keys: 0,
            libraries: Libraries::default(),
            seen,
            is_in_doubt,
        }
    }

    /// The report on an input that could not be opened. An I/O error is given back.
    pub fn of_error(error: Error) -> Result<Self> {
        let mut report = Self::new(1);
        report.add_error(error).map(|()| report)
    }

    pub fn is_ok(&self) -> bool {
        self.findings.count(Severity::Error) == 0
    }

    /// Whether the target loads the input as it is, if that is known.
    pub fn loads(&self) -> Option<bool> {
        if self.is_packed { Some(false) } else { self.load.is_success() }
    }

    pub fn add(&mut self, mut finding: Finding) {
        finding.fault = finding.fault.in_part(self.part.as_ref());
        let code = finding.fault.0.code;
        self.is_damaged |= finding.is_error() && code.is_damage();
        self.needs_conversion |= (finding.is_error() || finding.load == Load::Unknown)
            && !code.is_damage()
            && !matches!(
                code,
                Code::TargetDatabase | Code::NeedsModule | Code::Foreign | Code::Packed
            );
        self.load = self.load.max(finding.load);
        self.is_packed |= code == Code::Packed;
        self.is_foreign |= code == Code::Foreign;
        self.findings.push(finding);
    }

    /// Takes in the report on one more file of the same AOF.
    pub fn absorb(&mut self, mut other: Self) {
        self.keys += other.keys;
        self.expired_keys += other.expired_keys;
        self.commands = Some(self.commands.unwrap_or(0) + other.commands.unwrap_or(0));
        self.modules.append(&mut other.modules);
        self.is_damaged |= other.is_damaged;
        self.needs_conversion |= other.needs_conversion;
        self.has_functions |= other.has_functions;
        self.load = self.load.max(other.load);
        self.findings.absorb(other.findings);
    }

    fn add_commands(&mut self, tail: Tail, options: &Options) -> Result<()> {
        let tail =
            Tail { is_last: options.part.as_ref().is_none_or(|&(_, is_last)| is_last), ..tail };
        let count = log::check::check(&tail, options.target, &mut |finding| self.add(finding))?;
        self.commands = Some(count);

        if tail.start > 0 {
            let found = format!("{} of an AOF", counted(count, "command"));
            self.add(Finding::note(Fault::new(
                Code::CommandTail,
                tail.start,
                "the tail",
                found,
                "",
            )));
        }
        Ok(())
    }

    fn add_all(&mut self, findings: impl IntoIterator<Item = Finding>) {
        findings.into_iter().for_each(|finding| self.add(finding));
    }

    /// Makes a finding of an error in the input. Any other is given back.
    pub fn add_error(&mut self, error: Error) -> Result<()> {
        self.add(Finding::error(match error {
            Error::Damaged(fault) => fault,
            Error::Unreadable(cause) => {
                Fault::new(Code::Unreadable, 0, "the input", format!("unreadable: {cause}"), "")
            }
            other => return Err(other),
        }));
        Ok(())
    }

    fn add_library(&mut self, library: &Library) {
        self.has_functions = true;
        if let Err(fault) = self.libraries.add(library) {
            self.add(Finding::error(fault));
        }
    }

    fn add_keys(&mut self, batch: &mut KeyBatch) {
        let mut repeated = Vec::new();
        self.keys += batch.drain(&mut self.seen, |finding| repeated.push(finding));
        self.add_all(repeated);
    }
}

/// Fails only if the input cannot be read. Damage is in the report.
pub fn check(input: Input, options: &Options) -> Result<Report> {
    let as_it_is = input.provenance.finding(input.kind, options.target.is_some());
    let (kind, limits) = (input.kind, input.limits);
    let stored = if let Data::Seekable(file) = &input.data { Some(file.clone()) } else { None };

    let mut report = match options.outlet {
        // What has gone out cannot be taken back for a second pass.
        Some(_) => check_by(Method::Exact, input, options)?,
        None => screen_first(Method::Screen, input, options)?,
    };
    if let Some(file) = stored.filter(|_| report.is_damaged)
        && let Some((fault, _)) = wrong_byte(kind, &file, limits)?
    {
        report.add(Finding::error(fault).with_load(Load::Passes));
    }
    report.add_all(as_it_is);
    report.findings.close();
    Ok(report)
}

/// The one byte that is wrong in an input, and the input without that fault, if it then has no
/// other.
pub fn wrong_byte(
    kind: Kind,
    file: &Seekable,
    limits: Limits,
) -> Result<Option<(Fault, Seekable)>> {
    let found = match WrongByte::find(kind, file, limits) {
        Err(Error::Damaged(_)) => None,
        other => other?,
    };
    let Some(wrong) = found else { return Ok(None) };
    if first_error(Input::of(kind, wrong.mended.clone(), limits), 1)?.is_some() {
        return Ok(None);
    }
    Ok(Some((wrong.fault(kind, limits)?, wrong.mended)))
}

fn screen_first(method: Method, input: Input, options: &Options) -> Result<Report> {
    if let (Kind::Rdb, Data::Seekable(seekable)) = (input.kind, &input.data) {
        let report =
            check_by(method, Input::of(input.kind, seekable.clone(), input.limits), options)?;
        if !report.is_in_doubt {
            return Ok(report);
        }
    }
    check_by(Method::Exact, input, options)
}

fn check_by(method: Method, input: Input, options: &Options) -> Result<Report> {
    let kind = input.kind;
    let limits = input.limits;
    let mut report = Report {
        seen: SeenNames::new(method),
        part: options.part.clone().map(|(name, _)| name),
        ..Report::new(options.limit)
    };
    if let Some(outlet) = &options.outlet {
        report.findings = Findings::flowing_to(outlet.clone());
    }

    let checked = match kind {
        Kind::Rdb | Kind::Payload => records(input, method, options, &mut report),
        Kind::Aof => input
            .data
            .into_whole()
            .and_then(|file| report.add_commands(Tail::new(file, 0, limits), options)),
        _ => input.into_bytes().and_then(|bytes| blob(kind, &bytes, limits, options, &mut report)),
    };

    report.is_in_doubt |= report.seen.is_in_doubt();
    checked.or_else(|error| report.add_error(error))?;
    report.findings.settle();
    Ok(report)
}

/// Why a server would refuse the input, if it would. In a file of over 32 MiB, repeats among the
/// keys or in a large value are not looked for, since that takes memory for each.
pub fn first_error(input: Input, threads: usize) -> Result<Option<Fault>> {
    let is_large = matches!(&input.data, Data::Seekable(seekable) if seekable.end > 32 << 20);
    let method = if is_large { Method::ScreenSmall } else { Method::Screen };
    let report = screen_first(method, input, &Options::new(None, 1, threads))?;
    Ok(report
        .findings
        .kept()
        .iter()
        .find(|finding| finding.is_error())
        .map(|first| first.fault.clone()))
}

fn blob(
    kind: Kind,
    bytes: &[u8],
    limits: Limits,
    options: &Options,
    report: &mut Report,
) -> Result<()> {
    let mut packed = |packing: Packing, blob: &[u8], origin| {
        report.add_all(
            packing
                .count_and_faults(blob)
                .1
                .into_iter()
                .map(|fault| Finding::error(fault.placed(blob, origin))),
        );
        let judge = Judge { target: options.target, version: 0, is_payload: true };
        report.add_all(judge.backlen(refusals::BY_ALL, packing, blob, origin));
    };

    match (kind, kind.packing()) {
        (_, Some(packing)) => packed(packing, bytes, Origin::Plain(0)),
        (Kind::Sds, _) => {
            Sds::parse(bytes)?;
        }
        (Kind::Lzf, _) => {
            Lzf::parse_within(bytes, limits)?;
        }
        _ => {
            let mut expander = Expander::new(limits.string);
            part::of_quicklist(bytes, |part, span| {
                if let Part::Node(node) = part {
                    let blob = node.data;
                    let offset = span.last(node.data);
                    let expanded = expander.bytes(blob, offset)?;
                    node.packing()
                        .into_iter()
                        .for_each(|packing| packed(packing, expanded, blob.origin(offset)));
                }
                Ok(())
            })?;
        }
    }
    Ok(())
}

fn records(input: Input, method: Method, options: &Options, report: &mut Report) -> Result<()> {
    let stored =
        if let Data::Seekable(seekable) = &input.data { Some(seekable.clone()) } else { None };
    let limits = input.limits;
    let mut source = Source::new(input)?.on_threads(options.threads);
    if let Container::Payload { body_end } = source.context().container {
        version(source.context(), body_end, options, report);
    }

    let outcome = source.in_batches(
        report,
        || {
            let mut checker = Checker::new(limits, options.target);
            checker.checks.names = SeenNames::new(method);
            (checker, KeyBatch::default())
        },
        |(checker, keys), batch, turn| {
            let read = check_batch(checker, keys, batch, method, options, turn);
            let is_in_doubt = checker.checks.names.is_in_doubt();
            let report = turn.shared()?;
            report.is_in_doubt |= is_in_doubt;
            report.add_all(checker.ledger().findings.drain(..));
            report.add_keys(keys);
            report.modules.append(&mut checker.ledger().modules);
            read
        },
    );

    if source.context().is_aof {
        report.commands.get_or_insert(0);
    }

    match outcome {
        Err(Error::Damaged(fault))
            if !source.context().is_payload()
                && !matches!(fault.0.code, Code::Compression | Code::Foreign) =>
        {
            carry_on(source.records, stored, fault, options, report)
        }
        other => {
            other?;
            source.commands()?.map_or(Ok(()), |tail| report.add_commands(tail, options))
        }
    }
}

fn version(context: &Context, offset: u64, options: &Options, report: &mut Report) {
    if !context.is_payload() && context.dialect != Dialect::of_version(context.version) {
        let expected = "REDIS for a version under 80, and VALKEY from 80 on";
        let found = format!("{} with version {}", context.dialect.magic(), context.version);
        let fault = Fault::new(Code::Magic, 0, "magic", found, expected);
        report.add(Judge::new(options.target, context).wrong_magic(fault));
    }

    let newest = context.dialect.newest_version();
    if context.version > newest {
        let expected = format!("at most {newest}, the newest that zinspect knows");
        report.add(Finding::warning(Fault::new(
            Code::NewerVersion,
            offset,
            "version",
            context.version,
            expected,
        )));
    }

    report.add_all(
        options.target.and_then(|target| target.version(context, offset)).map(Finding::error),
    );
}

fn check_batch(
    checker: &mut Checker,
    keys: &mut KeyBatch,
    batch: &mut Batch,
    method: Method,
    options: &Options,
    turn: &mut Turn<Report>,
) -> Result<()> {
    let now_ms = clock::now_ms();
    let mut expired_keys = 0;

    let read = batch.each_record(
        #[inline(always)]
        |record, current| {
            let records = &mut *current.records;
            match record {
                Record::Key => {
                    checker.key(records)?;
                    keys.push(&records.key, method, now_ms);
                    expired_keys += u64::from(records.key.has_expired(now_ms));
                    if keys.is_full() {
                        turn.shared()?.add_keys(keys);
                    }
                }
                Record::Op(opcode) => {
                    checker.opcode(records, opcode)?;
                    if opcode.op == Op::Function
                        && let Some(library) = checker.ledger().library.take()
                    {
                        turn.shared()?.add_library(&library);
                    }
                }
                Record::Header => version(
                    &records.context,
                    records.context.dialect.magic().len() as u64,
                    options,
                    turn.shared()?,
                ),
                Record::End => {
                    checker.ledger().findings = ending::read(records, options.target)?.findings
                }
                Record::Tail => {}
            }

            if !checker.ledger().findings.is_empty() {
                turn.shared()?.add_all(checker.ledger().findings.drain(..));
            }
            Ok(())
        },
    );

    turn.shared()?.expired_keys += expired_keys;
    read
}

/// Looks for sound records after a fault in the framing. The rest of a pipe is kept in a temporary
/// file for that.
fn carry_on(
    records: Records,
    stored: Option<Seekable>,
    cause: Fault,
    options: &Options,
    report: &mut Report,
) -> Result<()> {
    let start = records.start;
    let context = records.context.clone();

    let seekable = match stored {
        Some(seekable) => seekable,
        None => {
            let (offset, rest) = records.into_window().into_rest(start);
            let (seekable, broken) = Seekable::keep(rest, offset)?;
            broken.map_or(Ok(()), |error| report.add_error(error))?;
            seekable
        }
    };

    let limits = context.limits;
    let mut scan = DamageScan::new(seekable.clone(), context, options.target);
    scan.run(start, Some(cause), &mut |found| {
        match found {
            Found::Record(candidate) => {
                if let CandidateKind::Key { name, offset, .. } = &candidate.kind {
                    report.keys += 1;
                    if !duplicate_keys::add(&mut report.seen, candidate.context.db, name) {
                        report.add(Finding::error(
                            duplicate_keys::duplicate(*offset).of_key(candidate.context.db, name),
                        ));
                    }
                }
                candidate.library.iter().for_each(|library| report.add_library(library));
                report.add_all(candidate.findings);
            }
            Found::Gap(gap) => report.add_all(gap.findings()),
            Found::End(ending) => {
                report.add_all(ending.findings);
                if let Some(start) = ending.commands_start {
                    report.add_commands(Tail::new(seekable.clone(), start, limits), options)?;
                }
            }
        }
        Ok(())
    })?;

    report.modules.append(&mut scan.checker.ledger().modules);
    Ok(())
}

/// What is wrong with one key's record, which stands alone in `bytes`.
pub fn of_key(bytes: &[u8], context: &Context) -> Result<Vec<Finding>> {
    let context = Context { container: Container::File, ..context.clone() };
    let mut checker = Checker::new(context.limits, None);
    let mut records = Records::resume(Window::over(bytes, 0), context);

    records.next_key()?;
    checker.key(&mut records)?;
    Ok(checker.checks.ledger.findings)
}
