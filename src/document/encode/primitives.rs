//! Writes the primitives of a record from JSON fields, each in the form that the document asks for
//! if that can hold it.

use std::borrow::Cow;
use std::io::Write;

use super::blob::{self, PACKINGS};
use crate::base::error::Result;
use crate::base::json::fields::Fields;
use crate::base::json::node::Node;
use crate::blob::Packing;
use crate::blob::length::{Len, Width};
use crate::blob::listpack::BacklenRule;
use crate::blob::lzf::Scratch;
use crate::document::form::{StringForm, write_string};
use crate::rdb::primitive::{Id2, Primitive, Score, StreamId};
use crate::rdb::write::file::FileWriter;

pub struct FieldEncoder<'w> {
    pub file: FileWriter<&'w mut dyn Write>,
    pub rule: BacklenRule,
    scratch: Scratch,
    stream: Vec<u8>,
    blob: Vec<u8>,
}

#[inline]
fn width(form: Option<Node>) -> Result<Width> {
    form.map_or(Ok(Width::Len6), |name| name.choice(Width::ALL, Width::name))
}

fn two_widths(form: Option<Node>) -> Result<[Width; 2]> {
    let Some(form) = form else { return Ok([Width::Len6; 2]) };
    let both = Fields::row(form, &["first", "second"])?;
    Ok([width(both.get("first"))?, width(both.get("second"))?])
}

/// An LZF stream is decoded into `stream`, which is kept from one string to the next.
fn string_form<'s>(form: Node, stream: &'s mut Vec<u8>) -> Result<StringForm<'s>> {
    if let Some(name) = form.as_text() {
        return StringForm::named(name)
            .map_or_else(|| width(Some(form)).map(StringForm::Length), Ok);
    }

    let form = Fields::of(form)?;
    form.require("lzf")?.base64(stream)?;
    let widths = two_widths(form.get("widths"))?;
    form.finish(&[])?;
    Ok(StringForm::Lzf { stream: Cow::Borrowed(stream), widths })
}

fn stream_id(node: Node) -> Result<StreamId> {
    let text = node.as_text().and_then(|text| std::str::from_utf8(text).ok());
    text.and_then(StreamId::parse)
        .ok_or_else(|| node.expected("a stream ID such as \"1700000000000-0\""))
}

/// The bits that a form such as `"0x7ff8000000000001"` gives a float.
fn bits(fields: &Fields, name: &str) -> Option<u64> {
    u64::from_str_radix(
        std::str::from_utf8(fields.form(name)?.as_text()?.strip_prefix(b"0x")?).ok()?,
        16,
    )
    .ok()
}

fn is_same(first: f64, second: f64) -> bool {
    first == second || (first.is_nan() && second.is_nan())
}

/// A float with the exact bits of its form, if those are still its value.
#[inline]
pub fn exact_double(fields: &Fields, name: &str, number: f64) -> f64 {
    if number != 0.0 && !number.is_nan() {
        return number;
    }
    bits(fields, name).map(f64::from_bits).filter(|&exact| is_same(exact, number)).unwrap_or(number)
}

impl<'w> FieldEncoder<'w> {
    pub fn new(out: &'w mut dyn Write) -> Self {
        let (rule, scratch, stream, blob) = Default::default();
        Self { file: FileWriter::new(out), rule, scratch, stream, blob }
    }

    #[inline]
    pub fn put(&mut self, primitive: Primitive) {
        primitive.write(&mut self.file.buffer);
    }

    /// A length that follows from other fields, at the width in `NAME_form`.
    #[inline]
    pub fn derived(&mut self, fields: &Fields, name: &str, value: u64) -> Result<()> {
        Len::at_least(value, width(fields.form(name))?).write(&mut self.file.buffer);
        Ok(())
    }

    pub fn len(&mut self, fields: &Fields, name: &str) -> Result<()> {
        self.derived(fields, name, fields.require(name)?.integer()?)
    }

    pub fn len_or(&mut self, fields: &Fields, name: &str, default: u64) -> Result<()> {
        self.derived(fields, name, fields.integer_or(name, default)?)
    }

    pub fn long(&mut self, fields: &Fields, name: &str) -> Result<()> {
        self.put(Primitive::Long(fields.require(name)?.integer()?));
        Ok(())
    }

    pub fn float(&mut self, fields: &Fields, name: &str) -> Result<()> {
        let number = fields.require(name)?.double()?;
        let exact = bits(fields, name).map(|bits| f32::from_bits(bits as u32));
        let exact = exact.filter(|&exact| is_same(exact.into(), number));
        self.put(Primitive::Float(exact.unwrap_or(number as f32)));
        Ok(())
    }

    /// A stream ID as 16 bytes.
    pub fn id(&mut self, fields: &Fields, name: &str) -> Result<()> {
        self.put(Primitive::Id(stream_id(fields.require(name)?)?));
        Ok(())
    }

    /// A stream ID as two lengths.
    pub fn id2(&mut self, fields: &Fields, name: &str) -> Result<()> {
        let id = stream_id(fields.require(name)?)?;
        let [ms, seq] = two_widths(fields.form(name))?;
        self.put(Primitive::Id2(Id2(Len::at_least(id.ms, ms), Len::at_least(id.seq, seq))));
        Ok(())
    }

    #[inline]
    pub fn string(&mut self, fields: &Fields, name: &str) -> Result<()> {
        self.stored(&fields.require(name)?.bytes()?, fields.form(name))
    }

    #[inline]
    pub fn stored(&mut self, text: &[u8], form: Option<Node>) -> Result<()> {
        let form = form.map(|form| string_form(form, &mut self.stream)).transpose()?;
        write_string(&mut self.file.buffer, text, form.as_ref(), &mut self.scratch);
        Ok(())
    }

    pub fn blob(&mut self, fields: &Fields, name: &str, packing: Packing) -> Result<()> {
        let inner = Fields::of(fields.require(name)?)?;
        inner.get("kind").map(|kind| kind.choice([packing], Packing::name)).transpose()?;
        let mut blob = std::mem::take(&mut self.blob);
        blob.clear();
        blob::packed(&inner, packing, self.rule, &mut blob)?;
        self.stored(&blob, fields.form(name))?;
        self.blob = blob;
        Ok(())
    }

    /// The kind of blob that a member holds, if it says so.
    pub fn packing_of(node: Node) -> Result<Option<Packing>> {
        node.member("kind")
            .filter(|_| node.member("entries").is_some_and(Node::is_array))
            .map(|kind| kind.choice(PACKINGS, Packing::name))
            .transpose()
    }

    pub fn score(&mut self, fields: &Fields, name: &str, as_text: bool) -> Result<()> {
        let number = fields.require(name)?.double()?;
        if !as_text {
            self.put(Primitive::Score(Score::Binary(exact_double(fields, name, number))));
            return Ok(());
        }

        let is_current = |text: &&[u8]| {
            text.len() < 253 && Score::Text(text).value().is_some_and(|old| is_same(old, number))
        };

        match fields.form(name).and_then(Node::as_text).filter(is_current) {
            Some(text) => self.put(Primitive::Score(Score::Text(text))),
            None => Score::write_text(&mut self.file.buffer, number),
        }
        Ok(())
    }
}
