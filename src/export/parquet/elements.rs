//! `export --format parquet`: a row for each element.

use super::column::{Cell, Column, ColumnType, as_text};
use super::file::ParquetFile;
use super::pages::Pages;
use crate::base::error::Result;
use crate::blob::Value;
use crate::export::rows::{self, Row, RowSink};
use crate::keys::{Source, Turn};
use crate::server::slot::slot;

const DB: usize = 0;
const KEY: usize = 1;
const TYPE: usize = 2;
const EXPIRES: usize = 3;
const ID: usize = 4;
const FIELD: usize = 5;
const VALUE: usize = 6;
const SCORE: usize = 7;
const FIELD_EXPIRES: usize = 8;
const SLOT: usize = 9;
const FILE: usize = 10;

pub fn element_columns(files: &[&[u8]]) -> Vec<Column> {
    vec![
        Column::required("db", ColumnType::Int64),
        Column::optional("key", ColumnType::Binary),
        Column::of_types(),
        Column::optional("expires_at_ms", ColumnType::Int64),
        Column::optional("id", ColumnType::Text),
        Column::optional("field", ColumnType::Binary),
        Column::optional("value", ColumnType::Binary),
        Column::optional("score", ColumnType::Double),
        Column::optional("field_expires_at_ms", ColumnType::Int64),
        Column::optional("slot", ColumnType::Int32),
        Column::of_files(files),
    ]
}

/// Adds the selected keys of `source`, whose name is at index `file`.
pub fn add_elements(source: &mut Source, file: usize, out: &mut ParquetFile) -> Result<()> {
    let has_names = source.has_names();
    let columns = out.columns;
    let worker = || (Pages::new(columns), Vec::new());

    source.in_batches(out, worker, |(pages, name), batch, turn| {
        batch.each_key(|current| {
            let key = current.key();
            key.name.clone_into(name);
            let if_named = |cell| if has_names { cell } else { Cell::Null };
            let shared = [
                (DB, Cell::unsigned(key.db)?),
                (KEY, if_named(Cell::Bytes(name))),
                (TYPE, Cell::Choice(key.data_type() as usize)),
                (EXPIRES, key.expires_at_ms().map_or(Cell::Null, Cell::Int64)),
                (SLOT, if_named(Cell::Int32(slot(name).into()))),
                (FILE, Cell::Choice(file)),
            ];

            let mut sink = KeyRows { pages, turn, shared, name_size: name.len(), count: 0 };
            rows::read(current, &mut sink)?;
            sink.fill_shared();
            Ok(())
        })?;
        pages.end_batch(turn)
    })
}

struct KeyRows<'k, 'p, 't, 's, 'f> {
    pages: &'k mut Pages<'p>,
    turn: &'k mut Turn<'t, 's, ParquetFile<'f>>,
    /// The cells that are the same in every row of the key.
    shared: [(usize, Cell<'k>); 6],
    name_size: usize,
    /// The rows that do not have those yet.
    count: usize,
}

impl KeyRows<'_, '_, '_, '_, '_> {
    #[inline]
    fn fill_shared(&mut self) {
        if let count @ 1.. = std::mem::take(&mut self.count) {
            self.shared.iter().for_each(|&(column, cell)| self.pages.push(column, cell, count));
        }
    }

    /// Gives the size of the text.
    #[inline(always)]
    fn push_text(&mut self, column: usize, value: Option<Value>) -> usize {
        let Some(value) = value else {
            self.pages.push(column, Cell::Null, 1);
            return 0;
        };
        value.with_text(|text| {
            self.pages.push(column, Cell::Bytes(text), 1);
            text.len()
        })
    }
}

impl RowSink for KeyRows<'_, '_, '_, '_, '_> {
    fn row(&mut self, row: Row) -> Result<()> {
        // Only the path of a path hash can be other than digits.
        let id_size = match row.id {
            Some(Value::Bytes(id)) => {
                self.push_text(ID, Some(Value::Bytes(as_text(id).as_bytes())))
            }
            other => self.push_text(ID, other),
        };
        let size = id_size + self.push_text(FIELD, row.field) + self.push_text(VALUE, row.value);
        self.pages.push(SCORE, row.score.map_or(Cell::Null, Cell::Double), 1);
        self.pages.push(FIELD_EXPIRES, row.expires_at_ms.map_or(Cell::Null, Cell::Int64), 1);

        self.count += 1;
        if self.pages.count_row(self.name_size + size) {
            self.fill_shared();
            self.pages.end_page(self.turn)?;
        }
        Ok(())
    }
}
