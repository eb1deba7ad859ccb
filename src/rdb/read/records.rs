//! Reads a file or a payload one record at a time.

use nom::Parser;

use super::values::StepParser;
use super::window::{ByteStream, Window, read};
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::limits::Limits;
use crate::base::spool::Spool;
use crate::base::text::is_text;
use crate::blob::length::len;
use crate::blob::number::{le_i64, le_u8};
use crate::blob::parse::{bytes, field};
use crate::blob::string::{Expander, Str, string, string_within};
use crate::rdb::context::{Container, Context, PAYLOAD_TRAILER, Trailer, dragonfly_snapshot};
use crate::rdb::dialect::Dialect;
use crate::rdb::grammar::{PartKind, Shape};
use crate::rdb::key::{Attributes, Key};
use crate::rdb::opcode::{DRAGONFLY_FRAMES, EOF, Op, Opcode};
use crate::rdb::part::{Part, PartSink, Skip, Span};
use crate::rdb::primitive::{ModuleId, Primitive};
use crate::rdb::template_map::Names;
use crate::rdb::types::{Type, ValueType};

/// A server takes this expiry for none.
const NO_EXPIRY: i64 = -1;

/// The size of the pieces in which the bytes after the checksum are given.
pub(super) const TAIL_CHUNK: usize = 48 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Record {
    Header,
    Op(&'static Opcode),
    Key,
    /// The end marker and checksum of a file, or the version and checksum of a payload.
    End,
    /// Some of the bytes after the checksum.
    Tail,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    Start,
    Records,
    /// A payload's value has been read.
    AfterValue,
    Tail,
    Done,
}

/// Call `next`, and then `parts` if the record's content matters.
pub struct Records<'a> {
    pub window: Window<'a>,
    pub context: Context,
    /// The last key that `next` announced.
    pub key: Key,
    /// The name and value of the last aux record whose parts were read.
    pub aux: [Vec<u8>; 2],
    /// The names in the last template whose parts were read.
    pub template: Option<Names>,
    /// The checksums of `Record::End`. They are kept here so that a `Record` fits in registers.
    pub trailer: Trailer,
    /// The offset of the last record that `next` announced or failed in.
    pub start: u64,
    /// `next` gives `None` at the first gap between keys at or after this offset.
    pub pause_at: u64,
    /// Whether only the bounds of records are wanted, so that keys need no names.
    pub only_skips: bool,
    /// Whether to stop at the commands of an AOF, and not give them as a tail.
    pub stops_at_commands: bool,
    /// Where it has stopped for that reason.
    pub commands_start: Option<u64>,
    /// Where the bytes after the checksum start.
    pub(super) tail_start: u64,
    pub next_key: Attributes,
    pub(super) expander: Expander,
    pub(super) state: State,
    unread: Option<Record>,
    /// Set by whoever looks at a key's value first, if the key is not wanted.
    pub is_passed_over: bool,
    /// The input, while `window` is on a copy of a value.
    input: Option<Box<Window<'a>>>,
}

impl<'a> Records<'a> {
    /// Reads a file from its magic, or a payload from its first byte.
    pub fn new(window: Window<'a>, context: Context) -> Self {
        let state = if context.is_payload() { State::Records } else { State::Start };
        Self { state, ..Self::resume(window, context) }
    }

    /// Reads from the start of some record.
    pub fn resume(window: Window<'a>, context: Context) -> Self {
        let (name, stored_name, attributes) = Default::default();
        Self {
            key: Key {
                db: 0,
                name,
                stored_name,
                offset: 0,
                value_type: ValueType::STRING,
                encoding: "",
                attributes,
                module: None,
            },
            aux: Default::default(),
            template: None,
            trailer: Trailer::default(),
            start: window.offset(),
            pause_at: u64::MAX,
            only_skips: false,
            stops_at_commands: false,
            commands_start: None,
            tail_start: u64::MAX,
            next_key: Attributes::default(),
            expander: Expander::new(context.limits.string),
            state: State::Records,
            unread: None,
            is_passed_over: false,
            input: None,
            window,
            context,
        }
    }

    /// Reads the whole records in `bytes`, which start at offset `base`.
    pub fn over(bytes: &'a [u8], base: u64, context: Context) -> Self {
        Self {
            pause_at: base + bytes.len() as u64,
            ..Self::resume(Window::over(bytes, base), context)
        }
    }

    /// Reads a value that stands alone, as if a key of this type had been announced.
    pub fn of_value(window: Window<'a>, context: Context, value_type: &'static ValueType) -> Self {
        let mut records = Self { unread: Some(Record::Key), ..Self::resume(window, context) };
        records.key.value_type = value_type;
        records
    }

