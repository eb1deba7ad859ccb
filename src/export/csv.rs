//! A row for each element.

use super::exporter::Exporter;
use super::rows::{self, Row, RowSink};
use crate::base::csv::{Digits, cell, cell_in_pieces};
use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::lines::Lines;
use crate::keys::Current;

pub const HEADER: &str = "db,key,type,expires_at_ms,id,field,value,score,field_expires_at_ms\n";

#[derive(Default)]
pub struct Csv {
    /// The cells that every row of a key starts with.
    start: Vec<u8>,
}

impl Exporter for Csv {
    fn key(&mut self, current: &mut Current, has_name: bool, out: &mut Lines) -> Result<()> {
        let key = current.key();
        let start = &mut self.start;
        start.clear();
        start.digits(key.db).raw(",");
        if has_name {
            cell(start, &key.name);
        }
        start.raw(",").raw(key.data_type().name()).raw(",");
        if let Some(at_ms) = key.expires_at_ms() {
            start.digits(at_ms);
        }
        start.raw(",");

        rows::read(current, &mut KeyLines { out, start })
    }
}

struct KeyLines<'r, 'o> {
    out: &'r mut Lines<'o>,
    start: &'r [u8],
}

impl RowSink for KeyLines<'_, '_> {
    fn row(&mut self, row: Row) -> Result<()> {
        self.out.buffer.extend_from_slice(self.start);

        for value in [row.id, row.field, row.value] {
            if let Some(value) = value {
                value.with_text(|text| cell_in_pieces(text, |piece| self.out.append(piece)))?;
            }
            self.out.buffer.push(b',');
        }

        let line = &mut *self.out.buffer;

        match row.score {
            // A spreadsheet takes -inf for a formula. Programs read this as the same number.
            Some(f64::NEG_INFINITY) => line.raw("-1e999"),
            Some(score) => line.raw(zmij::Buffer::new().format(score)),
            None => line,
        }
        .raw(",");

        if let Some(at_ms) = row.expires_at_ms {
            line.digits(at_ms);
        }
        self.out.end_line()
    }
}
