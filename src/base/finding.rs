//! What a check has to say, and how much of it is kept.

use super::fault::Fault;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Error,
    Warning,
    Note,
}

impl Severity {
    pub fn name(self) -> &'static str {
        ["error", "warning", "note"][self as usize]
    }
}

#[derive(Debug, Clone)]
pub struct Finding {
    pub severity: Severity,
    pub fault: Fault,
}

impl Finding {
    pub fn error(fault: Fault) -> Self {
        Self { severity: Severity::Error, fault }
    }

    pub fn warning(fault: Fault) -> Self {
        Self { severity: Severity::Warning, fault }
    }

    pub fn note(fault: Fault) -> Self {
        Self { severity: Severity::Note, fault }
    }

    pub fn is_error(&self) -> bool {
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
