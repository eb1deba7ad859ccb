//! Turns the parts of a value into elements: expands strings, opens blobs and pairs their entries.

use super::records::Records;
use super::stream_node;
use super::values::unknown_template;
use crate::base::error::{Error, Result};
use crate::base::fault::{Cause, Code, Fault, Origin};
use crate::base::limits::Limits;
use crate::base::text::counted;
use crate::blob::string::{Expander, Str};
use crate::blob::{Item, Packing, Value, Walker};
use crate::rdb::element::{Element, Elements, Place, Visitor};
use crate::rdb::grammar::Shape;
use crate::rdb::part::{Part, PartSink, Section, Span};
use crate::rdb::primitive::{ElementExpiry, Primitive, array_float};
use crate::rdb::template_map::{Names, TemplateMap};
use crate::rdb::types::Type;

/// Room for decoding, kept from one key to the next.
pub struct Decoder {
    first: Expander,
    second: Expander,
}

impl Decoder {
    pub fn new(limits: Limits) -> Self {
        Self { first: Expander::new(limits.string), second: Expander::new(limits.string) }
    }

    /// Reads the value of the key that `records` has announced.
    #[inline(always)]
    pub fn visit(&mut self, records: &mut Records, visitor: &mut impl Visitor) -> Result<()> {
        let value_type = records.key.value_type;
        let (role, template) = match (value_type.holds, value_type.shape) {
            (_, Shape::Template { inline, .. }) => {
                let file = (!inline).then(|| records.context.templates.clone());
                (
                    Role::Templated,
                    Some(Box::new(Template { file, inline: Vec::new(), shared: None })),
                )
            }
            (Type::Hash, Shape::ExpiringListpack { .. }) => (Role::ExpiringPairs, None),
            (_, Shape::ExpiringListpack { .. }) => (Role::ExpiringMembers, None),
            (Type::List, _) => (Role::Items, None),
            (Type::Set, _) => (Role::Members, None),
            (Type::Zset, _) => (Role::Scores, None),
            (Type::Hash | Type::PathHash, _) => (Role::Pairs, None),
            // These have neither rows nor blobs of elements, so the role is never asked for.
            (
                Type::String
                | Type::Stream
                | Type::Array
                | Type::Module
                | Type::Bitmap
                | Type::RateLimiter
                | Type::Json,
                _,
            ) => (Role::Items, None),
        };
        records.parts(&mut Decoding { decoder: self, visitor, role, template, row: 0 })
    }

    /// As `visit`, a little slower, and with no code of its own for each visitor.
    #[inline(never)]
    pub fn visit_any(
        &mut self,
        records: &mut Records,
        mut visitor: &mut dyn Visitor,
    ) -> Result<()> {
        self.visit(records, &mut visitor)
    }

    /// As `visit`, for a closure that wants only the elements.
    pub fn elements(
        &mut self,
        records: &mut Records,
        each: impl FnMut(Element<'_>) -> Result<()>,
    ) -> Result<()> {
        self.visit_any(records, &mut Elements(each))
    }
}

/// What the entries of a blob, or the rows of a plain value, stand for.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Items,
    Members,
    Pairs,
    Scores,
    ExpiringMembers,
    ExpiringPairs,
    /// Values whose field names are in a template. In a blob, an ID comes first.
    Templated,
}

struct Template {
    /// The file's templates, if the value refers to one.
    file: Option<TemplateMap>,
    shared: Option<Names>,
    inline: Vec<Vec<u8>>,
}

impl Template {
    /// Returns whether the ID is good. An inline template ignores it.
    fn choose(&mut self, id: Option<u64>) -> bool {
        self.shared = self.file.as_ref().and_then(|file| file.get(id?).cloned());
        self.shared.is_some() || self.file.is_none()
    }

    fn names(&self) -> &[Vec<u8>] {
        self.shared.as_deref().unwrap_or(&self.inline)
    }
}

struct Decoding<'d, V> {
    decoder: &'d mut Decoder,
    visitor: &'d mut V,
    role: Role,
    template: Option<Box<Template>>,
    row: u64,
}

/// Expands a string, or reports its fault and leaves the function.
macro_rules! expand {
    ($decoding:ident, $expansion:expr) => {
        match $expansion {
            Ok(expanded) => expanded,
            Err(fault) => return $decoding.visitor.fault(fault),
        }
    };
}

