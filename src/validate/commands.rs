//! Checks the commands of one file.

use crate::base::by_name::ByName;
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::finding::{Finding, Load};
use crate::base::text::{counted, grouped};
use crate::log::scan::{self, Event, Gap};
use crate::log::section::CommandSection;
use crate::server::logged;
use crate::server::rules::Target;

/// Gives the number of commands. What is wrong with many of one name is reported once.
pub fn check(
    section: &CommandSection,
    target: Option<&Target>,
    report: &mut dyn FnMut(Finding),
) -> Result<u64> {
    let mut count = 0;
    let mut by_name = ByName::default();
    let mut note_once = |name: &[u8], finding: Finding| {
        let kind = [finding.fault.code().as_bytes(), &name.to_ascii_uppercase()].concat();
        if let Some((_, times)) = by_name.entry(&kind, || (finding, 0u64)) {
            *times += 1;
        }
    };

    let too_old = target.filter(|target| !logged::NOTES_AND_FOLDERS.includes(target.server));
    scan::scan(section, |event| {
        match event {
            Event::Command(entry) => {
                count += 1;
                logged::judge(&entry.command, entry.offset, target)
                    .into_iter()
                    .for_each(|finding| note_once(entry.command.name, finding));
                if entry.command.count == 1 {
                    misplaced_transaction_command(entry).into_iter().for_each(&mut *report);
                }
            }
            Event::Note(offset, _) => too_old.into_iter().for_each(|Target { server, .. }| {
                let expected = format!("a command, since {server} has no notes");
                note_once(
                    b"#",
                    Finding::error(Fault::new(
                        Code::TargetCommand,
                        offset,
                        "line",
                        "a note",
                        expected,
                    )),
                );
            }),
            Event::Gap(gap) => {
                gap_findings(gap, section, target).into_iter().for_each(&mut *report)
            }
        }
        Ok(())
    })?;

    for (_, (mut finding, times)) in by_name.into_sorted() {
        if times > 1 {
            finding.fault.0.found += &format!(" (the first of {})", grouped(times));
        }
        report(finding);
    }
    Ok(count)
}

/// A server answers these with an error, and goes on.
fn misplaced_transaction_command(entry: scan::Logged) -> Option<Finding> {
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

    let load = if gap.may_go_unseen() { Load::Unknown } else { Load::Stops };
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
        .chain(is_lost.then(|| Finding::error(lost)))
        .collect()
}
