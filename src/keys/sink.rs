//! The sink of keys. Every tool that writes a file or a payload does so through it.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;

use crate::base::error::Result;
use crate::blob::length::Len;
use crate::blob::string::Str;
use crate::input::seekable::Seekable;
use crate::rdb::context::Context;
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::Op;
use crate::rdb::write::file::{Checksum, FileWriter};

/// Lengths of 64 bits came with this version.
pub const FIRST_LEN64_VERSION: u16 = 8;

/// How many keys a database has, and how many of them expire.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct SizeHint {
    pub keys: u64,
    pub expiries: u64,
}

impl SizeHint {
    #[inline]
    pub fn add(&mut self, expires: bool) {
        self.keys += 1;
        self.expiries += u64::from(expires);
    }
}

/// For each database.
pub type SizeHints = BTreeMap<u64, SizeHint>;

/// It owns the header, the switches of database, the size hints and the checksum. Records arrive as
/// bytes that are copied or written.
pub struct Sink<W> {
    file: FileWriter<W>,
    is_payload: bool,
    version: u16,
    /// The hints that are still to be written, each before the first key of its database.
    size_hints: SizeHints,
}

impl<W: Write> Sink<W> {
    pub fn file(out: W, dialect: Dialect, version: u16) -> Self {
        let mut sink = Self { is_payload: false, ..Self::payload(out, version) };
        sink.file.magic(dialect, version);
        sink
    }

    pub fn payload(out: W, version: u16) -> Self {
        Self { file: FileWriter::new(out), is_payload: true, version, size_hints: SizeHints::new() }
    }

    /// A file if `context` is that of a file, and otherwise a payload.
    pub fn like(context: &Context, out: W, dialect: Dialect, version: u16) -> Self {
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

    /// Puts the keys that are copied next in this database.
    pub fn select(&mut self, db: u64) {
        self.file.select(db);
    }

    /// Takes note that the caller is to write a `SELECTDB` itself.
    pub fn note_selected(&mut self, db: u64) {
        self.file.db = Some(db);
    }

    /// Says what keys are to come.
    pub fn expect(&mut self, size_hints: SizeHints) {
        if Op::ResizeDb.is_in_version(self.version) {
            self.size_hints = size_hints;
        }
    }

    /// Makes ready for a key of this database, whose record the caller writes next.
    #[inline]
    pub fn enter(&mut self, db: u64) {
        if self.is_payload || self.file.db == Some(db) {
            return;
        }

        // A server starts in database 0 without being told.
        let hint = self.size_hints.remove(&db);
        if db != 0 || self.file.db.is_some() || hint.is_some() {
            self.file.select(db);
        }
        if let Some(SizeHint { keys, expiries }) = hint {
            self.file.buffer.push(Op::ResizeDb.byte());
            Len::new(keys).write(&mut self.file.buffer);
            Len::new(expiries).write(&mut self.file.buffer);
        }
    }

    /// Writes an aux field, if this version has them.
    pub fn aux(&mut self, name: &[u8], value: &[u8]) {
        if Op::Aux.is_in_version(self.version) {
            write_aux(&mut self.file.buffer, name, value);
        }
    }

    pub fn template(&mut self, id: u64, names: &[Vec<u8>]) -> Result<()> {
        let buffer = &mut self.file.buffer;
        buffer.push(Op::Template.byte());
        Len::new(id).write(buffer);
        Len::new(names.len() as u64).write(buffer);
        names.iter().for_each(|name| Str::uncompressed(name).write(buffer));
        Ok(self.file.spill()?)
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

impl<W: Write> Write for Sink<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

pub fn write_aux(out: &mut Vec<u8>, name: &[u8], value: &[u8]) {
    out.push(Op::Aux.byte());
    Str::uncompressed(name).write(out);
    Str::uncompressed(value).write(out);
}
