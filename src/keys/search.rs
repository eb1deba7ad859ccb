//! Finds texts in a value, as a client would read it.

use memchr::memmem::Finder;

use crate::base::error::Result;
use crate::base::fault::Origin;
use crate::base::value::Value;
use crate::blob::Packing;
use crate::blob::string::Expander;
use crate::module::{self, Kind, Outcome, Purpose};
use crate::rdb::context::Context;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::grammar::Shape;
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::Primitive;
use crate::rdb::{Key, Type};

/// The texts of `--contains`. Any one of them is enough.
#[derive(Debug, Clone, Default)]
pub struct Texts {
    finders: Vec<Finder<'static>>,
    /// Numbers are stored in binary, and are turned into text only if a text could be in one.
    may_be_in_number: bool,
}

impl Texts {
    pub fn new(texts: &[Vec<u8>]) -> Self {
        let is_numeric =
            |text: &Vec<u8>| text.iter().all(|byte| b"0123456789+-.einfa".contains(byte));
        Self {
            finders: texts.iter().map(|text| Finder::new(text).into_owned()).collect(),
            may_be_in_number: texts.iter().any(is_numeric),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.finders.is_empty()
    }

    /// Where one of them starts in `bytes`.
    #[inline]
    pub fn find(&self, bytes: &[u8]) -> Option<usize> {
        self.finders.iter().find_map(|finder| finder.find(bytes))
    }
}

/// An element that holds one of the texts.
pub struct Hit<'a> {
    /// What the element is, such as `member`.
    pub role: &'static str,
    /// The offset of the text. If that is not stored as it reads, the offset of its element.
    pub offset: u64,
    /// Inside a compressed blob, `offset` is that of the blob, and this counts in its expansion.
    pub inner_offset: Option<u64>,
    /// The element, and where the text starts in it.
    pub element: &'a [u8],
    pub start: usize,
}

/// Gives each hit in one value to `on_hit`, which returns whether it wants more.
pub struct Search<'s, F> {
    texts: &'s Texts,
    on_hit: F,
    wants_more: bool,
    holds: Type,
    /// The names of its fields are in a template, and not in its blob.
    has_template: bool,
    string_limit: u64,
    module: Option<Box<module::Reader>>,
}

impl<'s, F: FnMut(Hit) -> bool> Search<'s, F> {
    #[inline(always)]
    pub fn new(texts: &'s Texts, key: &Key, context: &Context, on_hit: F) -> Self {
        let string_limit = context.limits.string;
        Self {
            texts,
            on_hit,
            wants_more: true,
            holds: key.data_type(),
            has_template: matches!(key.value_type.shape, Shape::Template { .. }),
            string_limit,
            module: key
                .module
                .map(|_| Box::new(module::Reader::new(Purpose::Content, string_limit))),
        }
    }

    /// Whether the value may hold a text in a form that was not searched.
    #[inline]
    pub fn ends_in_doubt(self) -> bool {
        let is_unread =
            |mut reader: Box<module::Reader>| !matches!(reader.outcome(), Outcome::Decoded(_));
        self.wants_more && self.module.is_some_and(is_unread)
    }

    #[inline(always)]
    fn bytes(&mut self, role: &'static str, element: &[u8], place: Place) -> bool {
        let start = self.texts.find(element).filter(|_| self.wants_more);
        start.inspect(|&start| self.hit(role, element, start, place)).is_some()
    }

    #[cold]
    fn hit(&mut self, role: &'static str, element: &[u8], start: usize, place: Place) {
        let is_stored_as_it_reads = place.bytes.as_ptr_range().contains(&element.as_ptr());
        let within = match is_stored_as_it_reads {
            true => element.as_ptr().addr() - place.bytes.as_ptr().addr() + start,
            false => place.offset,
        } as u64;
        let (offset, inner_offset) = match place.origin {
            Origin::Plain(base) => (base + within, None),
            Origin::Compressed(offset) => (offset, Some(within)),
        };
        self.wants_more = (self.on_hit)(Hit { role, offset, inner_offset, element, start });
    }

