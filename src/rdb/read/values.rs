//! The order of the parts in each value type and opcode.

use std::sync::Arc;

use super::parsers::{self, map};
use super::records::Records;
use super::window::read;
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::blob::length::{Len, len};
use crate::blob::string::string;
use crate::blob::{Packing, parse, quicklist};
use crate::rdb::opcode::{FieldKind, Op, Opcode};
use crate::rdb::part::{Part, PartSink, Section, Span};
use crate::rdb::primitive::{ModuleId, Primitive};
use crate::rdb::types::{ExpiryForm, Shape, StreamRevision};

/// Parses one part and hands it to the sink.
macro_rules! emit {
    ($records:ident, $sink:ident, |$input:ident| $parser:expr) => {{
        let (part, span) = read!($records.window, $records.context.limits.string, |$input| $parser);
        $sink.part(part, span)?;
    }};
}

/// Parses a count, and runs `row` that many times between the section's `Begin` and `End`.
macro_rules! list {
    ($records:ident, $sink:ident, $section:expr, $row:expr) => {{
        let count = $records.number($sink, "count", |count| Part::Begin($section, Some(count)))?;
        for _ in 0..count {
            $row;
        }
        $records.mark($sink, Part::End($section, None))?;
        count
    }};
}

impl Records<'_> {
    /// Parses a length, hands it to the sink as `part`, and gives its value.
    #[inline(always)]
    fn number(
        &mut self,
        sink: &mut impl PartSink,
        field: &'static str,
        part: impl FnOnce(Len) -> Part<'static>,
    ) -> Result<u64> {
        let (number, span) = read!(self.window, 8, |input| len(input, field));
        sink.part(part(number), span)?;
        Ok(number.value)
    }

    fn flag(&mut self, sink: &mut impl PartSink, field: &'static str) -> Result<bool> {
        let (flag, span) = read!(self.window, 8, |input| parsers::flag(input, field));
        sink.part(Part::Field(field, Primitive::Derived(flag)), span)?;
        Ok(flag.value == 1)
    }

    fn field(&mut self, sink: &mut impl PartSink, name: &'static str, kind: FieldKind) -> Result<()> {
        emit!(self, sink, |input| map(parsers::primitive(input, name, kind), |primitive| Part::Field(
            name, primitive
        )));
        Ok(())
    }

    /// A part that has no bytes.
    #[inline(always)]
    fn mark(&mut self, sink: &mut impl PartSink, part: Part<'static>) -> Result<()> {
        sink.part(part, Span { offset: self.offset(), bytes: &[] })
    }

    #[inline(always)]
    pub(super) fn value(&mut self, sink: &mut impl PartSink) -> Result<()> {
        match self.key.value_type.shape {
            Shape::String => emit!(self, sink, |input| map(string(input, "value"), Part::String)),
            Shape::Blob(packing) => self.blob(sink, packing)?,
            Shape::Quicklist(generation) => {
                list!(
                    self,
                    sink,
                    Section::Nodes,
                    emit!(self, sink, |input| map(quicklist::node(input, generation), Part::Node))
                );
            }
            shape => self.collection(sink, shape)?,
        }
        Ok(())
    }

    #[inline(always)]
    fn blob(&mut self, sink: &mut impl PartSink, packing: Packing) -> Result<()> {
        emit!(self, sink, |input| map(string(input, packing.name()), |blob| Part::Blob(packing, blob)));
        Ok(())
    }

    /// The shapes that are either rare or long, kept out of the loop over keys.
    #[inline(never)]
    fn collection(&mut self, sink: &mut impl PartSink, shape: Shape) -> Result<()> {
        // The plain forms have arms of their own so that their loops know there is no expiry.
        match shape {
            Shape::Members(ExpiryForm::None) => {
                list!(
                    self,
                    sink,
                    Section::Entries,
                    emit!(self, sink, |input| parsers::member(input, ExpiryForm::None, 0))
                );
            }
            Shape::Pairs(ExpiryForm::None) => {
                list!(
                    self,
                    sink,
                    Section::Entries,
                    emit!(self, sink, |input| parsers::pair(input, ExpiryForm::None, 0))
                );
            }
            Shape::Scored { text } => {
                list!(self, sink, Section::Entries, emit!(self, sink, |input| parsers::scored(input, text)));
            }
            _ => self.rare(&mut Indirect(sink), shape)?,
        }
        Ok(())
    }

    fn rare(&mut self, sink: &mut Indirect, shape: Shape) -> Result<()> {
        match shape {
            Shape::Members(form) | Shape::Pairs(form) => {
                let base = if form == ExpiryForm::Offset { self.time(sink, "base_ms")? } else { 0 };
                let row = if matches!(shape, Shape::Pairs(_)) { parsers::pair } else { parsers::member };
                list!(self, sink, Section::Entries, emit!(self, sink, |input| row(input, form, base)));
            }
            Shape::ExpiringListpack { earliest } => {
                if earliest {
                    self.time(sink, "earliest_ms")?;
                }
                self.blob(sink, Packing::Listpack)?;
            }
            Shape::Stream(revision) => self.stream(sink, revision)?,
            Shape::Array => self.array(sink)?,
            Shape::Module => self.module(sink)?,
            Shape::Template { inline, packed } => self.template_hash(sink, inline, packed)?,
            Shape::Bitmap => {
                self.field(sink, "size", FieldKind::Len)?;
                self.field(sink, "roaring", FieldKind::Str)?;
            }
            Shape::RateLimiter => self.field(sink, "value", FieldKind::Len)?,
            Shape::PathHash => {
                list!(self, sink, Section::Paths, {
                    emit!(self, sink, |input| map(string(input, "path"), Part::Name));
                    self.rare(sink, Shape::Pairs(ExpiryForm::None))?;
                });
            }
            _ => return Err(self.opaque()),
        }
        Ok(())
    }

    fn time(&mut self, sink: &mut Indirect, name: &'static str) -> Result<i64> {
        let (ms, span) = read!(self.window, 8, |input| parsers::long(input, name));
        sink.part(Part::Field(name, Primitive::Long(ms)), span)?;
        Ok(ms)
    }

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

    fn stream(&mut self, sink: &mut Indirect, revision: StreamRevision) -> Result<()> {
        list!(self, sink, Section::Nodes, emit!(self, sink, |input| parsers::stream_node(input)));
        emit!(self, sink, |input| parsers::stream_info(input, revision));
        list!(self, sink, Section::Groups, {
            emit!(self, sink, |input| parsers::group(input, revision));
            list!(self, sink, Section::Pending, emit!(self, sink, |input| parsers::pending(input)));
            list!(self, sink, Section::Consumers, {
                emit!(self, sink, |input| parsers::consumer(input, revision));
                self.ids(sink, Section::Owned)?;
            });
            if revision >= StreamRevision::Unowned {
                self.ids(sink, Section::Unowned)?;
            }
        });
        if revision >= StreamRevision::Idempotency {
            emit!(self, sink, |input| {
                parsers::two_lens(input, "idempotency setting", |window, max_size| Part::Idempotency {
                    window,
                    max_size,
                })
            });
            list!(self, sink, Section::Producers, {
                emit!(self, sink, |input| map(string(input, "producer"), Part::Name));
                list!(self, sink, Section::Messages, emit!(self, sink, |input| parsers::message(input)));
            });
            self.field(sink, "messages_added", FieldKind::Len)?;
            self.field(sink, "duplicates", FieldKind::Len)?;
        }
        Ok(())
    }

    fn ids(&mut self, sink: &mut Indirect, section: Section) -> Result<()> {
        list!(self, sink, section, emit!(self, sink, |input| map(parsers::id(input), Part::Id)));
        Ok(())
    }

    fn array(&mut self, sink: &mut Indirect) -> Result<()> {
        let count = self.number(sink, "count", |count| Part::Field("count", Primitive::Derived(count)))?;
        if self.flag(sink, "has_cursor")? {
            self.number(sink, "cursor", Part::Cursor)?;
        }
        self.mark(sink, Part::Begin(Section::Entries, None))?;
        for _ in 0..count {
            emit!(self, sink, |input| parsers::slot(input));
        }
        self.mark(sink, Part::End(Section::Entries, None))
    }

    fn module(&mut self, sink: &mut Indirect) -> Result<()> {
        self.number(sink, "module", Part::Module)?;
        self.items(sink)
    }

    fn items(&mut self, sink: &mut Indirect) -> Result<()> {
        self.mark(sink, Part::Begin(Section::Items, None))?;
        loop {
            let (part, span) = read!(self.window, self.context.limits.string, |input| parsers::item(input));
            sink.part(part, span)?;
            if matches!(part, Part::End(..)) {
                return Ok(());
            }
        }
    }

    /// Unpacked values have no count of their own: there is one for each of the template's fields.
    fn template_hash(&mut self, sink: &mut Indirect, inline: bool, packed: bool) -> Result<()> {
        let count = if inline {
            self.inline_template(sink)?
        } else if packed {
            0
        } else {
            let offset = self.offset();
            let id = self.number(sink, "template", Part::Template)?;
            self.context.templates.get(&id).ok_or_else(|| unknown_template(offset, id))?.len() as u64
        };
        if packed {
            return self.blob(sink, Packing::Listpack);
        }
        self.mark(sink, Part::Begin(Section::Entries, None))?;
        for _ in 0..count {
            emit!(self, sink, |input| parsers::member(input, ExpiryForm::None, 0));
        }
        self.mark(sink, Part::End(Section::Entries, None))
    }

    fn inline_template(&mut self, sink: &mut Indirect) -> Result<u64> {
        if self.flag(sink, "has_fields")? {
            return Ok(list!(
                self,
                sink,
                Section::Fields,
                emit!(self, sink, |input| map(string(input, "field"), Part::Name))
            ));
        }
        let (names, span) =
            read!(self.window, self.context.limits.string, |input| string(input, "field names"));
        sink.part(Part::Names(names), span)?;
        Ok(Packing::Listpack.count_and_faults(self.expander.bytes(names, span.offset)?).0 as u64)
    }

    /// The one opcode that stands before millions of keys.
    #[inline(always)]
    pub(super) fn expiry(&mut self, sink: &mut impl PartSink) -> Result<()> {
        let (at_ms, span) = read!(self.window, 8, |input| parsers::long(input, "at_ms"));
        self.next_key.expires_at_ms = Some(at_ms);
        sink.part(Part::Field("at_ms", Primitive::Long(at_ms)), span)
    }

    #[inline(never)]
    pub(super) fn opcode(&mut self, opcode: &'static Opcode, sink: &mut impl PartSink) -> Result<()> {
        let mut number = 0;
        for (index, &(name, kind)) in opcode.fields.iter().enumerate() {
            let (primitive, span) =
                read!(self.window, self.context.limits.string, |input| parsers::primitive(input, name, kind));
            match primitive {
                Primitive::Len(len) => number = len.value,
                Primitive::Byte(byte) => number = byte.into(),
                Primitive::Word(word) => number = word.into(),
                Primitive::Str(text) if opcode.op == Op::Aux => {
                    self.expander.bytes(text, span.offset)?.clone_into(&mut self.aux[index])
                }
                _ => {}
            }
            sink.part(Part::Field(name, primitive), span)?;
        }
        match opcode.op {
            Op::ExpireSeconds => self.next_key.expires_at_ms = Some(number as i64 * 1000),
            Op::Idle => self.next_key.idle_seconds = Some(number),
            Op::Frequency => self.next_key.frequency = Some(number as u8),
            Op::SelectDb => self.context.db = number,
            Op::Aux => self.context.dialect = self.context.dialect.after_aux(&self.aux[0]),
            op => self.opcode_rest(op, number, &mut Indirect(sink))?,
        }
        Ok(())
    }

    /// What follows an opcode's fixed fields, the last number of which is `number`.
    fn opcode_rest(&mut self, op: Op, number: u64, sink: &mut Indirect) -> Result<()> {
        match op {
            Op::ModuleAux => self.module(sink)?,
            Op::FunctionCandidate => {
                if self.flag(sink, "has_description")? {
                    self.field(sink, "description", FieldKind::Str)?;
                }
                self.field(sink, "code", FieldKind::Str)?;
            }
            Op::KeyMetadata => {
                list!(self, sink, Section::Classes, {
                    emit!(self, sink, |input| map(parse::u32_le(input, "class"), Part::Class));
                    self.items(sink)?;
                });
            }
            Op::Template => {
                let mut names = Vec::new();
                list!(self, sink, Section::Fields, {
                    let (name, span) =
                        read!(self.window, self.context.limits.string, |input| string(input, "field"));
                    names.push(self.expander.bytes(name, span.offset)?.to_vec());
                    sink.part(Part::Name(name), span)?;
                });
                Arc::make_mut(&mut self.context.templates).insert(number, names.into());
            }
            Op::SlotImport => {
                list!(
                    self,
                    sink,
                    Section::Ranges,
                    emit!(self, sink, |input| parsers::two_lens(input, "slot", Part::Range))
                );
            }
            Op::Command => emit!(self, sink, |input| map(parsers::command(input), |resp| Part::Field(
                "resp",
                Primitive::Bytes(resp)
            ))),
            Op::KeyFlags if number & 2 != 0 => self.field(sink, "memcache_flags", FieldKind::Word)?,
            _ => {}
        }
        Ok(())
    }
}

impl Records<'_> {
    /// Passes the next command in the tail of an AOF, and any timestamps before it. Returns whether there was one.
    pub fn command(&mut self) -> Result<bool> {
        while let line @ [b'#', ..] = self.window.peek(32)? {
            self.window.position += memchr::memchr(b'\n', line).map_or(line.len(), |end| end + 1);
        }
        if self.window.peek(1)?.is_empty() {
            return Ok(false);
        }
        for _ in 0..read!(self.window, 32, |input| parsers::resp_number(input, b'*')).0 {
            read!(self.window, self.context.limits.string, |input| parsers::resp_word(input));
        }
        Ok(true)
    }
}

pub fn unknown_template(offset: u64, id: impl std::fmt::Display) -> Fault {
    Fault::new(Code::Template, offset, "template ID", id, "one that an earlier record defines")
}

/// A sink behind a pointer, so that the rare shapes are compiled once for all sinks.
struct Indirect<'s>(&'s mut dyn PartSink);

impl PartSink for Indirect<'_> {
    #[inline]
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<()> {
        self.0.part(part, span)
    }
}
