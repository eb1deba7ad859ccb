//! `check` for other programs.

mod input;
mod records;
mod report;

use std::io::Read;

use crate::base::error::Result;
use crate::base::finding::Finding;
use crate::input::Input;
use crate::server::rules::Target;
pub use input::{check_input, first_error, intact_keys, of_key, of_stored_key, wrong_byte};
pub use report::{CheckReport, Options};

/// How many findings a [`Verdict`] keeps.
const MOST_FINDINGS: usize = 1000;

/// What [`check`] found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Verdict {
    /// In file order. Of more than a thousand, the gravest and earliest are kept.
    pub findings: Vec<Finding>,
    /// How many findings were not kept.
    pub omitted_findings: u64,
    /// How many keys were read.
    pub keys: u64,
    /// Whether the target would load the input as it is, damaged or not. `None` if no target was
    /// named, or if the bytes do not tell.
    pub loads: Option<bool>,
    /// How many of the keys have expired, so that a server would drop them.
    pub expired_keys: u64,
}

impl Verdict {
    /// Whether the input is sound and, if a target was named, would load there.
    pub fn is_ok(&self) -> bool {
        !self.findings.iter().any(Finding::is_error)
    }
}

/// Validates every byte of `source`, as `zinspect check` does.
///
/// Damage is a finding, so this fails only if `source` cannot be read.
///
/// ```
/// let file = zinspect::rdb::Writer::new(Vec::new(), 11)?.finish()?;
/// let verdict = zinspect::check(&file[..], Some(&zinspect::Target::named("redis-6.2")?))?;
/// assert_eq!(verdict.findings[0].fault.code(), "target-version");
/// # Ok::<(), zinspect::Error>(())
/// ```
pub fn check(source: impl Read + Send, target: Option<&Target>) -> Result<Verdict> {
    let options = Options::new(target, MOST_FINDINGS, 1);
    let report = match Input::detect(source) {
        Ok(input) => check_input(input, &options)?,
        Err(error) => CheckReport::of_error(error)?,
    };

    Ok(Verdict {
        findings: report.findings.kept().to_vec(),
        omitted_findings: report.findings.omitted(),
        keys: report.keys,
        loads: target.and(report.loads()),
        expired_keys: report.expired_keys,
    })
}

/// One report on a manifest and all its files.
#[cfg(feature = "cli")]
pub(crate) fn folder(
    folder: &crate::log::folder::Folder,
    options: &Options,
) -> Result<CheckReport> {
    use crate::base::fault::{Code, Fault};
    use crate::server::logged::NOTES_AND_FOLDERS;

    let mut report = CheckReport::new(options.limit);
    report.commands = Some(0);
    folder.faults.iter().for_each(|fault| report.add(Finding::error(fault.clone())));

    if let Some(Target { server, .. }) =
        options.target.filter(|target| !NOTES_AND_FOLDERS.includes(target.server))
    {
        let expected = format!("one file, which is all that {server} loads");
        report.add(Finding::error(Fault::new(
            Code::TargetVersion,
            0,
            "the AOF",
            "a folder",
            expected,
        )));
    }

    for (index, part) in folder.parts.iter().enumerate() {
        let name = Some((part.name.clone(), index + 1 == folder.parts.len()));
        let for_part = Options { part: name, sender: options.sender.clone(), ..*options };
        report.absorb(check_input(part.input(), &for_part)?);
    }
    report.findings.close();
    Ok(report)
}
