//! Checks the one module's value whose layout affects loading: Redis's own vector set.

use super::record_findings::RecordFindings;
use crate::base::fault::{Code, Fault};
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::{ModuleId, Primitive};
use crate::server::refusals;

/// Each node is some strings and then numbers: their count, its ID, and its level with its version
/// in the top byte of 32 bits.
const LEVEL_POSITION: u64 = 3;

#[derive(Default)]
pub struct VectorSetCheck {
    /// Whether the value is a vector set that the target may be too old for.
    is_on: bool,
    /// How many numbers have followed the last string.
    numbers: Option<u64>,
}

impl VectorSetCheck {
    pub fn part(&mut self, part: Part, span: Span, findings: &mut RecordFindings) {
        match part {
            Part::Module(id) => {
                let id = ModuleId(id.value);
                let server = findings.judge.target.map(|target| target.server);
                let owner = server.filter(|server| server.has_module(&id.name()));

                self.numbers = None;
                self.is_on = owner
                    .is_some_and(|server| !refusals::READS_VECTOR_NODE_VERSION.includes(server));
                if owner.is_some() && id.version() > 0 {
                    let field = "the version of a vector set";
                    findings.error(Fault::new(
                        Code::TargetValue,
                        span.offset,
                        field,
                        id.version(),
                        0,
                    ));
                }
            }
            Part::Item { value: Primitive::Str(_), .. } => self.numbers = Some(0),
            Part::Item { value: Primitive::Len(number), .. } if self.is_on => {
                self.numbers = self.numbers.map(|count| count + 1);
                let version = number.value >> 24;

                if self.numbers == Some(LEVEL_POSITION) && version > 0 {
                    let field = "the version of a vector set's node";
                    let fault = Fault::new(Code::Encoding, span.offset, field, version, 0);
                    findings.add_by_rule(refusals::NEW_VECTOR_NODE, fault);
                    self.is_on = false;
                }
            }
            _ => {}
        }
    }
}
