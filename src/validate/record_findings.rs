//! The findings for the record that one thread is checking.

use std::collections::BTreeSet;

use crate::base::fault::Fault;
use crate::base::finding::Finding;
use crate::module::Relation;
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::{ModuleId, Primitive};
use crate::server::judge::Judge;
use crate::server::library::Library;
use crate::server::refusals::Rule;
use crate::server::rules::Target;

/// This many findings show a pattern, and bound the memory when every element is wrong.
const MOST_PER_RECORD: usize = 100;

pub struct RecordFindings<'t> {
    pub judge: Judge<'t>,
    /// The findings of the last record. The caller takes them.
    pub list: Vec<Finding>,
    /// The function library in the last record. The caller compares it with the others.
    pub library: Option<Library>,
    /// What the last value of a module needs from other keys. The caller takes them.
    pub relations: Vec<Relation>,
    /// The data types of modules, over all records.
    pub modules: BTreeSet<String>,
}

impl<'t> RecordFindings<'t> {
    pub fn new(target: Option<&'t Target>) -> Self {
        Self {
            judge: Judge { target, version: 0, is_payload: false },
            list: Vec::new(),
            library: None,
            relations: Vec::new(),
            modules: BTreeSet::new(),
        }
    }

    #[cold]
    pub fn add(&mut self, finding: Finding) {
        if self.list.len() < MOST_PER_RECORD {
            return self.list.push(finding);
        }

        // The last place goes to the finding that matters most for the verdict and on a repair.
        let weight = |finding: &Finding| {
            (
                finding.is_error(),
                finding.is_error() && !finding.fault.0.code.is_derived(),
                finding.load,
            )
        };
        if let Some(last) = self.list.last_mut() {
            let load = last.load.max(finding.load);
            if weight(&finding) >= weight(last) {
                *last = finding;
            }
            last.load = load;
        }
    }

    /// For a fault that every server refuses.
    pub fn error(&mut self, fault: Fault) {
        self.add(Finding::error(fault));
    }

    /// For a fault that only some servers refuse.
    pub fn add_by_rule(&mut self, rule: Rule, fault: Fault) {
        self.add(self.judge.finding(rule, fault));
    }

    /// The last error has a second effect, which some servers refuse by `rule`. That effect gets no
    /// finding of its own, so the last error takes on its verdict.
    pub fn raise_last_error_to(&mut self, rule: Rule) {
        if let Some(last) = self.list.iter_mut().rfind(|finding| finding.is_error()) {
            last.load = last.load.max(self.judge.load(rule));
        }
    }

    pub fn has_error(&self) -> bool {
        self.list.iter().any(Finding::is_error)
    }

    /// Checks the compressed strings in a part that no element comes from, and notes a module.
    #[inline(never)]
    pub fn strings(&mut self, part: Part, span: Span) {
        let _ = part.placed_primitives(span.offset, |_, primitive, offset| {
            match primitive {
                Primitive::Str(string) => {
                    string.verify(offset).unwrap_or_else(|fault| self.error(fault))
                }

                // A real module ID has its name in the top bits, so a small number comes from noise
                // or zeros.
                Primitive::Module(id) if id.value >> 32 == 0 && self.judge.target.is_none() => {}
                Primitive::Module(id) => self.needs_module(ModuleId(id.value).name(), span.offset),
                _ => {}
            }
            Ok::<(), ()>(())
        });
    }

    pub fn needs_module(&mut self, name: String, offset: u64) {
        if let Some(finding) = self.judge.target.and_then(|target| target.module(&name, offset)) {
            self.add(finding);
        }

        // Noise can look like any number of modules.
        if self.modules.len() < MOST_PER_RECORD {
            self.modules.insert(name);
        }
    }
}
