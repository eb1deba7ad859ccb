//! Checks a record that is not a key.

use std::cmp::Ordering;
use std::fmt::Display;

use nom::Parser;
use nom::character::complete::{char, multispace0};
use nom::sequence::preceded;

use super::module::ModuleCheck;
use super::record_findings::RecordFindings;
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::finding::Finding;
use crate::base::text::preview;
use crate::blob::string::Expander;
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::{MetadataClass, Primitive};
use crate::rdb::read::records::Records;
use crate::server::library::{Library, TableUse};
use crate::server::refusals;
use crate::server::slot::SLOTS;

/// A server allocates its tables by the size hints, and may run out of memory on one this large.
const ABSURD_HINT: u64 = 1 << 32;

pub const TEMPLATE_ORDER: &str = "names ascending by length, then by bytes";

/// The order of the names in a template.
pub fn by_length(first: &[u8], second: &[u8]) -> Ordering {
    (first.len(), first).cmp(&(second.len(), second))
}

fn fault(
    span: Span,
    code: Code,
    field: &'static str,
    found: impl Display,
    expected: &str,
) -> Fault {
    Fault::new(code, span.offset, field, found, expected).near(span.bytes, span.offset)
}

#[inline(never)]
pub fn check(records: &mut Records, opcode: &Opcode, findings: &mut RecordFindings) -> Result<()> {
    if opcode.op == Op::Template {
        return template(records, findings);
    }

    let start = records.start;
    let mut expander = Expander::new(records.context.limits.string);
    let mut item_count = 0;
    let mut module = ModuleCheck::new(records.context.limits.string);

    records.each_part(|part, span| {
        findings.strings(part, span);
        if opcode.op == Op::ModuleAux {
            module.aux_part(part, span, findings);
        }
        match (opcode.op, part) {
            (Op::SlotInfo, Part::Field("slot", Primitive::Len(number))) => {
                slot(number.value, span, findings)
            }
            (Op::SlotImport, Part::Range(first, last)) => {
                slot_import(first.value.max(last.value), span, findings)
            }
            (Op::ResizeDb | Op::SlotInfo, Part::Field(_, Primitive::Len(hint)))
                if hint.value >= ABSURD_HINT =>
            {
                let absurd = fault(span, Code::Count, "size hint", hint.value, "under 2^32");
                findings.add_by_rule(refusals::SIZE_HINT, absurd);
            }
            (Op::SelectDb, Part::Field(_, Primitive::Len(db))) => {
                let target = findings.judge.target;
                let missing = target.and_then(|target| target.database(db.value, span.offset));
                missing.into_iter().for_each(|fault| findings.error(fault));
            }
            (Op::Function, Part::Field(_, Primitive::Str(code))) => {
                if let Ok(code) = expander.bytes(code, span.offset) {
                    library(code, span, findings);
                }
            }
            (Op::KeyMetadata, Part::Class(class)) if !MetadataClass(class).may_be_ignored() => {
                findings.needs_module(MetadataClass(class).name(), span.offset)
            }
            (Op::ModuleAux, Part::Item { value, .. }) => {
                if item_count == 0 && !matches!(value, Primitive::Len(_)) {
                    let expected = "an unsigned number that says when to load it";
                    findings.error(fault(
                        span,
                        Code::Encoding,
                        "the first item",
                        "wrong",
                        expected,
                    ));
                }
                item_count += 1;
            }
            _ => {}
        }
        Ok(())
    })?;

    if opcode.op == Op::Aux {
        slot_info(&records.aux, start, findings);
    }
    Ok(())
}

fn slot(number: u64, span: Span, findings: &mut RecordFindings) {
    if number >= SLOTS {
        let is_cluster = findings.judge.target.is_some_and(|target| target.settings.is_cluster());
        let rule = if is_cluster { refusals::SLOT_IN_CLUSTER } else { refusals::BY_NONE };
        findings.add_by_rule(rule, fault(span, Code::Slot, "slot", number, "at most 16383"));
    }
}

