//! Checks what is about to be written, by the rules of `check --for`.

use std::io::Read;

use super::common::Head;
use crate::base::error::{Error, Result};
use crate::base::fault::Code;
use crate::base::finding::Finding;
use crate::base::limits::Limits;
use crate::base::spool::Spool;
use crate::rdb::context::{Container, Context};
use crate::rdb::opcode::Opcode;
use crate::rdb::read::records::{Record, Records};
use crate::rdb::read::window::Window;
use crate::server::rules::Target;
use crate::validate::record::Checker;
use crate::validate::record_findings::RecordFindings;
use crate::validate::repeats::{Method, SeenNames};

pub struct OutputCheck<'t> {
    target: &'t Target,
    checker: Checker<'t>,
}

/// A window on `front` and then `body`.
pub fn window<'a>(front: &'a [u8], body: &'a mut Spool) -> Result<Window<'a>> {
    if front.is_empty() && body.in_memory().is_some() {
        return Ok(Window::over(&body.buffer, 0));
    }
    // No checksum is computed for a window that does not start at offset 0.
    Ok(Window::streaming(Box::new(front.chain(body.reader()?)), 1, None))
}

impl<'t> OutputCheck<'t> {
    pub fn new(target: &'t Target, limits: Limits) -> Self {
        let mut checker = Checker::new(limits, Some(target));
        checker.checks.names = SeenNames::new(Method::Screen);
        Self { target, checker }
    }

    /// What the last record needs and holds.
    pub fn findings(&mut self) -> &mut RecordFindings<'t> {
        self.checker.findings()
    }

    /// The context of the output, at the place that has this one in the input.
    pub fn context(&self, input: &Context) -> Context {
        let server = self.target.server;
        let container = match input.container {
            Container::File => Container::File,
            Container::Payload { .. } => Container::Payload { body_end: u64::MAX },
        };
        Context { container, dialect: server.dialect(), version: server.version, ..input.clone() }
    }

    /// The most serious error in a value.
    pub fn value(
        &mut self,
        head: &Head,
        body: &mut Spool,
        input: &Context,
    ) -> Result<Option<Finding>> {
        let screened = self.read_value(head, body, input)?;
        if !self.checker.checks.names.is_in_doubt(1) {
            return Ok(screened);
        }

        self.checker.checks.names = SeenNames::new(Method::Exact);
        let exact = self.read_value(head, body, input);
        self.checker.checks.names = SeenNames::new(Method::Screen);
        exact
    }

    fn read_value(
        &mut self,
        head: &Head,
        body: &mut Spool,
        input: &Context,
    ) -> Result<Option<Finding>> {
        let records = &mut Records::of_value(
            window(&head.front, body)?,
            self.context(input),
            head.value_type,
        );
        let read = self.checker.key(records);
        self.worst_error(read)
    }

    /// The most serious error in an opcode with this content.
    pub fn opcode(
        &mut self,
        opcode: &'static Opcode,
        content: &mut Spool,
        input: &Context,
    ) -> Result<Option<Finding>> {
        let byte = [opcode.byte];
        let records = &mut Records::resume(window(&byte, content)?, self.context(input));
        let read = match records.next() {
            Ok(Some(Record::Op(opcode))) => self.checker.opcode(records, opcode),
            other => other.map(drop),
        };
        self.worst_error(read)
    }

    /// A module or a database that the target may lack is not the record's fault, and is left to
    /// the caller.
    fn worst_error(&mut self, read: Result<()>) -> Result<Option<Finding>> {
        let findings = &mut self.findings().list;
        match read {
            Err(Error::Damaged(fault)) => findings.push(Finding::error(fault)),
            other => other?,
        }

        let is_own = |finding: &Finding| {
            finding.is_error()
                && !matches!(finding.fault.0.code, Code::NeedsModule | Code::TargetDatabase)
        };
        Ok(findings.drain(..).rev().filter(is_own).max_by_key(|finding| finding.load))
    }
}
