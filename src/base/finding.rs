//! What a check has to say, and how much of it is kept.

use std::sync::mpsc::SyncSender;

use super::fault::{Code, Fault};

/// How much a finding matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// The input is damaged, or the server would refuse it.
    Error,
    /// It loads, but may not hold what its owner expects.
    Warning,
    /// It is worth knowing, and nothing is wrong.
    Note,
}

impl Severity {
    /// The name in lower case.
    pub fn name(self) -> &'static str {
        ["error", "warning", "note"][self as usize]
    }
}

/// What a server that loads the input does when it gets to a finding.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Load {
    #[default]
    Passes,
    /// It depends on something that the bytes do not tell.
    Unknown,
    Stops,
}

impl Load {
    /// Whether the server loads the input, if that is known.
    pub fn is_success(self) -> Option<bool> {
        (self != Self::Unknown).then_some(self == Self::Passes)
    }
}

/// Something that a check has to say about one place.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Finding {
    /// How much it matters.
    pub severity: Severity,
    /// What it is, and where.
    pub fault: Fault,
    pub(crate) load: Load,
}

impl Finding {
    pub(crate) fn error(fault: Fault) -> Self {
        // These say where zinspect stopped, and not that a server would.
        let is_tool_limit = matches!(
            fault.0.code,
            Code::TooLarge | Code::OpaqueType | Code::LostBytes | Code::TrailingBytes
        );
        let load = if is_tool_limit { Load::Unknown } else { Load::Stops };
        Self { severity: Severity::Error, fault, load }
    }

    pub(crate) fn warning(fault: Fault) -> Self {
        Self { severity: Severity::Warning, fault, load: Load::Passes }
    }

    pub(crate) fn note(fault: Fault) -> Self {
        Self { severity: Severity::Note, fault, load: Load::Passes }
    }

    pub(crate) fn with_load(self, load: Load) -> Self {
        Self { load, ..self }
    }

    pub(crate) fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    fn place(&self) -> impl Ord + use<> {
        (
            self.fault.0.part.as_ref().map(|part| part.index),
            self.fault.offset(),
            self.fault.inner_offset(),
            self.fault.code(),
        )
    }
}

/// Counts every finding, and keeps the most serious and earliest in whatever order they come.
pub struct Findings {
    kept: Vec<Finding>,
    limit: usize,
    counts: [u64; 3],
    sender: Option<FindingSender>,
}

/// Takes findings as they pile up, a sorted run at a time.
pub type FindingSender = SyncSender<Vec<Finding>>;

/// The length of such a run.
const RUN: usize = 4096;

impl Findings {
    pub fn new(limit: usize) -> Self {
        Self { kept: Vec::new(), limit: limit.max(1), counts: [0; 3], sender: None }
    }

    /// Omits none, and keeps only those that have not gone to `sender`.
    pub fn sending_to(sender: FindingSender) -> Self {
        Self { sender: Some(sender), ..Self::new(usize::MAX) }
    }

    pub fn push(&mut self, finding: Finding) {
        self.counts[finding.severity as usize] += 1;
        self.kept.push(finding);
        if self.kept.len() / 2 > self.limit {
            self.prune();
        }

        if let Some(sender) = self.sender.as_ref().filter(|_| self.kept.len() >= RUN) {
            self.kept.sort_by_key(Finding::place);
            // The verdict is still wanted when the findings no longer are.
            let _ = sender.send(std::mem::take(&mut self.kept));
        }
    }

    /// Takes over those of another part of the same input.
    pub fn absorb(&mut self, other: Self) {
        self.counts.iter_mut().zip(other.counts).for_each(|(count, more)| *count += more);
        self.kept.extend(other.kept);
    }

    pub fn count(&self, severity: Severity) -> u64 {
        self.counts[severity as usize]
    }

    /// How many were not kept.
    pub fn omitted(&self) -> u64 {
        self.counts.iter().sum::<u64>().saturating_sub(self.limit as u64)
    }

    fn prune(&mut self) {
        self.kept.sort_by_key(|finding| (finding.severity, finding.place()));
        self.kept.truncate(self.limit);
    }

    /// Call this after the last `push`. It leaves only those that are kept, in file order.
    pub fn settle(&mut self) {
        self.prune();
        self.kept.sort_by_key(Finding::place);
    }

    /// As `settle`, and lets the reader of the outlet know that no more will come.
    pub fn close(&mut self) {
        self.sender = None;
        self.settle();
    }

    pub fn kept(&self) -> &[Finding] {
        &self.kept
    }
}
