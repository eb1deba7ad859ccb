//! Reads the content of one record by following its steps in the grammar.

use nom::Parser;

use super::parsers;
use super::window::{Window, read};
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::blob::Packing;
use crate::blob::length::len_field;
use crate::blob::parse::field;
use crate::blob::string::Expander;
use crate::rdb::context::Context;
use crate::rdb::grammar::{ExpiryForm, FieldKind, PartKind, Step};
use crate::rdb::part::{Part, PartSink, Section, Span};
use crate::rdb::primitive::Primitive;

pub struct StepParser<'p, 'a> {
    window: &'p mut Window<'a>,
    context: &'p Context,
    /// How many rows the last step with a count announced.
    row_count: u64,
    /// The value of the last field that was a number.
    last_number: u64,
    /// The time that the expiries of elements count from.
    base_ms: i64,
}

impl<'p, 'a> StepParser<'p, 'a> {
    #[inline(always)]
    pub fn new(window: &'p mut Window<'a>, context: &'p Context) -> Self {
        Self { window, context, row_count: 0, last_number: 0, base_ms: 0 }
    }

    /// Gives `sink` the parts of a value.
    ///
    /// Nearly every value is one part or one flat list. Those are picked out, so that the compiler
    /// makes a copy of their parser for each sink, with the kind of part as a constant.
    #[inline(always)]
    pub fn value(mut self, steps: &[Step], sink: &mut impl PartSink) -> Result<()> {
        match *steps {
            [Step::Part(PartKind::String)] => self.common_part(PartKind::String, sink),
            [Step::Part(PartKind::Blob(packing))] => {
                self.common_part(PartKind::Blob(packing), sink)
            }
            _ => Self::new(self.window, self.context).collection(steps, sink),
        }
    }

    #[inline(never)]
    fn collection(mut self, steps: &[Step], sink: &mut impl PartSink) -> Result<()> {
        const MEMBER: PartKind = PartKind::Member(ExpiryForm::Never);
        const PAIR: PartKind = PartKind::Pair(ExpiryForm::Never);

        let [Step::List(section, &[Step::Part(kind)])] = *steps else {
            return self.follow(steps, sink);
        };
        match kind {
            MEMBER => self.flat_list(section, || MEMBER, sink),
            PAIR => self.flat_list(section, || PAIR, sink),
            PartKind::Scored { text } => {
                self.flat_list(section, || PartKind::Scored { text }, sink)
            }
            PartKind::Node(generation) => {
                self.flat_list(section, || PartKind::Node(generation), sink)
            }
            _ => self.follow(steps, sink),
        }
    }

    /// `kind` is a closure so that each kind gets a loop of its own.
    #[inline(never)]
    fn flat_list(
        mut self,
        section: Section,
        kind: impl Fn() -> PartKind,
        sink: &mut impl PartSink,
    ) -> Result<()> {
        for _ in 0..self.begin_list(section, sink)? {
            self.common_part(kind(), sink)?;
            if sink.is_finished() {
                return Ok(());
            }
        }
        self.mark(Part::End(section, None), sink)
    }

    /// Gives `sink` the parts of any steps. It is compiled once for all sinks.
    pub fn follow(&mut self, steps: &[Step], sink: &mut dyn PartSink) -> Result<()> {
        for &step in steps {
            if sink.is_finished() {
                break;
            }
            self.step(step, sink)?;
        }
        Ok(())
    }

