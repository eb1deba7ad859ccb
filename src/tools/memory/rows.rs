//! `memory --keys`: a row for each key.

use std::io::Write;

use super::bill::Bill;
use super::cost::{self, Encoding};
use super::measure::Measurement;
use super::model::{Choices, begin};
use crate::base::csv::{Digits, cell};
use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::keys::Source;
use crate::rdb::Key;
use crate::server::releases::Server;

pub const CSV_HEADER: &str =
    "db,key,type,object_encoding,bytes,elements,expires_at_ms,serialized,file\n";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RowFormat {
    /// Without its header.
    Csv,
    Jsonl,
}

/// Writes a row for each key of `source`, whose name is `file`. Returns the server that was
/// modelled.
pub fn rows(
    source: &mut Source,
    choices: &Choices,
    file: &[u8],
    format: RowFormat,
    destination: &mut (dyn Write + Send),
) -> Result<&'static Server> {
    let model = begin(source, choices)?;

    // Every row ends with the file's name, so that is escaped once.
    let mut ending = Vec::new();
    match format {
        RowFormat::Csv => cell(ending.raw(","), file),
        RowFormat::Jsonl => ending.raw(",\"file\":").bytes(file).push(b'}'),
    }

    source.write_lines(
        destination,
        || Measurement::new(&model, false),
        |measurement, batch, out| {
            batch.each_key(|current| {
                measurement.take(current)?;
                if measurement.is_skipped() {
                    return Ok(());
                }

                let key = current.key();
                let mut bill = Bill::default();
                let encoding = cost::key(measurement, key, &mut bill);
                let row =
                    Row { key, encoding, bytes: bill.bytes, elements: measurement.counts.elements };
                match format {
                    RowFormat::Csv => row.write_csv(out.buffer),
                    RowFormat::Jsonl => row.write_json(out.buffer),
                }
                out.buffer.extend_from_slice(&ending);
                out.end_line()
            })
        },
    )?;
    Ok(model.server)
}

/// A row without its ending. There is one for each of millions of keys, so it is written directly.
struct Row<'k> {
    key: &'k Key,
    encoding: Encoding,
    bytes: u64,
    elements: u64,
}

impl Row<'_> {
    fn is_serialized(&self) -> &'static str {
        if self.encoding == Encoding::Serialized { "true" } else { "false" }
    }

    fn write_json(&self, line: &mut Vec<u8>) {
        let Self { key, encoding, bytes, elements } = *self;
        line.raw("{\"db\":").unsigned(key.db).name("key").bytes(&key.name);

        line.name("type")
            .word(key.data_type().name())
            .name("object_encoding")
            .word(encoding.name(key));

        line.name("bytes").unsigned(bytes).name("elements").unsigned(elements);
        match key.expires_at_ms() {
            Some(at_ms) => line.name("expires_at_ms").signed(at_ms),
            None => line.name("expires_at_ms").raw("null"),
        };
        line.name("serialized").raw(self.is_serialized());
    }

    fn write_csv(&self, line: &mut Vec<u8>) {
        let Self { key, encoding, bytes, elements } = *self;
        cell(line.digits(key.db).raw(","), &key.name);
        line.raw(",").raw(key.data_type().name()).raw(",").raw(encoding.name(key)).raw(",");
        line.digits(bytes).raw(",").digits(elements).raw(",");
        if let Some(at_ms) = key.expires_at_ms() {
            line.digits(at_ms);
        }
        line.raw(",").raw(self.is_serialized());
    }
}
