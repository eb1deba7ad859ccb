//! Writes what surrounds records: a file's magic and checksum, or a payload's trailer.

use std::io::{self, Write};

use crate::base::limits::CHUNK;
use crate::blob::length::Len;
use crate::rdb::context::{FIRST_CHECKSUM_VERSION, MAGIC_SIZE};
use crate::rdb::crc::Crc;
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::{EOF, Op};

/// This many bytes go out as they are, and not through the buffer.
const WORTH_A_WRITE: usize = 32 << 10;

/// What goes in the last eight bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Checksum {
    Computed,
    /// As a server writes with `rdbchecksum no`.
    Zero,
}

/// Append records to `buffer`, and call `spill` now and then.
pub struct FileWriter<W> {
    pub buffer: Vec<u8>,
    out: W,
    crc: Crc,
    /// The database that the next key would land in. `None` until one is selected.
    pub db: Option<u64>,
}

impl<W: Write> FileWriter<W> {
    pub fn new(out: W) -> Self {
        Self { buffer: Vec::new(), out, crc: Crc::new(), db: None }
    }

    pub fn magic(&mut self, dialect: Dialect, version: u16) {
        let magic = dialect.magic();
        self.buffer.extend(
            format!("{magic}{version:0digits$}", digits = MAGIC_SIZE - magic.len()).bytes(),
        );
    }

    /// Selects `db` unless it is selected.
    pub fn select(&mut self, db: u64) {
        if self.db.replace(db) != Some(db) {
            self.buffer.push(Op::SelectDb.byte());
            Len::new(db).write(&mut self.buffer);
        }
    }

    /// Selects the database of a key, and writes its expiry if it has one.
    pub fn before_key(&mut self, db: u64, expires_at_ms: Option<i64>) {
        self.select(db);
        if let Some(at_ms) = expires_at_ms {
            self.buffer.push(Op::ExpireMs.byte());
            self.buffer.extend(at_ms.to_le_bytes());
        }
    }

    /// Appends bytes of any size.
    #[inline]
    pub fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        if bytes.len() < WORTH_A_WRITE {
            self.buffer.extend_from_slice(bytes);
            return self.spill();
        }
        self.drain()?;
        self.crc.update(bytes);
        self.out.write_all(bytes)
    }

    #[inline]
    pub fn spill(&mut self) -> io::Result<()> {
        if self.buffer.len() < CHUNK { Ok(()) } else { self.drain() }
    }

    pub fn drain(&mut self) -> io::Result<()> {
        self.crc.update(&self.buffer);
        self.out.write_all(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }

    pub fn end_file(&mut self, version: u16, checksum: Checksum) -> io::Result<()> {
        self.buffer.push(EOF);
        if version >= FIRST_CHECKSUM_VERSION { self.checksum(checksum) } else { self.drain() }
    }

    pub fn end_payload(&mut self, version: u16, checksum: Checksum) -> io::Result<()> {
        self.buffer.extend(version.to_le_bytes());
        self.checksum(checksum)
    }

    fn checksum(&mut self, checksum: Checksum) -> io::Result<()> {
        self.drain()?;
        let value = match checksum {
            Checksum::Computed => self.crc.value(),
            Checksum::Zero => 0,
        };
        self.out.write_all(&value.to_le_bytes())
    }

    pub fn into_inner(mut self) -> io::Result<W> {
        self.drain()?;
        Ok(self.out)
    }
}

impl<W: Write> Write for FileWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.append(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.drain()
    }
}

/// A payload around a type byte and a value.
pub fn payload(type_byte: u8, value: &[u8], version: u16) -> Vec<u8> {
    let mut bytes = [&[type_byte], value, &version.to_le_bytes()].concat();
    bytes.extend(Crc::of(&bytes).to_le_bytes());
    bytes
}
