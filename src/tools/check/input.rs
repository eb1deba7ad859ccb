//! Deep validation of a file, a payload or a blob, which goes on past faults.

use super::records;
use super::report::{CheckReport, Options};
use crate::base::error::{Error, Result};
use crate::base::fault::{Fault, Origin};
use crate::base::finding::{Finding, Findings, Load};
use crate::base::limits::Limits;
use crate::blob::string::Expander;
use crate::blob::{Lzf, Packing, Sds};
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::source::CommandBytes;
use crate::rdb::part::{self, Part};
use crate::recover::wrong_byte::WrongByte;
use crate::server::judge::Judge;
use crate::server::refusals;
use crate::server::rules::Storage;
use crate::validate::key_batch::SeenKeys;
use crate::validate::repeats::Method;

/// Fails only if the input cannot be read. Damage is in the report.
pub fn check_input(input: Input, options: &Options) -> Result<CheckReport> {
    let as_it_is = input.provenance.finding(input.kind, options.target.is_some());
    let (kind, limits) = (input.kind, input.limits);
    let stored = input.file().cloned();
    let forms = input.provenance.forms.clone();

    let mut report = match options.sender {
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
    if let Some(target) = options.target.filter(|_| options.place.entry.is_none()) {
        let storage = match report.commands {
            None => (kind == Kind::Rdb).then_some(Storage::Snapshot),
            // A snapshot that says it is from an AOF, and has no commands, loads either way.
            Some(count) => (kind == Kind::Aof || count > 0).then_some(Storage::Aof),
        };
        report.add_all(storage.and_then(|storage| target.ignores(storage)).map(Finding::error));
    }
    (report.kind, report.forms) = (Some(kind), forms);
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
    if first_error(Input::of(kind, wrong.repaired.clone(), limits), 1)?.is_some() {
        return Ok(None);
    }
    Ok(Some((wrong.fault(kind, limits)?, wrong.repaired)))
}

/// How many keys a file has, if there is nothing at all to say of it.
pub fn intact_keys(file: &Seekable, limits: Limits, threads: usize) -> Result<Option<u64>> {
    let options = Options { continues_after_damage: false, ..Options::new(None, 1, threads) };
    let report = check_by(Method::Screen, Input::of(Kind::Rdb, file.clone(), limits), &options)?;
    Ok((report.findings.kept().is_empty() && !report.is_in_doubt).then_some(report.keys))
}

fn screen_first(method: Method, input: Input, options: &Options) -> Result<CheckReport> {
    if let Some(again) = input.again().filter(|_| input.kind == Kind::Rdb) {
        let report = check_by(method, again, options)?;
        if !report.is_in_doubt {
            return Ok(report);
        }
    }
    check_by(Method::Exact, input, options)
}

fn check_by(method: Method, input: Input, options: &Options) -> Result<CheckReport> {
    let kind = input.kind;
    let limits = input.limits;
    let mut report = CheckReport {
        seen: SeenKeys::new(method),
        part: options.place.name.clone(),
        ..CheckReport::new(options.limit)
    };
    if let Some(sender) = &options.sender {
        report.findings = Findings::sending_to(sender.clone());
    }

    let checked = match kind {
        Kind::Rdb | Kind::Payload => records::check(input, method, options, &mut report),
        Kind::Aof => input
            .data
            .into_whole()
            .and_then(|file| report.add_commands(CommandBytes { file, start: 0, limits }, options)),
        _ => input.into_bytes().and_then(|bytes| blob(kind, &bytes, limits, options, &mut report)),
    };

    report.is_in_doubt |= report.seen.is_in_doubt(options.threads);
    checked.or_else(|error| report.add_error(error))?;
    report.findings.settle();
    Ok(report)
}

/// Why a server would refuse the input, if it would. In a file of over 32 MiB, repeats among the
/// keys or in a large value are not looked for, since that takes memory for each.
pub fn first_error(input: Input, threads: usize) -> Result<Option<Fault>> {
    let is_large = input.file().is_some_and(|file| file.end > 32 << 20);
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
    report: &mut CheckReport,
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
