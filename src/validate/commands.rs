//! Checks the commands of one file.

use std::collections::BTreeSet;

use super::payload::StoredWordCheck;
use crate::base::by_name::ByName;
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::finding::{Finding, Load};
use crate::base::text::{counted, grouped, label};
use crate::log::scan::{self, Event, Gap, Logged};
use crate::log::section::CommandSection;
use crate::server::commands::judge::{self, Reading};
use crate::server::commands::{self, NOTES_AND_FOLDERS};
use crate::server::rules::Target;

/// What a section holds.
pub struct Contents {
    pub commands: u64,
    /// The data types of the modules that its payloads need.
    pub modules: BTreeSet<String>,
    pub has_functions: bool,
}

/// What is wrong with many commands of one name is reported once.
pub fn check(
    section: &CommandSection,
    target: Option<&Target>,
    report: &mut dyn FnMut(Finding),
) -> Result<Contents> {
    let (mut count, mut has_functions) = (0, false);
    let mut stored_words = StoredWordCheck::new(section.limits, target);
    let mut by_kind = ByName::default();
    // Gives the finding back if there is no room to count it.
    let mut count_once = |kind: &[u8], finding: &dyn Fn() -> Option<Finding>| {
        let Some((_, times)) = by_kind.entry(kind, || (finding(), 0u64)) else { return finding() };
        *times += 1;
        None
    };

    let too_old = target.filter(|target| !NOTES_AND_FOLDERS.includes(target.server));
    scan::scan(section, |event| {
        match event {
            Event::Command(entry @ Logged { offset, ref command, state }) => {
                count += 1;
                let Reading { problem, stored } = judge::read(command, target);
                if let Some(problem) = problem {
                    let finding = || problem.finding(command, offset, target);
                    count_once(&problem.kind(command), &finding).into_iter().for_each(&mut *report);
                }
                if let Some((_, role, word)) = stored {
                    has_functions |= command.is("FUNCTION");
                    for finding in stored_words.check(command, offset, state.db, role, word)? {
                        let code = finding.fault.0.code;
                        match code {
                            Code::TargetVersion | Code::TargetType | Code::TargetValue => {
                                count_once(code.name().as_bytes(), &|| Some(finding.clone()))
                            }
                            _ => Some(finding),
                        }
                        .into_iter()
                        .for_each(&mut *report);
                    }
                }
                if command.count == 1 {
                    misplaced_transaction_command(entry).into_iter().for_each(&mut *report);
                }
            }
            Event::Note(offset, _) => too_old.into_iter().for_each(|Target { server, .. }| {
                let expected = format!("a command, since {server} has no notes");
                let fault = Fault::new(Code::TargetCommand, offset, "line", "a note", expected);
                count_once(b"#", &|| Some(Finding::error(fault.clone())))
                    .into_iter()
                    .for_each(&mut *report);
            }),
            Event::Gap(gap) => {
                gap_findings(gap, section, target).into_iter().for_each(&mut *report)
            }
        }
        Ok(())
    })?;

    for (_, (finding, times)) in by_kind.into_sorted() {
        let Some(mut finding) = finding else { continue };
        if times > 1 {
            finding.fault.0.found += &format!(" (the first of {})", grouped(times));
        }
        report(finding);
    }
    let modules = std::mem::take(&mut stored_words.checker.findings().modules);
    Ok(Contents { commands: count, modules, has_functions })
}

/// All the gaps of a file, and as one more each command that is damaged in itself: it has too few
/// words, or a payload or a library that no server takes. So is a flush that cannot be placed for
/// certain.
pub fn gaps(section: &CommandSection) -> Result<Vec<Gap>> {
    let (mut gaps, mut is_in_doubt) = (Vec::<Gap>::new(), false);
    let mut stored_words = StoredWordCheck::new(section.limits, None);

    scan::scan(section, |event| {
        match event {
            Event::Gap(gap) => {
                while gaps.pop_if(|earlier| earlier.range.start >= gap.range.start).is_some() {}
                is_in_doubt = gap.leaves_doubt;
                gaps.push(gap);
            }
            Event::Command(Logged { offset, ref command, state }) => {
                let Reading { problem, stored } = judge::read(command, None);
                let mut findings = Vec::from_iter(
                    problem.and_then(|problem| problem.finding(command, offset, None)),
                );
                if let Some((_, role, word)) = stored {
                    findings.extend(stored_words.check(command, offset, state.db, role, word)?);
                }

                if is_in_doubt && commands::is_flush(command) {
                    let found = format!("{}, after damage", label(command.name, 40));
                    let expected = "one that is surely not from inside a value";
                    findings.push(Finding::error(Fault::new(
                        Code::Command,
                        offset,
                        "command",
                        found,
                        expected,
                    )));
                }

                let range = offset..offset + command.bytes.len() as u64;
                let error = findings.into_iter().find(Finding::is_error);
                gaps.extend(error.map(|finding| Gap::new(range, finding.fault, state.db, section)));
            }
            Event::Note(..) => {}
        }
        Ok(())
    })?;
    Ok(gaps)
}

/// A server answers these with an error, and goes on.
fn misplaced_transaction_command(entry: Logged) -> Option<Finding> {
    let (field, found) = match entry.state.transaction {
        None if entry.command.is("EXEC") => ("EXEC", "outside a transaction"),
        Some((start, _)) if start < entry.offset && entry.command.is("MULTI") => {
            ("MULTI", "inside a transaction")
        }
        _ => return None,
    };
    Some(Finding::warning(Fault::new(Code::Transaction, entry.offset, field, found, "")))
}

fn gap_findings(gap: Gap, section: &CommandSection, target: Option<&Target>) -> Vec<Finding> {
    let size = counted(gap.range.end - gap.range.start, "byte");
    if gap.is_unfinished_end {
        let is_forgiven = gap.is_forgiven_in(section)
            && target.is_none_or(|target| target.settings.loads_truncated_aof);
        let mut cause = gap.cause;
        cause.0.expected += &match is_forgiven {
            true => format!("; a server drops the last {size}, and starts"),
            false => {
                "; a server forgives that only in the last file, with aof-load-truncated".into()
            }
        };
        return vec![if is_forgiven { Finding::warning(cause) } else { Finding::error(cause) }];
    }

    if gap.is_dropped_by(target, section) {
        let mut cause = gap.cause;
        cause.0.found += &format!(", in the last {size}, which this server drops as it starts");
        return vec![Finding::warning(cause)];
    }

    let load = if gap.may_go_unseen() {
        Load::Unknown
    } else if gap.is_in_corrupt_tail(target, section) {
        Load::Passes
    } else {
        Load::Stops
    };
    let next = match gap.is_followed {
        true => format!("the command at {:#x}", gap.range.end),
        false => "the end".into(),
    };
    let with = if gap.tears_transaction { " with a torn transaction" } else { "" };
    let found = format!("lost for {size}{with}, up to {next}");
    let lost = Fault::new(Code::LostBytes, gap.range.start, "the framing", found, "");

    let is_lost = gap.cause.0.code != Code::LineEnds;
    [Finding::error(gap.cause).with_load(load)]
        .into_iter()
        .chain(is_lost.then(|| Finding::error(lost).with_load(load)))
        .collect()
}
