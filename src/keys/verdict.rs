//! Deep validation of a file, a payload or a blob, which goes on past faults.

use std::collections::BTreeSet;

use super::pipeline::Turn;
use super::recovery::candidate::CandidateKind;
use super::recovery::scan::{DamageScan, Found};
use super::source::{Batch, Source};
use super::verify::duplicate_keys::{self, KeyBatch};
use super::verify::ending;
use super::verify::record::Checker;
use super::verify::repeats::{Method, SeenNames};
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault, Origin};
use crate::base::finding::{Finding, Findings, Severity};
use crate::base::limits::Limits;
use crate::blob::string::Expander;
use crate::blob::{Lzf, Packing, Sds};
use crate::input::seekable::Seekable;
use crate::input::{Data, Input, Kind};
use crate::rdb::context::{Container, Context};
use crate::rdb::part::{self, Part};
use crate::rdb::read::records::{Record, Records};
use crate::rdb::read::window::Window;
use crate::server::rules::Target;

pub struct Options<'t> {
    pub target: Option<&'t Target>,
    /// How many findings to keep.
    pub limit: usize,
    pub threads: usize,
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

    pub fn add(&mut self, finding: Finding) {
        let code = finding.fault.0.code;
        self.is_damaged |= finding.is_error() && code.is_damage();
        self.needs_conversion |=
            !code.is_damage() && !matches!(code, Code::TargetDatabase | Code::NeedsModule);
        self.findings.push(finding);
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

    fn add_keys(&mut self, batch: &mut KeyBatch) {
        let mut repeated = Vec::new();
        self.keys += batch.drain(&mut self.seen, |finding| repeated.push(finding));
        self.add_all(repeated);
    }
}

/// Fails only if the input cannot be read. Damage is in the report.
pub fn check(input: Input, options: &Options) -> Result<Report> {
    screen_first(Method::Screen, input, options)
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
    let mut report = Report { seen: SeenNames::new(method), ..Report::new(options.limit) };

    let checked = match kind.is_blob() {
        true => {
            input.into_bytes().and_then(|bytes| blob(kind, &bytes, limits, options, &mut report))
        }
        false => records(input, method, options, &mut report),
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
    let report = screen_first(method, input, &Options { target: None, limit: 1, threads })?;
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
        report.add_all(options.target.and_then(|target| target.blob(packing, blob, origin)));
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
            report.add_all(checker.checks.findings.drain(..));
            report.add_keys(keys);
            report.modules.append(&mut checker.checks.modules);
            read
        },
    );

    match outcome {
        Err(Error::Damaged(fault))
            if !source.context().is_payload() && fault.0.code != Code::Compression =>
        {
            carry_on(source.records, stored, fault, options, report)
        }
        other => other.map(drop),
    }
}

fn version(context: &Context, offset: u64, options: &Options, report: &mut Report) {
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
    batch.each_record(
        #[inline(always)]
        |record, current| {
            let records = &mut *current.records;
            match record {
                Record::Key => {
                    checker.key(records)?;
                    keys.push(&records.key, method);
                    if keys.is_full() {
                        turn.shared()?.add_keys(keys);
                    }
                }
                Record::Op(opcode) => checker.opcode(records, opcode)?,
                Record::Header => version(
                    &records.context,
                    records.context.dialect.magic().len() as u64,
                    options,
                    turn.shared()?,
                ),
                Record::End => checker.checks.findings = ending::read(records)?.findings,
                Record::Tail => {}
            }

            if !checker.checks.findings.is_empty() {
                turn.shared()?.add_all(checker.checks.findings.drain(..));
            }
            Ok(())
        },
    )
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

    let mut scan = DamageScan::new(seekable, context, options.target);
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
                report.add_all(candidate.findings);
            }
            Found::Gap(gap) => report.add_all(gap.findings()),
            Found::End(ending) => report.add_all(ending.findings),
        }
        Ok(())
    })?;

    report.modules.append(&mut scan.checker.checks.modules);
    Ok(())
}

/// What is wrong with one key's record, which stands alone in `bytes`.
pub fn of_key(bytes: &[u8], context: &Context) -> Result<Vec<Finding>> {
    let context = Context { container: Container::File, ..context.clone() };
    let mut checker = Checker::new(context.limits, None);
    let mut records = Records::resume(Window::over(bytes, 0), context);

    records.next_key()?;
    checker.key(&mut records)?;
    Ok(checker.checks.findings)
}
