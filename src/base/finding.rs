//! What a check has to say, and how much of it is kept.

use super::fault::Fault;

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

/// Something that a check has to say about one place.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Finding {
    /// How much it matters.
    pub severity: Severity,
    /// What it is, and where.
    pub fault: Fault,
}

impl Finding {
    pub(crate) fn error(fault: Fault) -> Self {
        Self { severity: Severity::Error, fault }
    }

    pub(crate) fn warning(fault: Fault) -> Self {
        Self { severity: Severity::Warning, fault }
    }

    pub(crate) fn note(fault: Fault) -> Self {
        Self { severity: Severity::Note, fault }
    }

    pub(crate) fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    fn place(&self) -> impl Ord + use<> {
        (self.fault.offset(), self.fault.inner_offset(), self.fault.code())
    }
}

/// Counts every finding, and keeps the gravest and earliest in whatever order they come.
pub struct Findings {
    kept: Vec<Finding>,
    limit: usize,
    counts: [u64; 3],
}

impl Findings {
    pub fn new(limit: usize) -> Self {
        Self { kept: Vec::new(), limit: limit.max(1), counts: [0; 3] }
    }

    pub fn push(&mut self, finding: Finding) {
        self.counts[finding.severity as usize] += 1;
        self.kept.push(finding);
        if self.kept.len() / 2 > self.limit {
            self.prune();
        }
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

    pub fn kept(&self) -> &[Finding] {
        &self.kept
    }
}