    /// Makes the value that has just been read unread again. It started at `start`, and `copy` has
    /// its bytes. Call `leave_copy` before the next record.
    pub fn read_again(&mut self, copy: Spool, start: u64) -> Result<()> {
        let earlier = std::mem::replace(
            &mut self.window,
            Window::streaming(copy.into_reader()?, start, None),
        );
        self.input.get_or_insert(Box::new(earlier));
        self.unread = Some(Record::Key);
        Ok(())
    }

    pub fn leave_copy(&mut self) {
        if let Some(input) = self.input.take() {
            (self.window, self.unread) = (*input, None);
        }
    }

    /// The offset of the next byte.
    #[inline]
    pub fn offset(&self) -> u64 {
        self.window.offset()
    }

    /// Gives no more records, and leaves the content of the last one unread.
    pub fn stop(&mut self) {
        self.unread = None;
        self.state = State::Done;
    }

    pub fn is_done(&self) -> bool {
        self.state == State::Done
    }

    /// Whether the next byte starts a record of a file.
    pub fn is_between_records(&self) -> bool {
        self.state == State::Records && self.unread.is_none() && !self.context.is_payload()
    }

    pub fn set_limits(&mut self, limits: Limits) {
        self.context.limits = limits;
        self.expander = Expander::new(limits.string);
    }

    /// Reads up to the first key, and calls `each` with every opcode and the last aux field.
    pub fn each_leading_opcode(&mut self, mut each: impl FnMut(Op, &[Vec<u8>; 2])) -> Result<()> {
        while let Some(op) = self.next_leading_opcode()? {
            self.skip()?;
            each(op, &self.aux);
        }
        Ok(())
    }

    /// Announces the next opcode, unless a key comes first.
    pub fn next_leading_opcode(&mut self) -> Result<Option<Op>> {
        while !self.is_at_key()?
            && let Some(record) = self.next()?
        {
            if let Record::Op(opcode) = record {
                return Ok(Some(opcode.op));
            }
        }
        Ok(None)
    }

    /// Whether the next record is a key, or an opcode in front of one.
    fn is_at_key(&mut self) -> Result<bool> {
        self.skip()?;
        let dialect = self.context.dialect;
        let starts_key = |&byte: &u8| {
            ValueType::of(byte, dialect).is_some()
                || Opcode::of(byte, dialect).is_some_and(|opcode| opcode.op.is_key_prefix())
        };
        Ok(self.state == State::Records && self.window.peek(1)?.first().is_some_and(starts_key))
    }

    /// Up to `count` of the next bytes.
    pub fn upcoming(&mut self, count: usize) -> Result<&[u8]> {
        self.window.peek(count)
    }

    /// Adds the bytes around a fault that lies close to the next byte.
    pub fn illustrate(&mut self, fault: Fault) -> Fault {
        self.window.illustrate(fault)
    }

    /// Announces the next record, first skipping what is unread of the last.
    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<Record>> {
        if self.unread.is_some() {
            self.skip()?;
        }
        self.start = self.offset();
        if self.start >= self.pause_at && self.may_pause() {
            return Ok(None);
        }

        let record = match (self.state, self.context.container) {
            (State::Records, Container::File) => Some(self.record()?),
            _ => self.edge()?,
        };

        self.unread = record;
        Ok(record)
    }

    /// A key is not parted from the opcodes in front of it, nor from the aux fields with which
    /// KeyDB follows it.
    #[cold]
    fn may_pause(&mut self) -> bool {
        self.window.fill(1);
        self.next_key.start.is_none()
            && self.state != State::Tail
            && self.window.unread().first() != Some(&Op::Aux.byte())
    }

    /// Announces the next key, skipping all other records.
    #[inline(always)]
    pub fn next_key(&mut self) -> Result<bool> {
        loop {
            match self.next()? {
                Some(Record::Key) => return Ok(true),
                Some(_) => {}
                None => return Ok(false),
            }
        }
    }

    #[inline(always)]
    pub fn skip(&mut self) -> Result<()> {
        if matches!(self.unread, Some(Record::Op(opcode)) if opcode.op == Op::ExpireMs) {
            self.unread = None;
            self.expiry(&mut Skip)
        } else {
            self.skip_any()
        }
    }

    #[inline(never)]
    fn skip_any(&mut self) -> Result<()> {
        self.parts(&mut Skip)
    }

