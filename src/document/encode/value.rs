//! Chooses a value's type from its JSON fields, and writes the value.

use std::collections::HashMap;

use super::blob;
use super::primitives::{FieldEncoder, exact_double};
use crate::base::error::Result;
use crate::base::json::fields::Fields;
use crate::base::json::node::Node;
use crate::blob::quicklist::{Generation, PACKED, PLAIN};
use crate::blob::{Packing, Value};
use crate::rdb::dialect::Dialect;
use crate::rdb::part::{SHORT_STRING, SLOT_TAGS, Section};
use crate::rdb::primitive::{Primitive, array_float};
use crate::rdb::types::{DRAGONFLY_EPOCH, ExpiryForm, Shape, Type, ValueType};

/// The rows of a plain value: `entries`, a `value` that is an array as in `export`, or an intset's entries.
fn plain_rows<'a>(fields: &Fields<'a>) -> Option<Node<'a>> {
    let inside = |value: Node<'a>| {
        value
            .member("entries")
            .filter(|_| matches!(FieldEncoder::packing_of(value), Ok(Some(Packing::Intset))))
    };
    fields.get("entries").or_else(|| {
        fields.get("value").and_then(|value| if value.is_array() { Some(value) } else { inside(value) })
    })
}

/// `rdb_type` is a choice: it is kept while it fits `type` and the content.
pub fn value_type(fields: &Fields, dialect: Dialect) -> Result<&'static ValueType> {
    let stated = fields.get("rdb_type").map(|node| {
        let known = ValueType::of(node.integer()?, dialect).filter(|known| known.shape != Shape::Opaque);
        known.ok_or_else(|| node.expected(format!("a value type of the {} dialect", dialect.name())))
    });
    let stated = stated.transpose()?;
    let named = fields.get("type").map(|name| name.choice(Type::ALL, Type::name)).transpose()?;
    let holds = named.or(stated.map(|stated| stated.holds)).unwrap_or(Type::String);
    let value = fields.get("value");
    let mut packing = value.map(FieldEncoder::packing_of).transpose()?.flatten();
    if packing == Some(Packing::Intset) && !plain_rows(fields).is_some_and(blob::are_integers) {
        packing = None;
    }
    let is_plain = packing.is_none() && plain_rows(fields).is_some();
    let fits = |candidate: &&ValueType| {
        candidate.holds == holds
            && match candidate.shape {
                Shape::Blob(own) => !is_plain && packing.is_none_or(|packing| packing == own),
                Shape::Members(_) | Shape::Pairs(_) | Shape::Scored { .. } => packing.is_none(),
                Shape::Quicklist(_) | Shape::ExpiringListpack { .. } => !is_plain,
                _ => true,
            }
    };
    let fresh = || match packing {
        Some(packing) => ValueType::find(holds, Shape::Blob(packing), dialect),
        None if holds == Type::List && !is_plain => {
            ValueType::find(holds, Shape::Quicklist(Generation::Listpack), dialect)
        }
        None => ValueType::plain(holds).or_else(|| {
            ValueType::all(dialect).find(|known| known.holds == holds && known.shape != Shape::Opaque)
        }),
    };
    let form = packing.map_or("that form", Packing::name);
    stated
        .filter(fits)
        .or_else(fresh)
        .ok_or_else(|| fields.node.error(format!("no RDB type stores a {} as {form}", holds.name())))
}

