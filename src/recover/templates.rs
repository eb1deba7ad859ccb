//! Keeps out the hashes whose template is not kept.
//!
//! The scan goes on using a faulty template, since it still tells where those hashes end.

use super::candidate::{Candidate, CandidateKind};
use crate::base::error::{Error, Result};
use crate::base::finding::Finding;
use crate::input::seekable::Seekable;
use crate::rdb::context::Context;
use crate::rdb::grammar::Shape;
use crate::rdb::opcode::Op;
use crate::rdb::read::records::Records;
use crate::validate::record::Checker;

#[derive(Default)]
pub struct KeptTemplates {
    /// Has the templates of the output, from when they first differ from those of the input.
    context: Option<Context>,
}

impl KeptTemplates {
    /// Gives a template, or a hash that uses one, the findings that it would have in the output.
    pub fn review(&mut self, file: &Seekable, candidate: &mut Candidate) -> Result<()> {
        let is_template = matches!(candidate.kind, CandidateKind::Op(Op::Template));
        let uses_template = matches!(candidate.kind, CandidateKind::Key { value_type, .. }
            if matches!(value_type.shape, Shape::Template { inline: false, .. }));
        let is_faulty = |record: &Candidate| record.findings.iter().any(Finding::is_error);

        let Some(kept) = self.context.as_mut().filter(|_| is_template || uses_template) else {
            if is_template && is_faulty(candidate) {
                self.context = Some(candidate.context.clone());
            }
            return Ok(());
        };

        candidate.context.templates.clone_from(&kept.templates);
        let mut records =
            Records::resume(file.window(candidate.range.start), candidate.context.clone());
        candidate.findings =
            match Candidate::read(&mut records, &mut Checker::new(kept.limits, None)) {
                Ok(again) => again.findings,
                Err(Error::Damaged(fault)) => vec![Finding::error(fault)],
                Err(error) => return Err(error),
            };
        if !is_faulty(candidate) {
            *kept = records.context;
        }
        Ok(())
    }
}
