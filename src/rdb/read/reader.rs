//! The reader that other programs use: keys, and their elements.

use std::io::Read;

use super::decode::Decoder;
use super::records::Records;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::rdb::context::payload_version;
use crate::rdb::element::Element;
use crate::rdb::key::Key;

/// Reads the keys of a file, or the one value of a payload.
pub struct Reader<'a> {
    records: Records<'a>,
    decoder: Decoder,
    failed: bool,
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

    fn of(records: Records<'a>) -> Self {
        Self { decoder: Decoder::new(records.context.limits), records, failed: false }
    }

    /// Moves to the next key. `None` means that the input ended and its checksum was right, or that an
    /// earlier call failed.
    pub fn next_key(&mut self) -> Result<Option<&Key>> {
        let found = !self.failed && self.records.next_key().inspect_err(|_| self.failed = true)?;
        Ok(found.then_some(&self.records.key))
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
