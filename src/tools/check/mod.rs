//! Validates an input, and says whether a server would load it.
//!
//! `aof` goes through the files. `input` checks one of them, in a second pass if a name may come
//! twice. `records` is one pass over a snapshot: it applies the rules in `validate/`, and uses
//! `recover/` to go on after damage. The findings add up in a `report`, from which `remedy` chooses
//! the command that fixes the input. Other tools call this one to check what they read or write.

mod aof;
mod input;
mod records;
mod remedy;
mod report;

use std::io::Read;

use crate::base::error::Result;
use crate::base::finding::Finding;
use crate::input::Input;
use crate::server::rules::Target;
pub use aof::check_aof;
pub use input::{check_input, first_error, intact_keys, wrong_byte};
pub use remedy::Remedy;
pub use report::{CheckReport, Options};

/// How many findings a [`Verdict`] keeps.
const MOST_FINDINGS: usize = 1000;

/// What [`check`] found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Verdict {
    /// In file order. Of more than a thousand, the most serious and earliest are kept.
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
    /// Whether the input is valid and, if a target was named, would load there.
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
