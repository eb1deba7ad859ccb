//! The columns of a table, and the cells of one page of a column.
//!
//! The `parquet` crate writes the page headers and the footer. Its column writers are not used:
//! they take a counted buffer for every cell, which costs more than all the rest of an export, and
//! cannot join pages from several threads.

use std::borrow::Cow;

use crate::base::error::{Error, Result};
use crate::rdb::Type;

pub enum ColumnType {
    Boolean,
    Int32,
    Int64,
    Double,
    Binary,
    Text,
    /// Text that is one of these, and is stored as its index.
    Choice(Vec<String>),
}

pub struct Column {
    pub name: &'static str,
    pub holds: ColumnType,
    pub is_optional: bool,
}

impl Column {
    pub fn required(name: &'static str, holds: ColumnType) -> Self {
        Self { name, holds, is_optional: false }
    }

    pub fn optional(name: &'static str, holds: ColumnType) -> Self {
        Self { name, holds, is_optional: true }
    }

    /// The column `type`. A cell is the `Type` as a number.
    pub fn of_types() -> Self {
        Self::required(
            "type",
            ColumnType::Choice(Type::ALL.map(|holds| holds.name().into()).into()),
        )
    }

    /// The column `file`. A cell is an index into `names`.
    pub fn of_files(names: &[&[u8]]) -> Self {
        Self::required(
            "file",
            ColumnType::Choice(names.iter().map(|name| as_text(name).into()).collect()),
        )
    }
}

/// Bytes that are not UTF-8 become `\xNN`.
pub fn as_text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| bytes.escape_ascii().to_string().into(), Cow::from)
}

#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Null,
    Boolean(bool),
    Int32(i32),
    Int64(i64),
    Double(f64),
    Bytes(&'a [u8]),
    Choice(usize),
}

impl Cell<'_> {
    /// No server has a database, or a count of anything, beyond 63 bits.
    #[inline]
    pub fn unsigned(number: u64) -> Result<Self> {
        let too_large = |_| Error::refused(format!("{number} is too large for a Parquet column"));
        number.try_into().map(Self::Int64).map_err(too_large)
    }
}

/// Numbers in Parquet's run-length encoding: twice the count as a varint, and then the number.
#[derive(Default)]
struct Runs {
    bytes: Vec<u8>,
    /// The bytes of each number.
    width: usize,
    number: usize,
    count: usize,
}

impl Runs {
    #[inline(always)]
    fn push(&mut self, number: usize, count: usize) {
        if number != self.number {
            self.end_run();
            self.number = number;
        }
        self.count += count;
    }

    #[inline]
    fn end_run(&mut self) {
        let mut header = 2 * std::mem::take(&mut self.count);
        if header > 0 {
            while header >= 0x80 {
                self.bytes.push(header as u8 | 0x80);
                header >>= 7;
            }
            self.bytes.push(header as u8);
            self.bytes.extend((0..self.width).map(|index| (self.number >> (8 * index)) as u8));
        }
    }
}

/// The cells of one page.
#[derive(Default)]
pub struct Cells {
    /// 1 for a value and 0 for a null.
    levels: Runs,
    plain: Vec<u8>,
    choices: Runs,
    booleans: usize,
}

impl Cells {
    pub fn new(column: &Column) -> Self {
        let mut cells = Self::default();
        cells.levels.width = 1;
        if let ColumnType::Choice(all) = &column.holds {
            cells.choices.width = all.len().max(1).ilog2() as usize / 8 + 1;
        }
        cells
    }

    /// Adds the same cell to `rows` rows.
    #[inline(always)]
    pub fn push(&mut self, cell: Cell, rows: usize) {
        self.levels.push(usize::from(!matches!(cell, Cell::Null)), rows);
        let start = self.plain.len();
        match cell {
            Cell::Null => return,
            Cell::Choice(index) => return self.choices.push(index, rows),
            Cell::Boolean(bit) => return (0..rows).for_each(|_| self.push_bit(bit)),
            Cell::Int32(number) => self.plain.extend(number.to_le_bytes()),
            Cell::Int64(number) => self.plain.extend(number.to_le_bytes()),
            Cell::Double(number) => self.plain.extend(number.to_le_bytes()),
            Cell::Bytes(bytes) => {
                self.plain.extend((bytes.len() as u32).to_le_bytes());
                self.plain.extend_from_slice(bytes);
            }
        }

        // Each copy doubles what is there.
        let end = start + (self.plain.len() - start) * rows;
        while self.plain.len() < end {
            let count = (self.plain.len() - start).min(end - self.plain.len());
            self.plain.extend_from_within(start..start + count);
        }
    }

    fn push_bit(&mut self, bit: bool) {
        self.plain.resize(self.booleans / 8 + 1, 0);
        self.plain[self.booleans / 8] |= u8::from(bit) << (self.booleans % 8);
        self.booleans += 1;
    }

    /// Moves the body of the page into `page`, and starts another.
    pub fn take(&mut self, column: &Column, page: &mut Vec<u8>) {
        self.levels.end_run();
        self.choices.end_run();

        page.clear();
        if column.is_optional {
            page.extend((self.levels.bytes.len() as u32).to_le_bytes());
            page.extend_from_slice(&self.levels.bytes);
        }
        if let ColumnType::Choice(_) = column.holds {
            page.push(8 * self.choices.width as u8);
            page.append(&mut self.choices.bytes);
        }
        page.append(&mut self.plain);
        self.levels.bytes.clear();
        self.booleans = 0;
    }
}
