//! The reader that other programs use: keys, and their elements.

use std::fmt;
use std::io::Read;
use std::iter::FusedIterator;

use super::decode::Decoder;
use super::records::Records;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::rdb::context::payload_version;
use crate::rdb::element::Element;
use crate::rdb::key::Key;
use crate::rdb::opcode::Op;
use crate::rdb::owned::{self, OwnedKey};

/// Reads the keys of a file, or the one value of a payload.
pub struct Reader<'a> {
    records: Records<'a>,
    decoder: Decoder,
    /// The aux fields before the first key, once they have been read.
    aux_fields: Option<Vec<AuxField>>,
    failed: bool,
}

/// A name and its value.
type AuxField = (Vec<u8>, Vec<u8>);

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("offset", &self.records.offset()).finish_non_exhaustive()
    }
}

impl<'a> Reader<'a> {
    /// Reads an RDB file. It does its own buffering.
    pub fn new(source: impl Read + Send + 'a) -> Self {
        Self::of(Records::file(Box::new(source), None, Limits::default()))
    }

    /// Reads a `DUMP` payload, as one key with an empty name.
    pub fn payload(bytes: &'a [u8]) -> Self {
        let version = payload_version(bytes).unwrap_or(0);
        Self::of(Records::payload(Box::new(bytes), bytes.len() as u64, version, Limits::default()))
    }

    fn of(mut records: Records<'a>) -> Self {
        records.stops_at_commands = true;
        Self {
            decoder: Decoder::new(records.context.limits),
            records,
            aux_fields: None,
            failed: false,
        }
    }

    /// Refuses any string of over `bytes`, stored or expanded. Without this, the limit is 1 GiB.
    pub fn with_max_string(mut self, bytes: u64) -> Self {
        self.records.set_limits(Limits { string: bytes, ..self.records.context.limits });
        self.decoder = Decoder::new(self.records.context.limits);
        self
    }

    /// The longest string that is accepted.
    pub fn max_string(&self) -> u64 {
        self.records.context.limits.string
    }

    /// The RDB version. Valkey's own start at 80.
    pub fn version(&mut self) -> Result<u16> {
        self.aux_fields()?;
        Ok(self.records.context.version)
    }

    /// The name and value of each aux field before the first key, such as `redis-ver`.
    pub fn aux_fields(&mut self) -> Result<&[(Vec<u8>, Vec<u8>)]> {
        if self.aux_fields.is_none() {
            let fields = self.aux_fields.insert(Vec::new());
            let read = self.records.each_leading_opcode(|op, [name, value]| {
                if op == Op::Aux {
                    fields.push((name.clone(), value.clone()));
                }
            });
            read.inspect_err(|_| self.failed = true)?;
        }
        Ok(self.aux_fields.as_deref().unwrap_or_default())
    }

    /// The remaining keys, each with its whole value. To stream a key that is too large for memory,
    /// use [`next_key`](Self::next_key) and [`elements`](Self::elements).
    pub fn keys(self) -> Keys<'a> {
        Keys(self)
    }

    /// Moves to the next key. `None` means that the input ended and its checksum was right, or that
    /// an earlier call failed.
    pub fn next_key(&mut self) -> Result<Option<&Key>> {
        self.aux_fields()?;
        let found = !self.failed && self.records.next_key().inspect_err(|_| self.failed = true)?;
        Ok(found.then_some(&self.records.key))
    }

    /// Whether the commands of an AOF follow the keys, which may then have changed since. This is
    /// known once [`next_key`](Self::next_key) has given `None`.
    /// [`aof::Reader`](crate::aof::Reader) gives the commands.
    pub fn commands_follow(&self) -> bool {
        self.records.commands_start.is_some()
    }

    /// Calls `each` with the elements of the current key, once. A module's value has none.
    pub fn elements(&mut self, mut each: impl FnMut(Element<'_>)) -> Result<()> {
        let visit = |element: Element<'_>| {
            each(element);
            Ok(())
        };
        self.decoder.elements(&mut self.records, visit).inspect_err(|_| self.failed = true)
    }
}

/// The keys of a [`Reader`]. It ends after the first error, and a wrong checksum is the last item.
#[derive(Debug)]
pub struct Keys<'a>(Reader<'a>);

impl Keys<'_> {
    /// As [`Reader::commands_follow`], once the last key has been taken.
    pub fn commands_follow(&self) -> bool {
        self.0.commands_follow()
    }
}

impl Iterator for Keys<'_> {
    type Item = Result<OwnedKey>;

    fn next(&mut self) -> Option<Self::Item> {
        let reader = &mut self.0;
        if let Err(error) = reader.next_key().transpose()? {
            return Some(Err(error));
        }
        Some(
            owned::read(&mut reader.records, &mut reader.decoder)
                .inspect_err(|_| reader.failed = true),
        )
    }
}

impl FusedIterator for Keys<'_> {}
