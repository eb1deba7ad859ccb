//! Writes the document of an input: one object for a blob or payload, and one for each record of a
//! file.

use std::io::Write;

use super::parts::{Parts, fault, string_form};
use super::{blob, commands};
use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::limits::Limits;
use crate::base::lines::Lines;
use crate::blob::{Lzf, Sds, quicklist};
use crate::document::schema::SCHEMA;
use crate::input::{Input, Kind};
use crate::keys::selection::Selection;
use crate::keys::{Batch, Current, Source};
use crate::log::section::FilePlace;
use crate::rdb::context::Trailer;
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::part;
use crate::rdb::read::records::Record;

/// More opcodes than this in front of one key are written as records of their own.
const LONGEST_PREFIX: usize = 64;

pub fn dump(
    input: Input,
    selection: &Selection,
    threads: usize,
    destination: &mut (dyn Write + Send),
) -> Result<()> {
    let kind = input.kind;
    let limits = input.limits;

    if kind == Kind::Aof {
        return commands::dump(&FilePlace::ALONE.whole_section(input)?, destination);
    }
    if kind == Kind::Rdb {
        let mut source = Source::new(input)?.selecting(selection).on_threads(threads);
        return source.write_lines(destination, || Writer::new(limits), Writer::file);
    }

    Lines::run(&mut Vec::new(), &mut |bytes| Ok(destination.write_all(bytes)?), |out| {
        let mut writer = Writer::new(limits);
        out.buffer.raw("{\"schema\":").count(SCHEMA);
        let written = match kind {
            Kind::Payload => writer.payload(&mut Source::new(input)?, out),
            _ => writer.blob(kind, &input.into_bytes()?, out),
        };
        writer.close(out, written)
    })
}

pub struct Writer {
    parts: Parts,
    /// The opcodes that wait for their key, as JSON.
    prefix: Vec<(Op, Vec<u8>)>,
    limits: Limits,
}

fn is_expiry(op: Op) -> bool {
    matches!(op, Op::ExpireMs | Op::ExpireSeconds)
}

fn checksum(json: &mut Vec<u8>, trailer: Trailer) {
    match trailer.checksum {
        Some(0) => {
            json.name("checksum_disabled").raw("true");
        }
        Some(checksum) => {
            json.name("checksum").word(format!("{checksum:016x}"));
        }
        None => {}
    }
}

impl Writer {
    pub fn new(limits: Limits) -> Self {
        Self { parts: Parts::new(limits), prefix: Vec::new(), limits }
    }

    /// Ends an object and its line, with the fault if its content stopped at one.
    fn close(&mut self, out: &mut Lines, written: Result<()>) -> Result<()> {
        self.parts.close(out);
        if let Some(error) = written.as_ref().err() {
            fault(out.buffer, error);
        }
        out.buffer.raw("}");
        out.end_line().and(written)
    }

    fn content(&mut self, current: &mut Current, out: &mut Lines) -> Result<()> {
        current.each_part(|part, span| self.parts.add(out, part, span))
    }

    fn blob(&mut self, kind: Kind, blob: &[u8], out: &mut Lines) -> Result<()> {
        match (kind, kind.packing()) {
            (_, Some(packing)) => blob::packed(out, packing, blob),
            (Kind::Sds, _) => blob::sds(out, &Sds::parse(blob)?),
            (Kind::Lzf, _) => blob::lzf(out, &Lzf::parse_within(blob, self.limits)?),
            _ => {
                let generation = quicklist::generation_of(blob);
                out.buffer
                    .name("kind")
                    .word("quicklist")
                    .name("generation")
                    .word(generation.name());
                part::of_quicklist(blob, |part, span| self.parts.add(out, part, span))
            }
        }
    }

    fn payload(&mut self, source: &mut Source, out: &mut Lines) -> Result<()> {
        out.buffer
            .name("kind")
            .word("payload")
            .name("version")
            .count(source.context().version.into());

        let mut name = "records";
        let read = source.rest().each_record(|record, current| {
            if let Record::Op(opcode) = record {
                return self.hold(current, opcode);
            }

            self.write_prefix(out.buffer, name);
            match record {
                Record::Key => {
                    name = "records_after";
                    self.value(current, out)?
                }
                Record::End => checksum(out.buffer, current.trailer()),
                Record::Header | Record::Op(_) | Record::Tail => {}
            }
            Ok(())
        });

        // After a fault, the opcodes before it are still shown.
        self.write_prefix(out.buffer, name);
        read
    }

