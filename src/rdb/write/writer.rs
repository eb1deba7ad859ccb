//! The writer that other programs use: keys in the oldest forms that hold them.

use std::fmt;
use std::io::Write;

use super::file::{Checksum, FileWriter};
use super::owned;
use crate::base::error::{Error, Result};
use crate::base::text::key_in;
use crate::blob::length::Len;
use crate::blob::string::write_fresh;
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::Op;
use crate::rdb::owned::OwnedKey;
use crate::rdb::primitive::Score;
use crate::rdb::types::{Type, ValueType};

/// Writes an RDB file. A server chooses compact encodings for the values when it loads them.
///
/// Each method for one type takes the database, the key's name and its expiry in Unix milliseconds.
/// The caller sees to it that no name, member or field is repeated. For control of every byte, use
/// [`crate::encode_json`].
pub struct Writer<W: Write> {
    file: FileWriter<W>,
    version: u16,
}

impl<W: Write> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").field("version", &self.version).finish_non_exhaustive()
    }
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

    /// Adds a key of any type, as [`Reader::keys`](crate::rdb::Reader::keys) gives it.
    ///
    /// Fails, and writes nothing, if this version cannot hold its data. Bookkeeping that the
    /// version has no place for is left out, as by [`convert`](crate::convert): idle times, access
    /// counts, and a stream's newer counters and its producers.
    pub fn key(&mut self, key: &OwnedKey) -> Result<()> {
        let name =
            key.name.as_ref().ok_or_else(|| Error::invalid("a key in a file needs a name"))?;
        let mut value = Vec::new();
        let value_type = owned::value(&mut value, &key.value, self.version).map_err(|error| {
            let why = format!("{}: {error}", key_in(key.db, name));
            if matches!(error, Error::Refused(_)) {
                Error::refused(why)
            } else {
                Error::invalid(why)
            }
        })?;

        self.file.before_key(key.db, key.expires_at_ms);
        let out = &mut self.file.buffer;
        if let Some(seconds) = key.idle_seconds.filter(|_| Op::Idle.is_in_version(self.version)) {
            out.push(Op::Idle.byte());
            Len::new(seconds).write(out);
        }
        if let Some(count) = key.frequency.filter(|_| Op::Frequency.is_in_version(self.version)) {
            out.extend([Op::Frequency.byte(), count]);
        }
        out.push(value_type.byte);
        write_fresh(out, name);
        Ok(self.file.append(&value)?)
    }

    /// Adds a string.
    pub fn string(
        &mut self,
        db: u64,
        name: &[u8],
        expires_at_ms: Option<i64>,
        value: &[u8],
    ) -> Result<()> {
        self.begin_key(Type::String, db, name, expires_at_ms);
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
        self.begin_key(Type::List, db, name, expires_at_ms);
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
        self.begin_key(Type::Set, db, name, expires_at_ms);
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
        self.begin_key(Type::Hash, db, name, expires_at_ms);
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
        self.begin_key(Type::Zset, db, name, expires_at_ms);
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

    fn begin_key(&mut self, holds: Type, db: u64, name: &[u8], expires_at_ms: Option<i64>) {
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