impl<V: Visitor> PartSink for Decoding<'_, V> {
    #[inline(always)]
    fn is_finished(&self) -> bool {
        self.visitor.is_finished()
    }

    #[inline(always)]
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<()> {
        if !self.visitor.part(part, span)? {
            return Ok(());
        }

        let Decoder { first, second } = &mut *self.decoder;
        let behind = |expiry: Option<ElementExpiry>| {
            span.offset
                + expiry.filter(|expiry| expiry.leads()).map_or(0, ElementExpiry::size) as u64
        };

        let place = Place {
            bytes: span.bytes,
            origin: Origin::Plain(span.offset),
            offset: 0,
            packing: None,
            entry: self.row,
        };

        let element = match part {
            Part::String(value) => Element::String(expand!(self, first.value(value, span.offset))),
            Part::Member(member, expiry) => {
                self.row += 1;
                let member = expand!(self, first.value(member, behind(expiry)));
                match (self.role, &self.template) {
                    (Role::Items, _) => Element::Item(member),
                    (_, None) => Element::Member {
                        member,
                        expires_at_ms: expiry.and_then(|expiry| expiry.at_ms),
                    },
                    (_, Some(template)) => match template.names().get(place.entry as usize) {
                        Some(name) => Element::Field {
                            field: Value::Bytes(name),
                            value: member,
                            expires_at_ms: None,
                        },
                        None => return Ok(()),
                    },
                }
            }
            Part::Pair(field, value, expiry) => {
                self.row += 1;
                let value_offset = behind(expiry) + field.size() as u64;
                let field = expand!(self, first.value(field, behind(expiry)));
                let value = expand!(self, second.value(value, value_offset));
                Element::Field {
                    field,
                    value,
                    expires_at_ms: expiry.and_then(|expiry| expiry.at_ms),
                }
            }
            Part::Scored(member, score) => {
                self.row += 1;
                let Some(score) = score.value() else {
                    let at = Place { offset: member.size(), ..place };
                    let text = &span.bytes[member.size() + 1..];
                    return self.visitor.fault(bad_score(at, Value::Bytes(text)));
                };
                Element::Scored { member: expand!(self, first.value(member, span.offset)), score }
            }
            Part::Blob(packing, blob) => return self.blob(packing, blob, span.offset),
            Part::Node(node) => match node.packing() {
                Some(packing) => return self.blob(packing, node.data, span.last(node.data)),
                None => Element::Item(expand!(self, first.value(node.data, span.last(node.data)))),
            },
            Part::Begin(Section::Entries, _) => {
                self.row = 0;
                return Ok(());
            }
            Part::Begin(..) | Part::End(..) => return Ok(()),
            _ => return self.uncommon_part(part, span),
        };
        self.visitor.element(element, place)
    }
}

#[cold]
fn bad_score(place: Place, text: Value) -> Fault {
    let cause = place.packing.map_or(Cause::PlainScore, |_| Cause::ScoreInBlob);
    place.fault(Code::Score, "score", text.preview(40), "a number").with_cause(cause)
}