    /// As `parts`, for a closure. Only a string gets a parser of its own, which keeps the program
    /// small.
    #[inline(always)]
    pub fn each_part(
        &mut self,
        mut each: impl FnMut(Part<'_>, Span<'_>) -> Result<()>,
    ) -> Result<()> {
        if matches!((self.unread, self.key.value_type.shape), (Some(Record::Key), Shape::String)) {
            self.unread = None;
            let read = StepParser::new(&mut self.window, &self.context)
                .common_part(PartKind::String, &mut each);
            return read.map_err(|error| self.blame(error));
        }
        self.any_parts(&mut each)
    }

    #[inline(never)]
    fn any_parts(
        &mut self,
        mut each: &mut dyn FnMut(Part<'_>, Span<'_>) -> Result<()>,
    ) -> Result<()> {
        self.parts(&mut each)
    }

    /// Gives the content of the announced record to `sink`. For `End`, compares the checksum.
    #[inline(always)]
    pub fn parts(&mut self, sink: &mut impl PartSink) -> Result<()> {
        match self.unread.take() {
            Some(Record::Key) => {
                let read = self.value(sink).map_err(|error| self.blame(error));
                if sink.is_finished() {
                    self.stop();
                }
                read
            }
            Some(Record::Op(opcode)) if opcode.op == Op::ExpireMs => self.expiry(sink),
            Some(Record::Op(opcode)) => self.opcode(opcode, sink),
            Some(Record::End) => self.verify(self.trailer),
            Some(Record::Tail) => {
                let size = self.window.peek(TAIL_CHUNK)?.len() as u64;
                let (tail, span) =
                    read!(self.window, size, |input| bytes("tail", size).parse(input));
                sink.part(Part::Field("bytes", Primitive::Bytes(tail)), span)
            }
            Some(Record::Header) | None => Ok(()),
        }
    }

    #[inline(always)]
    fn value(&mut self, sink: &mut impl PartSink) -> Result<()> {
        match self.key.value_type.steps {
            [] => Err(self.opaque()),
            steps => StepParser::new(&mut self.window, &self.context).value(steps, sink),
        }
    }

    #[cold]
    fn opaque(&mut self) -> Error {
        self.window.fill(9);
        let byte = self.key.value_type.byte;

        let owner = match len(self.window.unread(), "module") {
            Ok((_, id)) if self.key.value_type.encoding == "module" => {
                format!("the module {}", ModuleId(id.value).name())
            }
            _ => "Dragonfly".into(),
        };

        Fault::new(
            Code::OpaqueType,
            self.key.offset,
            "type",
            format!("{byte}, whose end only {owner} can find"),
            "",
        )
        .into()
    }

    /// An expiry stands before millions of keys, so it is read without the detour through its
    /// steps.
    #[inline(always)]
    fn expiry(&mut self, sink: &mut impl PartSink) -> Result<()> {
        let (at_ms, span) = read!(self.window, 8, |input| field("at_ms", le_i64).parse(input));
        self.next_key.expires_at_ms = Some(at_ms).filter(|&at_ms| at_ms != NO_EXPIRY);
        sink.part(Part::Field("at_ms", Primitive::Long(at_ms)), span)
    }

    /// Reads an opcode, and takes note of what it says about the records that follow.
    #[inline(never)]
    fn opcode(&mut self, opcode: &Opcode, sink: &mut dyn PartSink) -> Result<()> {
        let mut number = 0;
        let mut names = Vec::new();
        let mut observe = |part: Part<'_>, span: Span<'_>| {
            match (opcode.op, part) {
                (Op::Aux, Part::Field(name, Primitive::Str(text))) => {
                    let text = self.expander.bytes(text, span.offset)?;
                    text.clone_into(&mut self.aux[usize::from(name == "value")]);
                }
                (Op::Template, Part::Name(name)) => {
                    names.push(self.expander.bytes(name, span.offset)?.to_vec())
                }
                (_, Part::Field(_, primitive)) => number = primitive.as_number().unwrap_or(number),
                _ => {}
            }
            sink.part(part, span)
        };
        StepParser::new(&mut self.window, &self.context).follow(opcode.steps, &mut observe)?;

        match opcode.op {
            Op::ExpireSeconds => {
                // A server reads the seconds as a signed number, so they end in 2038.
                self.next_key.expires_at_ms = Some(i64::from(number as i32) * 1000)
            }
            Op::Idle => self.next_key.idle_seconds = Some(number),
            Op::Frequency => self.next_key.frequency = Some(number as u8),
            Op::SelectDb => self.context.db = number,
            Op::Aux => self.context.follow_aux(&self.aux),
            Op::Template => {
                let names = self.template.insert(names.into());
                self.context.add_template(self.start, number, names.clone())
            }
            _ => {}
        }
        Ok(())
    }

