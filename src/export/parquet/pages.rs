//! The rows that one thread has encoded, and that wait for their turn.

use parquet::basic::Encoding;
use parquet::column::page::Page;

use super::column::{Cell, Cells, Column, ColumnType};
use super::file::{Compressor, Group, ParquetFile};
use crate::base::error::Result;
use crate::keys::Turn;

/// The size of one page of all columns together, which is to stay in a core's cache.
const PAGE_BYTES: usize = 1 << 20;

/// About what the numbers and lengths of a row take.
const ROW_BYTES: usize = 48;

pub struct Pages<'p> {
    columns: &'p [Column],
    cells: Vec<Cells>,
    rows: usize,
    size: usize,
    body: Vec<u8>,
    compressor: Compressor,
    compressed: Group,
}

impl<'p> Pages<'p> {
    pub fn new(columns: &'p [Column]) -> Self {
        Self {
            columns,
            cells: columns.iter().map(Cells::new).collect(),
            rows: 0,
            size: 0,
            body: Vec::new(),
            compressor: Compressor::default(),
            compressed: Group::new(columns),
        }
    }

    /// Adds a cell to `rows` rows of one column.
    #[inline(always)]
    pub fn push(&mut self, column: usize, cell: Cell, rows: usize) {
        self.cells[column].push(cell, rows);
    }

    /// Counts a row that has this many bytes of names and values. Returns whether the page is full.
    #[inline(always)]
    pub fn count_row(&mut self, size: usize) -> bool {
        self.rows += 1;
        self.size += ROW_BYTES + size;
        self.size >= PAGE_BYTES
    }

    /// Call this only when every column has a cell for every row.
    pub fn end_page(&mut self, turn: &mut Turn<ParquetFile>) -> Result<()> {
        let rows = std::mem::take(&mut self.rows);
        self.size = 0;
        if rows == 0 {
            return Ok(());
        }

        for ((column, cells), chunk) in
            self.columns.iter().zip(&mut self.cells).zip(&mut self.compressed.chunks)
        {
            let is_choice = matches!(column.holds, ColumnType::Choice(_));
            cells.take(column, &mut self.body);

            chunk.add(&self.body, &mut self.compressor, |buf| Page::DataPage {
                buf,
                num_values: rows as u32,
                encoding: if is_choice { Encoding::RLE_DICTIONARY } else { Encoding::PLAIN },
                def_level_encoding: Encoding::RLE,
                rep_level_encoding: Encoding::RLE,
                statistics: None,
            })?;
        }

        self.compressed.rows += rows;
        if self.compressed.is_full() { turn.shared()?.append(&mut self.compressed) } else { Ok(()) }
    }

    pub fn end_batch(&mut self, turn: &mut Turn<ParquetFile>) -> Result<()> {
        self.end_page(turn)?;
        turn.shared()?.append(&mut self.compressed)
    }
}
