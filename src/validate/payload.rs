//! Checks a payload or a function library that is a word of a logged command.

use super::record::Checker;
use super::{ending, opcode};
use crate::aof::item::Command;
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Origin};
use crate::base::finding::{Finding, Load};
use crate::base::limits::Limits;
use crate::rdb::context::{PAYLOAD_TRAILER, payload_version};
use crate::rdb::part::Span;
use crate::rdb::read::records::{Record, Records};
use crate::server::commands::{self, syntax::Role};
use crate::server::rules::Target;

pub struct StoredWordCheck<'t> {
    pub checker: Checker<'t>,
    target: Option<&'t Target>,
    limits: Limits,
}

impl<'t> StoredWordCheck<'t> {
    pub fn new(limits: Limits, target: Option<&'t Target>) -> Self {
        Self { checker: Checker::new(limits, target), target, limits }
    }

    /// `word` is part of `command`, which starts at `offset` and runs in database `db`.
    pub fn check(
        &mut self,
        command: &Command,
        offset: u64,
        db: u64,
        role: Role,
        word: &[u8],
    ) -> Result<Vec<Finding>> {
        let mut findings = Vec::new();
        if role == Role::Library {
            opcode::library(word, Span { offset: 0, bytes: word }, self.checker.findings());
        } else {
            match self.payload(word, &mut findings) {
                Err(Error::Damaged(fault)) => findings.push(Finding::error(fault)),
                other => other?,
            }
        }
        findings.append(&mut self.checker.findings().list);

        // Redis 8.10 logs HIMPORT as a RESTORE with no checksum, so that is not damage here.
        findings.retain_mut(|finding| {
            let has_checksum = finding.fault.0.code != Code::NoChecksum;
            if !has_checksum {
                finding.fault.0.code = Code::TargetValue;
            }
            has_checksum || (self.target.is_some() && finding.is_error())
        });

        let start = offset + command.offset_of(word) as u64;
        let place = |Finding { severity, mut fault, load }| {
            let inner_offset = fault.inner_offset();
            if inner_offset.is_none() {
                fault = fault.placed(word, Origin::Plain(start));
            } else {
                fault.0.offset += start;
            }
            if let Some(key) = commands::first_key(command) {
                fault = fault.of_key(db, key);
            }
            // The command fails, and the server goes on without its data.
            Finding { severity, fault, load: if load == Load::Stops { Load::Passes } else { load } }
        };
        Ok(findings.into_iter().map(place).collect())
    }

    fn payload(&mut self, bytes: &[u8], findings: &mut Vec<Finding>) -> Result<()> {
        let version = payload_version(bytes).unwrap_or(0);
        let records =
            &mut Records::payload(Box::new(bytes), bytes.len() as u64, version, self.limits);
        let at_version = bytes.len().saturating_sub(PAYLOAD_TRAILER) as u64;
        let too_new = self.target.and_then(|target| target.version(&records.context, at_version));
        findings.extend(too_new.map(Finding::error));

        while let Some(record) = records.next()? {
            match record {
                Record::Key => self.checker.key(records)?,
                Record::Op(opcode) => self.checker.opcode(records, opcode)?,
                Record::End => findings.extend(ending::read(records, self.target)?.findings),
                Record::Header | Record::Tail => {}
            }
            findings.append(&mut self.checker.findings().list);
        }
        Ok(())
    }
}
