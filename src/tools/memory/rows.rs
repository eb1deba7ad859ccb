//! `memory --keys`: a row for each key.

use std::io::Write;

use super::breakdown::Breakdown;
use super::cost;
use super::encoding::Encoding;
use super::measure::Measurement;
use super::model::{Choices, begin};
use crate::base::csv::{Digits, cell};
use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::export::parquet::{Cell, Column, ColumnType, Pages, ParquetFile};
use crate::keys::source::WaitForTurn;
use crate::keys::{Current, Source};
use crate::rdb::Key;
use crate::server::releases::Server;
use crate::server::slot::slot;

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

    source.write_lines_in_turn(
        destination,
        || Measurement::new(&model, false),
        |measurement, batch, out, wait| {
            batch.each_key(|current| {
                let Some(row) = Row::of(measurement, current, wait)? else { return Ok(()) };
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

pub fn parquet_columns(files: &[&[u8]]) -> Vec<Column> {
    vec![
        Column::required("db", ColumnType::Int64),
        Column::required("key", ColumnType::Binary),
        Column::of_types(),
        Column::required("object_encoding", ColumnType::Text),
        Column::required("bytes", ColumnType::Int64),
        Column::required("elements", ColumnType::Int64),
        Column::optional("expires_at_ms", ColumnType::Int64),
        Column::required("serialized", ColumnType::Boolean),
        Column::of_files(files),
        Column::required("slot", ColumnType::Int32),
    ]
}

/// As `rows`, for the input whose name is at index `file`.
pub fn parquet_rows(
    source: &mut Source,
    choices: &Choices,
    file: usize,
    out: &mut ParquetFile,
) -> Result<&'static Server> {
    let model = begin(source, choices)?;
    let columns = out.columns;
    let worker = || (Measurement::new(&model, false), Pages::new(columns));

    source.in_batches(out, worker, |(measurement, pages), batch, turn| {
        batch.each_key(|current| {
            let wait = &mut || turn.shared().map(drop);
            let Some(row) = Row::of(measurement, current, wait)? else { return Ok(()) };
            (0..).zip(row.cells(file)?).for_each(|(column, cell)| pages.push(column, cell, 1));
            if pages.count_row(row.key.name.len()) { pages.end_page(turn) } else { Ok(()) }
        })?;
        pages.end_batch(turn)
    })?;
    Ok(model.server)
}

/// A row without its ending. There is one for each of millions of keys, so it is written directly.
struct Row<'k> {
    key: &'k Key,
    encoding: Encoding,
    bytes: u64,
    elements: u64,
}

impl<'k> Row<'k> {
    /// `None` for a key that a server skips.
    #[inline]
    fn of(
        measurement: &mut Measurement,
        current: &'k mut Current,
        wait: WaitForTurn,
    ) -> Result<Option<Self>> {
        measurement.take(current, wait)?;
        if measurement.is_skipped() {
            return Ok(None);
        }

        let key = current.key();
        let mut breakdown = Breakdown::default();
        let encoding = cost::key(measurement, key, &mut breakdown);
        Ok(Some(Row {
            key,
            encoding,
            bytes: breakdown.total.bytes,
            elements: measurement.counts.elements,
        }))
    }

    /// In the order of `parquet_columns`.
    fn cells(&self, file: usize) -> Result<[Cell<'k>; 10]> {
        let Self { key, encoding, bytes, elements } = *self;
        Ok([
            Cell::unsigned(key.db)?,
            Cell::Bytes(&key.name),
            Cell::Choice(key.data_type() as usize),
            Cell::Bytes(encoding.name(key).as_bytes()),
            Cell::unsigned(bytes)?,
            Cell::unsigned(elements)?,
            key.expires_at_ms().map_or(Cell::Null, Cell::Int64),
            Cell::Boolean(encoding == Encoding::Serialized),
            Cell::Choice(file),
            Cell::Int32(slot(&key.name).into()),
        ])
    }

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
