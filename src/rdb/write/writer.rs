//! The writer that other programs use: keys of the five classic types, in forms that every server
//! reads.

use std::io::Write;

use super::file::{Checksum, FileWriter};
use crate::base::error::{Error, Result};
use crate::blob::length::Len;
use crate::blob::string::write_fresh;
use crate::rdb::dialect::Dialect;
use crate::rdb::primitive::Score;
use crate::rdb::types::{Type, ValueType};

/// Writes an RDB file. A server chooses compact encodings for the values when it loads them.
///
/// Each method takes the database, the key's name and its expiry in Unix milliseconds. The caller
/// sees to it that no name, member or field is repeated. For control of every byte, use
/// [`crate::encode_json`].
pub struct Writer<W: Write> {
    file: FileWriter<W>,
    version: u16,
}

impl<W: Write> Writer<W> {
    /// Starts a file of this version: 9 loads in Redis 5.0 and later, and in Valkey.
    pub fn new(out: W, version: u16) -> Result<Self> {
        let dialect = Dialect::of_version(version);
        if !(3..=dialect.newest_version()).contains(&version) {
            return Err(Error::invalid(format!("RDB version {version} cannot be written")));
        }
        let mut file = FileWriter::new(out);
        file.magic(dialect, version);
        Ok(Self { file, version })
    }

    /// Adds a string.
    pub fn string(
        &mut self,
        db: u64,
        name: &[u8],
        expires_at_ms: Option<i64>,
        value: &[u8],
    ) -> Result<()> {
        self.key(Type::String, db, name, expires_at_ms);
        write_fresh(&mut self.file.buffer, value);
        Ok(self.file.spill()?)
    }

    /// Adds a list.
    pub fn list(
        &mut self,
        db: u64,
        name: &[u8],
        expires_at_ms: Option<i64>,
        items: &[impl AsRef<[u8]>],
    ) -> Result<()> {
        self.key(Type::List, db, name, expires_at_ms);
        self.rows(items, |out, item| write_fresh(out, item.as_ref()))
    }

    /// Adds a set.
    pub fn set(
        &mut self,
        db: u64,
        name: &[u8],
        expires_at_ms: Option<i64>,
        members: &[impl AsRef<[u8]>],
    ) -> Result<()> {
        self.key(Type::Set, db, name, expires_at_ms);
        self.rows(members, |out, member| write_fresh(out, member.as_ref()))
    }

    /// Adds a hash of fields and values.
    pub fn hash(
        &mut self,
        db: u64,
        name: &[u8],
        expires_at_ms: Option<i64>,
        fields: &[(impl AsRef<[u8]>, impl AsRef<[u8]>)],
    ) -> Result<()> {
        self.key(Type::Hash, db, name, expires_at_ms);
        self.rows(fields, |out, (field, value)| {
            write_fresh(out, field.as_ref());
            write_fresh(out, value.as_ref());
        })
    }

    /// Adds a sorted set of members and scores.
    pub fn zset(
        &mut self,
        db: u64,
        name: &[u8],
        expires_at_ms: Option<i64>,
        members: &[(impl AsRef<[u8]>, f64)],
    ) -> Result<()> {
        if members.iter().any(|(_, score)| score.is_nan()) {
            return Err(Error::invalid("a score cannot be NaN"));
        }
        self.key(Type::Zset, db, name, expires_at_ms);
        self.rows(members, |out, (member, score)| {
            write_fresh(out, member.as_ref());
            Score::write_text(out, *score);
        })
    }

    /// Ends the file with its checksum, and gives the destination back.
    pub fn finish(mut self) -> Result<W> {
        self.file.end_file(self.version, Checksum::Computed)?;
        Ok(self.file.into_inner()?)
    }

    fn key(&mut self, holds: Type, db: u64, name: &[u8], expires_at_ms: Option<i64>) {
        self.file.before_key(db, expires_at_ms);
        let out = &mut self.file.buffer;
        out.extend(ValueType::plain(holds).map(|plain| plain.byte));
        write_fresh(out, name);
    }

    fn rows<T>(&mut self, rows: &[T], write: impl Fn(&mut Vec<u8>, &T)) -> Result<()> {
        Len::new(rows.len() as u64).write(&mut self.file.buffer);
        for row in rows {
            write(&mut self.file.buffer, row);
            self.file.spill()?;
        }
        Ok(())
    }
}