    fn step(&mut self, step: Step, sink: &mut dyn PartSink) -> Result<()> {
        match step {
            Step::Part(kind) => self.part(kind, sink),
            Step::Field(name, kind) => self.field(name, kind, sink),
            Step::List(section, row) => {
                self.row_count = self.begin_list(section, sink)?;
                self.rows(section, row, sink)
            }
            Step::Rows(section, row) => {
                self.mark(Part::Begin(section, None), sink)?;
                self.rows(section, row, sink)
            }
            Step::Choice { flag: name, set, clear } => {
                let (flag, span) =
                    read!(self.window, 8, |input| field(name, parsers::flag).parse(input));
                sink.part(Part::Field(name, Primitive::Derived(flag)), span)?;
                self.follow(if flag.value == 1 { set } else { clear }, sink)
            }
            Step::IfBit { bit, steps, .. } if self.last_number & bit != 0 => {
                self.follow(steps, sink)
            }
            Step::IfBit { .. } => Ok(()),
            Step::SlotCount => {
                let (count, span) = read!(self.window, 8, |input| len_field("count").parse(input));
                self.row_count = count.value;
                sink.part(Part::Field("count", Primitive::Derived(count)), span)
            }
            Step::ExpiryBase => {
                self.field("base_ms", FieldKind::Long, sink)?;
                self.base_ms = self.last_number as i64;
                Ok(())
            }
            Step::ModuleItems => self.module_items(sink),
        }
    }

    /// Reads a part of one of the common kinds, which `kind` should be a constant for.
    #[inline(always)]
    pub fn common_part(&mut self, kind: PartKind, sink: &mut impl PartSink) -> Result<()> {
        let limit = self.context.limits.string;
        let (part, span) = read!(self.window, limit, |input| parsers::part(input, kind, 0, limit));

        sink.part(part, span)
    }

    fn part(&mut self, kind: PartKind, sink: &mut dyn PartSink) -> Result<()> {
        let limit = self.context.limits.string;
        let (part, span) =
            read!(self.window, limit, |input| parsers::part(input, kind, self.base_ms, limit));
        sink.part(part, span)?;

        // A hash with a template has one value for each of the template's names.
        if let Part::Template(id) = part {
            let names = self.context.templates.get(id.value);
            self.row_count =
                names.ok_or_else(|| unknown_template(span.offset, id.value))?.len() as u64;
        } else if let Part::Names(names) = part {
            let mut expander = Expander::new(limit);
            let (count, _) =
                Packing::Listpack.count_and_faults(expander.bytes(names, span.offset)?);
            self.row_count = count as u64;
        }
        Ok(())
    }

    fn field(
        &mut self,
        name: &'static str,
        kind: FieldKind,
        sink: &mut dyn PartSink,
    ) -> Result<()> {
        let limit = self.context.limits.string;
        let (primitive, span) =
            read!(self.window, limit, |input| parsers::primitive(input, name, kind, limit));
        self.last_number = primitive.as_number().unwrap_or(self.last_number);

        let part = Part::Field(name, primitive);
        sink.part(part, span)
    }

    /// Gives a part that has no bytes.
    #[inline(always)]
    fn mark(&mut self, part: Part<'static>, sink: &mut (impl PartSink + ?Sized)) -> Result<()> {
        sink.part(part, Span { offset: self.window.offset(), bytes: &[] })
    }

    /// Reads the count of a list, and gives it.
    #[inline(always)]
    fn begin_list(&mut self, section: Section, sink: &mut (impl PartSink + ?Sized)) -> Result<u64> {
        let (count, span) = read!(self.window, 8, |input| len_field("count").parse(input));
        sink.part(Part::Begin(section, Some(count)), span)?;
        Ok(count.value)
    }

    fn rows(&mut self, section: Section, row: &[Step], sink: &mut dyn PartSink) -> Result<()> {
        for _ in 0..self.row_count {
            self.follow(row, sink)?;
            if sink.is_finished() {
                return Ok(());
            }
        }
        self.mark(Part::End(section, None), sink)
    }

    fn module_items(&mut self, sink: &mut dyn PartSink) -> Result<()> {
        let limit = self.context.limits.string;
        self.mark(Part::Begin(Section::Items, None), sink)?;
        loop {
            let (part, span) = read!(self.window, limit, |input| parsers::item(input, limit));
            sink.part(part, span)?;
            if matches!(part, Part::End(..)) || sink.is_finished() {
                return Ok(());
            }
        }
    }
}

pub fn unknown_template(offset: u64, id: impl std::fmt::Display) -> Fault {
    Fault::new(Code::Template, offset, "template ID", id, "one that an earlier record defines")
}
