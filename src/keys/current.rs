//! The record that a source has reached, as a tool sees it.

use std::sync::atomic::Ordering;

use super::search::{Hit, Search, Texts};
use super::selection::{Seen, Selection};
use super::unread::Unread;
use crate::base::error::Result;
use crate::base::spool::Spool;
use crate::module::{self, AuxReader, Definition, Outcome, Purpose};
use crate::rdb::context::{Context, Trailer};
use crate::rdb::element::Visitor;
use crate::rdb::part::{Part, PartSink, Span};
use crate::rdb::read::decode::Decoder;
use crate::rdb::read::records::Records;
use crate::rdb::read::window::Window;
use crate::rdb::{Element, Key};

/// A tool may read the record's content once, or leave it to be skipped.
pub struct Current<'r, 'a> {
    /// For the code that validates a record, which drives the parser itself.
    pub records: &'r mut Records<'a>,
    pub(super) decoder: &'r mut Decoder,
    pub(super) selection: &'r Selection,
    pub(super) unread: &'r mut Unread,
    pub(super) seen: &'r Seen,
}

impl Current<'_, '_> {
    /// The key, if the record is one.
    #[inline(always)]
    pub fn key(&self) -> &Key {
        &self.records.key
    }

    #[inline(always)]
    pub fn is_selected(&self) -> bool {
        !self.records.is_passed_over
    }

    pub fn selection(&self) -> &Selection {
        self.selection
    }

    #[inline(always)]
    pub fn context(&self) -> &Context {
        &self.records.context
    }

    /// The offset of the record's type byte or opcode.
    pub fn start(&self) -> u64 {
        self.records.start
    }

    /// The offset of the first byte that has not been read.
    #[inline(always)]
    pub fn offset(&self) -> u64 {
        self.records.offset()
    }

    /// The name and value of the last aux record whose content was read.
    pub fn aux(&self) -> &[Vec<u8>; 2] {
        &self.records.aux
    }

    /// The checksum, if the record is the end.
    pub fn trailer(&self) -> Trailer {
        self.records.trailer
    }

    /// Gives a key's value to `visitor`, as parts and as elements.
    #[inline(always)]
    pub fn visit(&mut self, visitor: &mut impl Visitor) -> Result<()> {
        self.decoder.visit(self.records, visitor)
    }

    /// As `visit`, for work that is not worth a copy of the decoder.
    pub fn visit_any(&mut self, visitor: &mut dyn Visitor) -> Result<()> {
        self.decoder.visit_any(self.records, visitor)
    }

    pub fn each_element(&mut self, each: impl FnMut(Element<'_>) -> Result<()>) -> Result<()> {
        self.decoder.elements(self.records, each)
    }

    /// Gives the content of any record as it is stored.
    #[inline(always)]
    pub fn each_part(&mut self, each: impl FnMut(Part<'_>, Span<'_>) -> Result<()>) -> Result<()> {
        self.records.each_part(each)
    }

    /// As `each_part`, for a sink that is worth a parser of its own.
    #[inline(always)]
    pub fn parts(&mut self, sink: &mut impl PartSink) -> Result<()> {
        self.records.parts(sink)
    }

    /// Reads a key's value, and gives `on_hit` each element that holds one of `texts`, for as long
    /// as it returns true.
    #[inline(always)]
    pub fn search(&mut self, texts: &Texts, on_hit: impl FnMut(Hit) -> bool) -> Result<()> {
        let mut search = Search::new(texts, self.key(), self.context(), on_hit);
        self.visit(&mut search)?;
        if search.ends_in_doubt() {
            self.seen.has_doubt.store(true, Ordering::Relaxed);
        }
        Ok(())
    }

    /// Reads a module's value.
    pub fn read_module(
        &mut self,
        purpose: Purpose,
        sink: &mut dyn module::Sink,
    ) -> Result<Outcome> {
        let mut reader = module::Reader::new(purpose, self.context().limits.string);
        self.each_part(|part, span| reader.part(part, span, sink))?;
        Ok(reader.outcome())
    }

    /// Reads a module's record outside the keys.
    pub fn read_module_aux(&mut self) -> Result<Vec<Definition>> {
        let mut reader = AuxReader::new(self.context().limits.string);
        self.each_part(|part, span| reader.part(part, span))?;
        Ok(reader.definitions())
    }

    /// Says that the key's content was left out of the result, if `outcome` has none.
    pub fn leave_out_unless_decoded(&mut self, outcome: &Outcome) {
        self.unread.add_outcome(&self.records.key, outcome);
    }

    /// Says that the key's content was left out, because nothing decodes its type.
    pub fn leave_out_opaque(&mut self) {
        self.unread.add_opaque(&self.records.key);
    }

    /// Gives `read` this key again, with its value read from `copy`. The value started at `start`.
    pub fn read_copy<T>(
        &mut self,
        copy: &mut Spool,
        start: u64,
        read: impl FnOnce(&mut Current) -> Result<T>,
    ) -> Result<T> {
        let window = Window::streaming(copy.reader()?, start, None);
        let mut records = Records::of_value(window, self.context().clone(), self.key().value_type);
        records.key.clone_from(self.key());
        read(&mut Current {
            records: &mut records,
            decoder: self.decoder,
            selection: self.selection,
            unread: self.unread,
            seen: self.seen,
        })
    }

    /// Reads past the content now, so that what it says is in the context.
    #[inline(always)]
    pub fn skip(&mut self) -> Result<()> {
        self.records.skip()
    }

    /// Ends the reading here. The checksum then goes unverified.
    pub fn stop(&mut self) {
        self.records.stop();
    }
}