    /// Names the current key in a fault.
    #[cold]
    pub fn blame_fault(&self, fault: Fault) -> Fault {
        if self.context.is_payload() { fault } else { fault.of_key(self.key.db, &self.key.name) }
    }

    #[cold]
    pub fn blame(&self, error: Error) -> Error {
        match error {
            Error::Damaged(fault) => self.blame_fault(fault).into(),
            other => other,
        }
    }

    #[inline(always)]
    pub(super) fn record(&mut self) -> Result<Record> {
        let (byte, _) =
            read!(self.window, 1, |input| field("the next record or the end marker", le_u8)
                .parse(input));

        if let Some(value_type) = ValueType::of(byte, self.context.dialect) {
            self.key_head(value_type)?;
            return Ok(Record::Key);
        }

        match Opcode::of(byte, self.context.dialect) {
            Some(opcode) => {
                if opcode.op.is_key_prefix() {
                    self.next_key.start.get_or_insert(self.start);
                }
                Ok(Record::Op(opcode))
            }
            None if byte == EOF && !self.context.is_payload() => self.file_end(),
            None => Err(self.unknown_type(byte)),
        }
    }

    #[inline(always)]
    fn key_head(&mut self, value_type: &'static ValueType) -> Result<()> {
        let key = &mut self.key;
        key.db = self.context.db;
        key.offset = self.start;
        key.value_type = value_type;
        key.attributes = std::mem::take(&mut self.next_key);
        key.name.clear();
        key.stored_name.clear();

        if self.context.is_payload() {
            self.state = State::AfterValue;
        } else {
            let limit = self.context.limits.string;
            let (name, span) =
                read!(self.window, limit, |input| string_within(input, "key", limit));
            if self.only_skips && matches!(name, Str::Raw { bytes: [_, ..], .. }) {
                return Ok(());
            }

            key.name.extend_from_slice(self.expander.bytes(name, span.offset)?);

            if !name.is_plain() {
                key.stored_name.extend_from_slice(span.bytes);
            }
        }

        key.encoding = value_type.encoding;
        key.module =
            if value_type.shape == Shape::Module { peek_module(&mut self.window) } else { None };
        if value_type.holds == Type::String {
            if self.window.position == self.window.end {
                self.window.fill(1);
            }

            match self.window.unread().first() {
                Some(0xc0..=0xc2) => key.encoding = "int",
                Some(0xc3) => key.encoding = "lzf",
                Some(0) if key.name.is_empty() && !self.context.is_payload() => {
                    return self.refuse_zeros();
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Zeroed disk pages parse as empty string keys. One such key can be real; a second in a row is
    /// damage, unless the first has an expiry, which may have passed.
    #[cold]
    fn refuse_zeros(&mut self) -> Result<()> {
        let run: &[u8] = if self.key.expires_at_ms().is_some() { &[0; 6] } else { &[0; 3] };
        if self.window.peek(run.len())? != run {
            return Ok(());
        }
        let fault = Fault::new(Code::ZeroRun, self.start, "record", "a run of zeros", "");
        Err(self.window.illustrate(fault).into())
    }

    #[cold]
    fn unknown_type(&mut self, byte: u8) -> Error {
        let Context { dialect, version, db, .. } = self.context;
        if dialect == Dialect::Dragonfly && DRAGONFLY_FRAMES.contains(&byte) {
            return dragonfly_snapshot(self.start, "a shard's file").into();
        }

        let expected = match version > dialect.newest_version() {
            true => format!(
                "one of version {}, the newest that zinspect knows",
                dialect.newest_version()
            ),
            false => "a known value type or opcode".into(),
        };

        let mut fault = Fault::new(Code::UnknownType, self.start, "type", byte, expected);
        // If this is a key of a new type, its name follows as for any other.
        self.window.fill(512);

        let ahead = &self.window.unread()[..self.window.unread().len().min(512)];
        if let Ok((_, name)) = string(ahead, "key")
            && let Ok(name) = self.expander.bytes(name, 0)
            && !self.context.is_payload()
            && !name.is_empty()
            && is_text(name)
        {
            fault = fault.of_key(db, name);
        }
        self.window.illustrate(fault).into()
    }
}

/// The type of the module's value that comes next.
#[cold]
fn peek_module(window: &mut Window) -> Option<ModuleId> {
    window.fill(9);
    len(window.unread(), "module").ok().map(|(_, id)| ModuleId(id.value))
}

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
        let container =
            Container::Payload { body_end: size.saturating_sub(PAYLOAD_TRAILER as u64) };
        let context = Context::new(container, Dialect::of_version(version), version, limits);
        Self::new(Window::streaming(source, 0, Some(size)), context)
    }
}
