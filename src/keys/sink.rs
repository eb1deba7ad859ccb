//! The sink of keys. Every tool that writes a file or a payload does so through it.

use std::io::{self, Write};
use std::ops::Range;

use crate::base::error::Result;
use crate::base::spool::Spool;
use crate::input::seekable::Seekable;
use crate::rdb::Key;
use crate::rdb::context::Context;
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::types::ValueType;
use crate::rdb::write::file::{Checksum, FileWriter};

/// Lengths of 64 bits came with this version.
pub const FIRST_LEN64_VERSION: u16 = 8;

/// It owns the header, the switches of database and the checksum. Records arrive as bytes that are
/// copied or written, or as keys and opcodes that it puts together.
pub struct Sink<'w> {
    file: FileWriter<&'w mut dyn Write>,
    is_payload: bool,
    version: u16,
    /// The opcodes in front of the next key, which may yet be left out.
    prefix: Spool,
}

impl<'w> Sink<'w> {
    pub fn file(out: &'w mut dyn Write, dialect: Dialect, version: u16) -> Self {
        let mut sink = Self { is_payload: false, ..Self::payload(out, version) };
        sink.file.magic(dialect, version);
        sink
    }

    pub fn payload(out: &'w mut dyn Write, version: u16) -> Self {
        Self { file: FileWriter::new(out), is_payload: true, version, prefix: Spool::default() }
    }

    /// A file if `context` is that of a file, and otherwise a payload.
    pub fn like(context: &Context, out: &'w mut dyn Write, dialect: Dialect, version: u16) -> Self {
        if context.is_payload() {
            Self::payload(out, version)
        } else {
            Self::file(out, dialect, version)
        }
    }

    /// Copies bytes of the input as they are.
    pub fn copy(&mut self, input: &Seekable, range: Range<u64>) -> Result<()> {
        Ok(input.copy(range, &mut self.file)?)
    }

    /// Writes an opcode with this content. `db` is the database that is selected after it.
    pub fn opcode(&mut self, opcode: &Opcode, content: &mut Spool, db: u64) -> Result<()> {
        if opcode.op == Op::SelectDb {
            self.file.db = Some(db);
        }

        let out: &mut dyn Write =
            if opcode.op.is_key_prefix() { &mut self.prefix } else { &mut self.file };
        out.write_all(&[opcode.byte])?;
        Ok(content.drain(|bytes| out.write_all(bytes))?)
    }

    /// Puts the keys that are copied next in this database.
    pub fn select(&mut self, db: u64) {
        self.file.select(db);
    }

    /// Drops the opcodes in front of a key that is left out.
    pub fn skip_key(&mut self) {
        self.prefix.clear();
    }

    /// Writes all of a key but its value, which the caller writes next.
    pub fn begin_key(&mut self, key: &Key, value_type: &ValueType) -> Result<()> {
        // A server starts in database 0 without being told.
        if !self.is_payload && key.db != self.file.db.unwrap_or(0) {
            self.file.select(key.db);
        }
        self.prefix.drain(|bytes| self.file.append(bytes))?;
        self.file.buffer.push(value_type.byte);

        if !self.is_payload {
            let name = key.stored_name();
            let name = if self.version < FIRST_LEN64_VERSION { name.narrowed() } else { name };
            name.write(&mut self.file.buffer);
        }
        Ok(())
    }

    /// Writes the end marker or version, and the checksum. Whatever is written later is a tail.
    pub fn end(&mut self, checksum: Checksum) -> Result<()> {
        if self.is_payload {
            Ok(self.file.end_payload(self.version, checksum)?)
        } else {
            Ok(self.file.end_file(self.version, checksum)?)
        }
    }

    pub fn finish(mut self) -> Result<()> {
        Ok(self.file.drain()?)
    }
}

impl Write for Sink<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
