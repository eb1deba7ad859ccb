//! Checks a module's value or record, as its module would on loading it.

use super::record_findings::RecordFindings;
use crate::base::fault::{Cause, Code, Fault};
use crate::base::finding::{Finding, Load};
use crate::module::{self, Outcome, Purpose};
use crate::rdb::part::{Part, Section, Span};
use crate::rdb::primitive::{ModuleId, Primitive};
use crate::server::refusals;

pub struct ModuleCheck {
    reader: module::Reader,
    /// Whether the value is a vector set that the target may be too old for.
    watches_nodes: bool,
}

impl ModuleCheck {
    pub fn new(string_limit: u64) -> Self {
        Self { reader: module::Reader::new(Purpose::Check, string_limit), watches_nodes: false }
    }

    pub fn value_part(&mut self, part: Part, span: Span, findings: &mut RecordFindings) {
        // A string that cannot be expanded has its own finding.
        if self.reader.part(part, span, &mut ()).is_ok() {
            self.conclude(part, span, findings);
        }

        match part {
            Part::Module(id) => self.begin_value(ModuleId(id.value), span.offset, findings),
            Part::Item { value: Primitive::Len(number), .. } if self.watches_nodes => {
                let is_level = self.reader.last_item().is_some_and(|(_, name, _)| name == "level");
                let version = module::node_version(number.value);
                if is_level && version > 0 {
                    let field = "the version of a vector set's node";
                    let fault = Fault::new(Code::Encoding, span.offset, field, version, 0);
                    findings.add_by_rule(refusals::NEW_VECTOR_NODE, fault);
                    self.watches_nodes = false;
                }
            }
            _ => {}
        }
    }

    pub fn aux_part(&mut self, part: Part, span: Span, findings: &mut RecordFindings) {
        if self.reader.aux_part(part, span).is_ok() {
            self.conclude(part, span, findings);
        }
    }

    /// Only a vector set is built into a server, so only there is its version the server's matter.
    fn begin_value(&mut self, id: ModuleId, offset: u64, findings: &mut RecordFindings) {
        let server = findings.judge.target.map(|target| target.server);
        let owner = server.filter(|server| server.has_module(&id.name()));

        self.watches_nodes =
            owner.is_some_and(|server| !refusals::READS_VECTOR_NODE_VERSION.includes(server));
        if owner.is_some() && id.version() > 0 {
            let field = "the version of a vector set";
            findings.error(Fault::new(Code::TargetValue, offset, field, id.version(), 0));
        }
    }

    fn conclude(&mut self, part: Part, span: Span, findings: &mut RecordFindings) {
        if !matches!(part, Part::End(Section::Items, _)) {
            return;
        }
        findings.relations.clear();
        match self.reader.outcome() {
            Outcome::Decoded(decoded) => {
                findings.relations = decoded.relations;
                if let Some(name) =
                    decoded.definitions.iter().find_map(|definition| definition.needs)
                {
                    findings.needs_module(name.into(), span.offset);
                }
            }
            Outcome::Unknown(_) => {}
            Outcome::Damaged(fault) => {
                let may_load = fault.0.cause == Some(Cause::ModuleMayLoad);
                let load = if may_load { Load::Unknown } else { Load::Stops };
                findings.add(Finding::error(fault).with_load(load));
            }
        }
    }
}