    #[inline(always)]
    fn value(&mut self, role: &'static str, value: Value, place: Place) {
        match value {
            Value::Bytes(bytes) => _ = self.bytes(role, bytes, place),
            _ if self.texts.may_be_in_number => {
                _ = value.with_text(|text| self.bytes(role, text, place))
            }
            _ => {}
        }
    }

    /// A server gives a whole number without a point.
    #[inline]
    fn double(&mut self, role: &'static str, number: f64, place: Place) {
        if self.texts.may_be_in_number {
            let mut buffer = zmij::Buffer::new();
            let text = buffer.format(number);
            self.bytes(role, text.strip_suffix(".0").unwrap_or(text).as_bytes(), place);
        }
    }

    /// A text may be there as it is, or in a string that has escapes.
    fn json(&mut self, role: &'static str, text: &[u8], place: Place) {
        if self.bytes(role, text, place) || !text.contains(&b'\\') {
            return;
        }
        let mut rest = text;
        while let Some(quote) = memchr::memchr(b'"', rest) {
            let mut strings =
                serde_json::Deserializer::from_slice(&rest[quote..]).into_iter::<String>();
            let Some(Ok(string)) = strings.next() else { return };
            if self.bytes(role, string.as_bytes(), place) {
                return;
            }
            rest = &rest[quote + strings.byte_offset()..];
        }
    }

    /// Of a module that is not known, every string is searched as it is stored.
    #[inline(never)]
    fn module_part(&mut self, reader: &mut module::Reader, part: Part, span: Span) -> Result<()> {
        let origin = Origin::Plain(span.offset);
        let place = Place { bytes: span.bytes, origin, offset: 0, packing: None, entry: 0 };
        reader.part(part, span, &mut |row: module::Row<'_>| {
            match row {
                module::Row::Json(text) => self.json("json", text, place),
                module::Row::Sample { value, .. } => self.double("sample", value, place),
                module::Row::Vector { .. } | module::Row::State(..) => {}
            }
            Ok(())
        })?;

        let Part::Item { value: Primitive::Str(string), .. } = part else { return Ok(()) };
        let role = match reader.last_item() {
            Some((_, name, Kind::Content)) => name,
            Some(_) => return Ok(()),
            None => "item",
        };
        let mut expander = Expander::new(self.string_limit);
        let bytes = expander.bytes(string, span.last(string))?;
        if role == "attributes" {
            self.json(role, bytes, place)
        } else {
            _ = self.bytes(role, bytes, place)
        }
        Ok(())
    }
}

impl<F: FnMut(Hit) -> bool> Visitor for Search<'_, F> {
    #[inline(always)]
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        if self.wants_more
            && let Some(mut reader) = self.module.take()
        {
            self.module_part(&mut reader, part, span)?;
            self.module = Some(reader);
        }
        Ok(self.wants_more)
    }

    /// A blob holds each string whole, so one search of its bytes can rule out all its entries.
    #[inline(always)]
    fn blob(&mut self, _: Packing, blob: &[u8], _: Origin) -> Result<bool> {
        Ok(self.texts.may_be_in_number || self.has_template || self.texts.find(blob).is_some())
    }

    #[inline(always)]
    fn element(&mut self, element: Element<'_>, place: Place<'_>) -> Result<()> {
        match element {
            Element::String(Value::Bytes(text)) if self.holds == Type::Json => {
                self.json("json", text, place)
            }
            Element::String(value) | Element::Slot { value, .. } => {
                self.value("value", value, place)
            }
            Element::Item(item) => self.value("item", item, place),
            Element::Member { member, .. } => self.value("member", member, place),
            Element::Field { field, value, .. } => {
                self.value("field", field, place);
                self.value("value", value, place);
            }
            Element::Scored { member, score } => {
                self.value("member", member, place);
                self.double("score", score, place);
            }
            Element::Entry { fields, .. } => {
                for (role, &word) in ["field", "value"].into_iter().cycle().zip(fields) {
                    self.value(role, word, place);
                }
            }
        }
        Ok(())
    }
}
