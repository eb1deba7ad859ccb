//! A range of a damaged file that holds no record, and the findings that describe it.

use std::ops::Range;

use crate::base::fault::{Code, Fault};
use crate::base::finding::Finding;
use crate::base::text::counted;

/// Fewer zeros than this are not reported as a run.
const LEAST_ZEROS: u64 = 8;

/// Bytes in which no record can be trusted.
pub struct Gap {
    pub range: Range<u64>,
    /// Where reading failed. It names a key if one surely started in the gap.
    pub cause: Fault,
    /// How many zeros the gap starts with.
    pub zeros: u64,
    /// Whether the file has more records after it.
    pub is_followed: bool,
    /// The database in which it starts.
    pub db: u64,
    /// Where records start in it that are only the contents of a value.
    pub foreign_start: Option<u64>,
}

impl Gap {
    /// Whether it is only something that follows a file with no checksum.
    pub fn is_harmless(&self) -> bool {
        self.cause.0.code == Code::TrailingBytes && !self.is_followed
    }

    pub fn findings(self) -> Vec<Finding> {
        if self.is_harmless() {
            return vec![Finding::warning(self.cause)];
        }

        let Range { start, end } = self.range;
        let is_cut = self.cause.0.code == Code::Truncated && !self.is_followed;
        let mut faults = vec![self.cause];

        let zeros = if self.zeros >= LEAST_ZEROS { self.zeros } else { 0 };
        if zeros > 0 {
            let run = Fault::new(
                Code::ZeroRun,
                start,
                "record",
                format!("{} of zeros", counted(zeros, "byte")),
                "",
            );
            faults.retain(|cause| cause.0.code != Code::ZeroRun);
            faults.push(run);
        }

        if start + zeros < end && !is_cut {
            let next =
                if self.is_followed { format!("the record at {end:#x}") } else { "the end".into() };
            let found = format!("lost for {}, up to {next}", counted(end - start - zeros, "byte"));
            faults.push(Fault::new(Code::LostBytes, start + zeros, "the framing", found, ""));
        }
        if !self.is_followed && !is_cut {
            let found = "missing, so the file is truncated or its end is overwritten";
            faults.push(Fault::new(Code::Truncated, end, "the end marker", found, ""));
        }
        faults.into_iter().map(Finding::error).collect()
    }
}
