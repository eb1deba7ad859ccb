//! What a check is asked for, and what it has found.

use std::collections::BTreeSet;

use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault, PartName};
use crate::base::finding::{Finding, FindingSender, Findings, Load, Severity};
use crate::base::text::counted;
use crate::input::Kind;
use crate::keys::source::CommandBytes;
use crate::log::section::FilePlace;
use crate::server::library::{Libraries, Library};
use crate::server::rules::Target;
use crate::validate::commands;
use crate::validate::key_batch::{KeyBatch, SeenKeys};
use crate::validate::repeats::Method;

pub struct Options<'t> {
    pub target: Option<&'t Target>,
    /// How many findings to keep.
    pub limit: usize,
    pub threads: usize,
    /// Takes most findings as they come, in place of a limit.
    pub sender: Option<FindingSender>,
    /// Where the input stands in its AOF.
    pub place: FilePlace,
    /// Whether to look for records after a fault in the framing.
    pub continues_after_damage: bool,
}

impl<'t> Options<'t> {
    pub fn new(target: Option<&'t Target>, limit: usize, threads: usize) -> Self {
        Self {
            target,
            limit,
            threads,
            sender: None,
            place: FilePlace::ALONE,
            continues_after_damage: true,
        }
    }
}

pub struct CheckReport {
    /// `None` if the input could not be opened.
    pub kind: Option<Kind>,
    pub is_folder: bool,
    /// The compression and text forms that were undone, outermost first.
    pub forms: Vec<&'static str>,
    pub findings: Findings,
    pub keys: u64,
    /// The data types of the modules that the file needs.
    pub modules: BTreeSet<String>,
    /// Whether any error is damage, and not only a misfit with the target.
    pub is_damaged: bool,
    /// Whether the target lacks something that `convert` would change.
    pub needs_conversion: bool,
    /// Whether the target does not look at data that is kept in this way.
    pub is_ignored: bool,
    /// What the target does about the worst of the findings.
    pub load: Load,
    /// Whether the input is compressed, or is text.
    pub is_packed: bool,
    /// Whether it is in a format that only a fork reads.
    pub is_foreign: bool,
    pub has_functions: bool,
    /// How many commands it has, if it is an AOF or a part of one.
    pub commands: Option<u64>,
    pub(super) part: Option<PartName>,
    /// The keys that a server would drop as it loads.
    pub expired_keys: u64,
    pub(super) libraries: Libraries,
    pub(super) seen: SeenKeys,
    /// Whether screening has met a name that may come twice.
    pub(super) is_in_doubt: bool,
}

impl CheckReport {
    pub fn new(limit: usize) -> Self {
        let (keys, modules, is_damaged, needs_conversion, is_in_doubt) = Default::default();
        let seen = SeenKeys::new(Method::Exact);

        Self {
            kind: None,
            is_folder: false,
            forms: Vec::new(),
            findings: Findings::new(limit),
            keys,
            modules,
            is_damaged,
            needs_conversion,
            is_ignored: false,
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
                Code::TargetDatabase
                    | Code::NeedsModule
                    | Code::Foreign
                    | Code::Packed
                    | Code::IgnoredFile
            );

        self.load = self.load.max(finding.load);
        self.is_ignored |= code == Code::IgnoredFile;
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

    pub(super) fn add_commands(&mut self, bytes: CommandBytes, options: &Options) -> Result<()> {
        let section = options.place.section(bytes);
        let mut contents =
            commands::check(&section, options.target, &mut |finding| self.add(finding))?;
        let count = contents.commands;
        self.modules.append(&mut contents.modules);
        self.has_functions |= contents.has_functions;
        self.commands = Some(count);

        if section.start > 0 {
            let found = format!("{} of an AOF", counted(count, "command"));
            self.add(Finding::note(Fault::new(
                Code::CommandTail,
                section.start,
                "the tail",
                found,
                "",
            )));
        }
        Ok(())
    }

    pub(super) fn add_all(&mut self, findings: impl IntoIterator<Item = Finding>) {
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

    pub(super) fn add_library(&mut self, library: &Library) {
        self.has_functions = true;
        if let Err(fault) = self.libraries.add(library) {
            self.add(Finding::error(fault));
        }
    }

    pub(super) fn add_keys(&mut self, batch: &mut KeyBatch) {
        let mut repeated = Vec::new();
        self.keys += batch.drain(&mut self.seen, |finding| repeated.push(finding));
        self.add_all(repeated);
    }
}
