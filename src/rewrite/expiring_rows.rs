//! The rows of a hash with field expiries. They wait here because Redis counts each expiry from the
//! earliest.

use std::io::{self, BufRead, BufReader, Read};

use crate::base::spool::Spool;
use crate::blob::length::Len;
use crate::rdb::grammar::{ExpiryForm, Shape};
use crate::rdb::types::ValueType;

const NEVER: i64 = -1;

/// Each row is its expiry, its size, and its field and value as they will be stored.
#[derive(Default)]
pub struct ExpiringRows {
    rows: Spool,
    earliest: Option<i64>,
}

impl ExpiringRows {
    pub fn push(
        &mut self,
        expires_at_ms: Option<i64>,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> io::Result<()> {
        self.earliest = self.earliest.into_iter().chain(expires_at_ms).min();
        let buffer = &mut self.rows.buffer;
        buffer.extend(expires_at_ms.unwrap_or(NEVER).to_le_bytes());
        buffer.extend([0; 8]);
        let start = buffer.len();
        write(buffer);
        let size = (buffer.len() - start) as u64;
        buffer[start - 8..start].copy_from_slice(&size.to_le_bytes());
        self.rows.spill()
    }

    /// Writes the rows as `value_type` and gives that, or as a plain hash if none expires.
    pub fn write(
        mut self,
        value_type: &'static ValueType,
        front: &mut Vec<u8>,
        body: &mut Spool,
    ) -> io::Result<Option<&'static ValueType>> {
        let base = self.earliest.filter(|_| value_type.shape == Shape::Pairs(ExpiryForm::Offset));
        front.extend(base.into_iter().flat_map(i64::to_le_bytes));
        let mut rows = BufReader::new(self.rows.reader()?);

        let mut numbers = [[0; 8]; 2];
        while !rows.fill_buf()?.is_empty() {
            rows.read_exact(numbers.as_flattened_mut())?;
            let at_ms = i64::from_le_bytes(numbers[0]);
            if let Some(base) = base {
                Len::new(if at_ms == NEVER { 0 } else { at_ms.abs_diff(base) + 1 })
                    .write(&mut body.buffer);
            }

            io::copy(&mut rows.by_ref().take(u64::from_le_bytes(numbers[1])), body)?;
            if base.is_none() && self.earliest.is_some() {
                body.buffer.extend(at_ms.to_le_bytes());
            }
        }
        Ok(self.earliest.map(|_| value_type))
    }
}