impl FieldEncoder<'_> {
    /// `templates` has the number of fields in each template so far.
    pub fn value(&mut self, fields: &Fields, shape: Shape, templates: &HashMap<u64, u64>) -> Result<()> {
        match shape {
            Shape::String => self.string(fields, "value"),
            Shape::Blob(packing) => self.blob(fields, "value", packing),
            Shape::Members(form) => self.stamped(fields, form, &["value"]),
            Shape::Pairs(form) => self.stamped(fields, form, &["field", "value"]),
            Shape::Scored { text } => {
                let rows = self.count_rows(fields)?;
                self.rows(Some(rows), &["member", "score"], |encoder, row| {
                    encoder.string(row, "member").and_then(|()| encoder.score(row, "score", text))
                })
            }
            Shape::ExpiringListpack { earliest } => {
                if earliest {
                    self.long(fields, "earliest_ms")?;
                }
                self.blob(fields, "value", Packing::Listpack)
            }
            Shape::Quicklist(generation) => self.quicklist(fields, generation),
            Shape::Stream(revision) => self.stream(fields, revision),
            Shape::Array => self.array(fields),
            Shape::Module => self.module(fields),
            Shape::Template { inline, packed } => self.template_hash(fields, inline, packed, templates),
            Shape::Bitmap => self.len(fields, "size").and_then(|_| self.string(fields, "roaring")),
            Shape::RateLimiter => self.len(fields, "value").map(drop),
            Shape::PathHash => {
                let path = |encoder: &mut Self, row: &Fields| {
                    encoder.string(row, "name")?;
                    encoder.stamped(row, ExpiryForm::None, &["field", "value"])
                };
                self.list(fields, Section::Paths, &[], path).map(drop)
            }
            Shape::Opaque => Err(fields.node.error("an opaque value cannot be written")),
        }
    }

    fn count_rows<'a>(&mut self, fields: &Fields<'a>) -> Result<Node<'a>> {
        let rows = plain_rows(fields).ok_or_else(|| fields.node.missing("entries"))?;
        self.derived(fields, "entries", rows.len()?).map(|()| rows)
    }

    /// The strings in `names` for each row, with its expiry.
    fn stamped(&mut self, fields: &Fields, form: ExpiryForm, names: &'static [&'static str]) -> Result<()> {
        if let Some(object) = fields
            .get("value")
            .filter(|value| value.members().next().is_some() && names.len() == 2 && form == ExpiryForm::None)
        {
            self.derived(fields, "entries", object.members().count() as u64)?;
            return object.members().try_for_each(|(field, value)| {
                self.stored(field, None).and_then(|()| self.stored(&value.bytes()?, None))
            });
        }
        let base = if form == ExpiryForm::Offset { self.base(fields, names)? } else { 1 };
        let rows = self.count_rows(fields)?;
        self.rows(Some(rows), names, |encoder, row| {
            let expiry = if form == ExpiryForm::None { None } else { row.get("expires_at_ms") };
            let at_ms = expiry.map(Node::integer::<i64>).transpose()?;
            if matches!(form, ExpiryForm::Absolute | ExpiryForm::Offset) {
                let offset =
                    at_ms.map_or(Ok(0), |at_ms| u64::try_from(i128::from(at_ms) - i128::from(base) + 1));
                encoder.derived(
                    row,
                    "expires_at_ms",
                    offset.map_err(|_| expiry.unwrap_or(row.node).expected("a time"))?,
                )?;
            }
            names.iter().try_for_each(|name| encoder.string(row, name))?;
            match form {
                ExpiryForm::Millis => encoder.put(Primitive::Long(at_ms.unwrap_or(-1))),
                ExpiryForm::Seconds => {
                    let seconds = at_ms.map_or(-1, |at_ms| at_ms.div_euclid(1000) - DRAGONFLY_EPOCH);
                    encoder.stored(seconds.to_string().as_bytes(), row.form("expires_at_ms"))?;
                }
                _ => {}
            }
            Ok(())
        })
    }

    /// Writes the time that expiries count from. It is kept while none of them is earlier.
    fn base(&mut self, fields: &Fields, names: &'static [&'static str]) -> Result<i64> {
        let mut base = fields.get("base_ms").map(Node::integer::<i64>).transpose()?;
        plain_rows(fields).ok_or_else(|| fields.node.missing("entries"))?.each(|row| {
            let at_ms = Fields::row(row, names)?.get("expires_at_ms").map(Node::integer).transpose()?;
            base = base.into_iter().chain(at_ms).min();
            Ok(())
        })?;
        self.put(Primitive::Long(base.unwrap_or(0)));
        Ok(base.unwrap_or(0))
    }

    pub fn quicklist(&mut self, fields: &Fields, generation: Generation) -> Result<()> {
        fields.require("nodes")?;
        let node = |encoder: &mut Self, node: &Fields| {
            node.get("container").map(|name| name.choice(["packed", "plain"], |name| name)).transpose()?;
            let is_plain = generation == Generation::Listpack && !node.require("value")?.is_object();
            if generation == Generation::Listpack {
                encoder.derived(node, "container", if is_plain { PLAIN } else { PACKED })?;
            }
            if is_plain {
                encoder.string(node, "value")
            } else {
                encoder.blob(node, "value", generation.packing())
            }
        };
        self.list(fields, Section::Nodes, &[], node).map(drop)
    }

    fn array(&mut self, fields: &Fields) -> Result<()> {
        let slots = plain_rows(fields).ok_or_else(|| fields.node.missing("entries"))?;
        self.derived(fields, "count", slots.len()?)?;
        let has_cursor = fields.get("cursor").is_some();
        self.derived(fields, "has_cursor", has_cursor.into())?;
        if has_cursor {
            self.len(fields, "cursor")?;
        }
        self.rows(Some(slots), &["index", "value"], |encoder, slot| {
            encoder.len(slot, "index")?;
            let text = slot.require("value")?.bytes()?;
            let float = || {
                std::str::from_utf8(&text)
                    .ok()?
                    .parse()
                    .ok()
                    .filter(|&number| array_float(number).as_bytes() == &*text)
            };
            let stated = slot.get("tag").map(|name| name.choice(SLOT_TAGS, |name| name)).transpose()?;
            let (tag, number) = match (stated, Value::Bytes(&text).as_int(), float()) {
                (Some("int"), Some(number), _) => (1, Primitive::ArrayInt(number)),
                (Some("float"), _, Some(number)) => {
                    (2, Primitive::ArrayFloat(exact_double(slot, "value", number)))
                }
                _ => {
                    encoder.derived(
                        slot,
                        "tag",
                        if stated != Some("string") && text.len() <= SHORT_STRING { 3 } else { 0 },
                    )?;
                    return encoder.stored(&text, slot.form("value"));
                }
            };
            encoder.derived(slot, "tag", tag).map(|()| encoder.put(number))
        })
    }

    fn template_hash(
        &mut self,
        fields: &Fields,
        inline: bool,
        packed: bool,
        templates: &HashMap<u64, u64>,
    ) -> Result<()> {
        let expected = if inline {
            let has_fields = fields.get("fields").is_some();
            self.derived(fields, "has_fields", has_fields.into())?;
            if has_fields {
                self.list(fields, Section::Fields, &["name"], |encoder, row| encoder.string(row, "name"))?
            } else {
                self.blob(fields, "names", Packing::Listpack)?;
                Fields::of(fields.require("names")?)?.require("entries")?.len()?
            }
        } else if packed {
            0
        } else {
            let id = self.len(fields, "template")?;
            let node = fields.require("template")?;
            *templates.get(&id).ok_or_else(|| node.expected("the ID of an earlier template record"))?
        };
        if packed {
            return self.blob(fields, "value", Packing::Listpack);
        }
        let values = fields.require("entries")?;
        if values.len()? != expected {
            return Err(
                values.error(format!("the template has {expected} fields, so there must be as many values"))
            );
        }
        self.rows(Some(values), &["value"], |encoder, row| encoder.string(row, "value"))
    }
}