/// A server that is not in a cluster has a table for slot 0 alone, and crashes on any other.
fn slot_import(last: u64, span: Span, findings: &mut RecordFindings) {
    slot(last, span, findings);
    if last > 0 && findings.judge.target.is_some_and(|target| !target.settings.is_cluster()) {
        let hint = "if the server is a cluster node, pass --set cluster-enabled=yes";
        findings.error(
            fault(span, Code::TargetOpcode, "the import of a slot", last, "none").with_hint(hint),
        );
    }
}

/// Valkey sizes the tables of each slot by an aux field: the slot, its keys and its expiries.
fn slot_info([name, value]: &[Vec<u8>; 2], offset: u64, findings: &mut RecordFindings) {
    if !name.eq_ignore_ascii_case(b"slot-info") {
        return;
    }

    let Some(slot) = scanned_slot(value) else {
        let fault =
            Fault::new(Code::Slot, offset, "slot-info", preview(value, 40), "three numbers");
        return findings.add_by_rule(refusals::SLOT_INFO_FORM, fault);
    };
    if !(0..SLOTS.into()).contains(&slot) {
        let is_used = findings.judge.target.is_some_and(|target| target.settings.is_cluster());
        let rule = if is_used { refusals::SLOT_IN_AUX } else { refusals::BY_NONE };
        findings.add_by_rule(rule, Fault::new(Code::Slot, offset, "slot", slot, "at most 16383"));
    }
}

/// The first of three numbers with commas between them. As for `sscanf`, space may stand before
/// each, and anything after the last.
fn scanned_slot(text: &[u8]) -> Option<i128> {
    let number = || preceded(multispace0::<_, ()>, nom::character::complete::i128);
    let mut numbers = (number(), char(','), number(), char(','), number());
    numbers.parse(text).ok().map(|(_, (slot, ..))| slot)
}

pub fn library(code: &[u8], span: Span, findings: &mut RecordFindings) {
    let library = match Library::read(code, span.offset) {
        Ok(library) => library,
        Err(fault) => return findings.error(fault.near(span.bytes, span.offset)),
    };

    if let Some(server) = findings.judge.target.map(|target| target.server)
        && let Some((table, when)) = library.missing_table(server)
    {
        let fault = |when| {
            let found =
                format!("{}, which uses the {table} table {when}", preview(&library.name, 60));
            Fault::new(
                Code::TargetFunction,
                span.offset,
                "function library",
                found,
                "the redis table",
            )
        };
        match when {
            TableUse::WhileLoading => {
                findings.add_by_rule(refusals::MISSING_TABLE, fault("as it loads"))
            }
            TableUse::WhenCalled => {
                findings.add(Finding::warning(fault("in a function, so FCALL fails")))
            }
        }
    }
    findings.library = Some(library);
}

fn template(records: &mut Records, findings: &mut RecordFindings) -> Result<()> {
    let mut expander = Expander::new(records.context.limits.string);
    let mut last = None::<Vec<u8>>;
    // The reader adds the template to the context. A copy of the known ones that is still held then
    // would make it copy part of the map, so this one is given up as soon as the ID has been seen.
    let mut known = Some(records.context.templates.clone());

    records.each_part(|part, span| {
        findings.strings(part, span);
        let mut wrong = |field, found: &dyn Display, expected| {
            findings.error(fault(span, Code::Template, field, found, expected))
        };

        match part {
            Part::Field(_, Primitive::Len(id))
                if known.take().is_some_and(|known| known.get(id.value).is_some()) =>
            {
                wrong("template ID", &id.value, "a new one")
            }
            Part::Field(_, Primitive::Len(id)) if id.value == u64::MAX => {
                wrong("template ID", &id.value, "a lower one")
            }
            Part::Name(name) => {
                let name = expander.bytes(name, span.offset)?;
                if last.as_ref().is_some_and(|last| by_length(last, name).is_ge()) {
                    wrong("field", &preview(name, 40), TEMPLATE_ORDER);
                }
                name.clone_into(last.get_or_insert_default());
            }
            Part::End(..) if last.is_none() => wrong("template", &"empty", "a field"),
            _ => {}
        }
        Ok(())
    })
}
