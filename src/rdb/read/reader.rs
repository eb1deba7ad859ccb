//! The reader that other programs use: keys, and their elements.

use std::io::Read;

use super::decode::Decoder;
use super::records::{Container, Context, PAYLOAD_TRAILER, Records};
use super::window::{ByteStream, Window};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::rdb::element::Element;
use crate::rdb::key::Key;
use crate::rdb::types::Dialect;

impl<'a> Records<'a> {
    /// Reads a file whose size may be known.
    pub fn file(source: ByteStream<'a>, size: Option<u64>, limits: Limits) -> Self {
        Self::new(
            Window::streaming(source, 0, size),
            Context::new(Container::File, Dialect::Redis, 0, limits),
        )
    }

    /// Reads a payload of `size` bytes whose trailer names `version`.
    pub fn payload(source: ByteStream<'a>, size: u64, version: u16, limits: Limits) -> Self {
        let container = Container::Payload { body_end: size.saturating_sub(PAYLOAD_TRAILER as u64) };
        let context = Context::new(container, Dialect::of_version(version), version, limits);
        Self::new(Window::streaming(source, 0, Some(size)), context)
    }
}

/// The version in the trailer that `bytes` end with.
pub fn payload_version(bytes: &[u8]) -> Option<u16> {
    bytes.last_chunk::<PAYLOAD_TRAILER>().map(|trailer| u16::from_le_bytes([trailer[0], trailer[1]]))
}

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