impl<V: Visitor> Decoding<'_, V> {
    #[inline(never)]
    fn uncommon_part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<()> {
        let first = &mut self.decoder.first;
        match (part, &mut self.template) {
            (Part::StreamNode { master_id, listpack, .. }, _) => {
                let origin = listpack.origin(span.last(listpack));
                let blob = expand!(self, first.bytes(listpack, span.last(listpack)));
                if self.visitor.blob(Packing::Listpack, blob, origin)? {
                    stream_node::entries(master_id, blob, origin, self.visitor)?;
                }
            }
            (Part::Slot { index, value, .. }, _) => {
                let text;
                let value = match value {
                    Primitive::Str(string) => expand!(self, first.value(string, span.last(string))),
                    Primitive::ArrayInt(number) => Value::Int(number),
                    Primitive::ArrayFloat(number) => {
                        text = array_float(number);
                        Value::Bytes(text.as_bytes())
                    }
                    _ => return Ok(()),
                };

                let place = Place {
                    bytes: span.bytes,
                    origin: Origin::Plain(span.offset),
                    offset: 0,
                    packing: None,
                    entry: self.row,
                };

                self.row += 1;
                self.visitor.element(Element::Slot { index: index.value, value }, place)?;
            }
            (Part::Template(id), Some(template)) => {
                template.choose(Some(id.value));
            }
            (Part::Name(name), Some(template)) => {
                template.inline.push(expand!(self, first.bytes(name, span.offset)).to_vec())
            }
            (Part::Names(names), Some(template)) => {
                let blob = expand!(self, first.bytes(names, span.offset));
                let mut keep = |item: Item<'_>| -> Result<(), Fault> {
                    template.inline.push(item.value.to_vec());
                    Ok(())
                };
                if let Err(fault) = Packing::Listpack.walk(blob, &mut keep) {
                    self.visitor.fault(fault.placed(blob, names.origin(span.offset)))?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    #[inline(never)]
    fn blob(&mut self, packing: Packing, stored: Str<'_>, offset: u64) -> Result<()> {
        let origin = stored.origin(offset);
        let blob = expand!(self, self.decoder.first.bytes(stored, offset));
        if !self.visitor.blob(packing, blob, origin)? {
            return Ok(());
        }

        let nothing = Item { index: 0, offset: 0, value: Value::Int(0) };
        let mut grouping = Grouping {
            visitor: self.visitor,
            place: Place { bytes: blob, origin, offset: 0, packing: Some(packing), entry: 0 },
            role: self.role,
            template: self.template.as_deref_mut(),
            held: [nothing; 2],
            count: 0,
            broken: false,
        };

        packing.walk(blob, &mut grouping)?;
        grouping.finish()
    }
}

/// Gathers a blob's entries into elements.
struct Grouping<'g, 'a, V> {
    visitor: &'g mut V,
    place: Place<'a>,
    role: Role,
    template: Option<&'g mut Template>,
    /// The entries that the next element starts with.
    held: [Item<'a>; 2],
    /// How many are held. With a template, how many have been seen.
    count: usize,
    /// Whether the walk may have missed entries.
    broken: bool,
}

impl<'a, V: Visitor> Grouping<'_, 'a, V> {
    #[inline(always)]
    fn at(&self, item: Item) -> Place<'a> {
        Place { offset: item.offset, entry: item.index as u64, ..self.place }
    }

    #[inline(never)]
    fn templated_or_expiring(&mut self, item: Item<'a>) -> Result<()> {
        let place = self.at(item);
        let [first, second] = self.held;
        self.count += 1;

        if let Some(template) = &mut self.template {
            if self.count == 1
                && !template.choose(item.value.as_int().and_then(|id| id.try_into().ok()))
            {
                self.broken = true;
                let fault = unknown_template(item.offset as u64, item.value.preview(40));
                return self.visitor.fault(fault.placed(place.bytes, place.origin));
            }

            let Some(name) = template.names().get(self.count.wrapping_sub(2)) else {
                return Ok(());
            };

            return self.visitor.element(
                Element::Field {
                    field: Value::Bytes(name),
                    value: item.value,
                    expires_at_ms: None,
                },
                place,
            );
        }

        if self.count < if self.role == Role::ExpiringPairs { 3 } else { 2 } {
            self.held[self.count - 1] = item;
            return Ok(());
        }

        self.count = 0;
        let expires_at_ms = match item.value {
            Value::Int(at) if at >= 0 => (at != 0).then_some(at),
            other => {
                return self.visitor.fault(place.fault(
                    Code::Expiry,
                    "expiry",
                    other.preview(40),
                    "a time, or 0",
                ));
            }
        };

        let element = match self.role {
            Role::ExpiringPairs => {
                Element::Field { field: first.value, value: second.value, expires_at_ms }
            }
            _ => Element::Member { member: first.value, expires_at_ms },
        };
        self.visitor.element(element, self.at(first))
    }

    fn finish(self) -> Result<()> {
        let fault = match &self.template {
            _ if self.broken => return Ok(()),
            Some(template) if self.count != template.names().len() + 1 => {
                let expected =
                    format!("an ID and {}", counted(template.names().len() as u64, "value"));
                self.place.fault(Code::Template, "the count of entries", self.count, expected)
            }
            None if self.count > 0 => {
                let expected =
                    if self.role == Role::ExpiringPairs { "groups of three" } else { "pairs" };
                self.at(self.held[0]).fault(
                    Code::OddCount,
                    "the last element",
                    "incomplete",
                    expected,
                )
            }
            _ => return Ok(()),
        };
        self.visitor.fault(fault)
    }
}

impl<'a, V: Visitor> Walker<Item<'a>> for Grouping<'_, 'a, V> {
    type Error = Error;

    #[inline(always)]
    fn entry(&mut self, item: Item<'a>) -> Result<()> {
        let first = self.held[0];
        match self.role {
            Role::Items => self.visitor.element(Element::Item(item.value), self.at(item)),
            Role::Members => self.visitor.element(
                Element::Member { member: item.value, expires_at_ms: None },
                self.at(item),
            ),
            Role::Pairs | Role::Scores if self.count == 0 => {
                self.held[0] = item;
                self.count = 1;
                Ok(())
            }
            Role::Pairs => {
                self.count = 0;
                let element =
                    Element::Field { field: first.value, value: item.value, expires_at_ms: None };
                self.visitor.element(element, self.at(first))
            }
            Role::Scores => {
                self.count = 0;
                let score = match item.value {
                    Value::Int(score) => score as f64,
                    Value::Bytes(text) => match fast_float2::parse(text) {
                        Ok(score) => score,
                        Err(_) => return self.visitor.fault(bad_score(self.at(item), item.value)),
                    },
                };
                self.visitor.element(Element::Scored { member: first.value, score }, self.at(first))
            }
            _ => self.templated_or_expiring(item),
        }
    }

    #[cold]
    fn fault(&mut self, fault: Fault) -> Result<()> {
        self.broken |= !fault.0.code.is_derived();
        self.visitor.fault(fault.placed(self.place.bytes, self.place.origin))
    }
}