    pub fn file(&mut self, batch: &mut Batch, out: &mut Lines) -> Result<()> {
        // A fault in a record's content is written into that record. Any other needs a line of its
        // own.
        let mut is_fault_written = false;

        let read = batch.each_record(|record, current| {
            match record {
                Record::Key if current.is_selected() => {}
                Record::Key => {
                    self.prefix.retain(|(op, _)| !op.is_key_prefix());
                    return self.release_prefix(out);
                }
                Record::Op(opcode) if self.belongs_to_key(opcode.op) => {
                    return self.hold(current, opcode);
                }
                _ => self.release_prefix(out)?,
            }

            let written = self.record(current, record, out);
            self.close(out, written).inspect_err(|_| is_fault_written = true)
        });
        if read.is_ok() || is_fault_written {
            return read;
        }

        self.release_prefix(out)?;
        out.buffer.raw("{\"kind\":\"fault\"");
        self.close(out, read)
    }

    /// Aux fields may stand between an expiry and its key.
    fn belongs_to_key(&self, op: Op) -> bool {
        self.prefix.len() < LONGEST_PREFIX
            && (op.is_key_prefix() || (op == Op::Aux && !self.prefix.is_empty()))
    }

    fn hold(&mut self, current: &mut Current, opcode: &Opcode) -> Result<()> {
        let mut json = Vec::with_capacity(64);
        let mut keep = |bytes: &[u8]| Ok(json.write_all(bytes)?);
        let mut parts = Parts::new(self.limits);

        Lines::run(&mut Vec::with_capacity(64), &mut keep, |out| {
            out.buffer.raw("{\"kind\":").word(opcode.name);
            current.each_part(|part, span| parts.add(out, part, span))
        })?;

        json.push(b'}');
        self.prefix.push((opcode.op, json));
        Ok(())
    }

    /// Writes the opcodes that turned out to have no key after them.
    fn release_prefix(&mut self, out: &mut Lines) -> Result<()> {
        self.prefix
            .drain(..)
            .try_for_each(|(_, json)| out.append(&json).and_then(|()| out.end_line()))
    }

    fn write_prefix(&mut self, json: &mut Vec<u8>, name: &str) {
        if !self.prefix.is_empty() {
            json.name(name).raw("[");
            self.prefix.drain(..).for_each(|(_, held)| json.comma().extend(held));
            json.raw("]");
        }
    }

    fn record(&mut self, current: &mut Current, record: Record, out: &mut Lines) -> Result<()> {
        let json = out.buffer.raw("{");
        let context = current.context();

        match record {
            Record::Header => {
                json.name("schema").count(SCHEMA).name("kind").word("header");
                json.name("dialect")
                    .word(context.dialect.name())
                    .name("version")
                    .count(context.version.into());
            }
            Record::Key => return self.key(current, out),
            Record::Op(opcode) => {
                json.name("kind").word(opcode.name).name("offset").unsigned(current.start());
            }
            Record::End => {
                let trailer = current.trailer();
                checksum(
                    json.name("kind").word("end").name("offset").unsigned(current.start()),
                    trailer,
                )
            }
            Record::Tail => {
                json.name("kind").word("tail").name("offset").unsigned(current.start());
            }
        }
        self.content(current, out)
    }

    fn key(&mut self, current: &mut Current, out: &mut Lines) -> Result<()> {
        let key = current.key();
        let json = out
            .buffer
            .raw("\"kind\":\"key\",\"offset\":")
            .unsigned(key.offset())
            .raw(",\"db\":")
            .unsigned(key.db);

        string_form(json.raw(",\"key\":").bytes(&key.name), "key", key.stored_name(), &key.name);
        // The last expiry is the one that a server uses, and becomes a field of the key. If other
        // opcodes stood before it, a mark in the prefix keeps its place.
        if let (Some(index), Some(at_ms)) =
            (self.prefix.iter().rposition(|(op, _)| is_expiry(*op)), key.expires_at_ms())
        {
            json.name("expires_at_ms").signed(at_ms);
            if self.prefix[index].0 == Op::ExpireSeconds {
                // In the form `seconds`, a document may hold a time up to 2106, and none before
                // 1970.
                json.name("expires_at_ms_form").word(if at_ms < 0 {
                    "signed_seconds"
                } else {
                    "seconds"
                });
            }

            self.prefix[index].1.clear();
            self.prefix[index].1.raw("{\"kind\":\"expiry\"}");
            self.prefix.drain(..usize::from(index == 0));
        }

        self.write_prefix(json, "prefix");
        self.value(current, out)
    }

    fn value(&mut self, current: &mut Current, out: &mut Lines) -> Result<()> {
        let key = current.key();
        let json = out
            .buffer
            .raw(",\"type\":")
            .word(key.data_type().name())
            .raw(",\"encoding\":")
            .word(key.encoding);
        json.raw(",\"rdb_type\":").count(key.value_type.byte.into());
        self.content(current, out)
    }
}
