//! Chooses a value's type from its JSON fields.

use super::blob;
use super::primitives::FieldEncoder;
use crate::base::error::Result;
use crate::base::json::fields::Fields;
use crate::base::json::node::Node;
use crate::blob::Packing;
use crate::blob::quicklist::Generation;
use crate::rdb::dialect::Dialect;
use crate::rdb::grammar::Shape;
use crate::rdb::types::{Type, ValueType};

/// The rows of a plain value: `entries`, a `value` that is an array as in `export`, or an intset's
/// entries.
pub fn plain_rows<'a>(fields: &Fields<'a>) -> Option<Node<'a>> {
    let inside = |value: Node<'a>| {
        value
            .member("entries")
            .filter(|_| matches!(FieldEncoder::packing_of(value), Ok(Some(Packing::Intset))))
    };

    fields.get("entries").or_else(|| {
        fields
            .get("value")
            .and_then(|value| if value.is_array() { Some(value) } else { inside(value) })
    })
}

/// `rdb_type` is a choice: it is kept while it fits `type` and the content.
pub fn value_type(fields: &Fields, dialect: Dialect) -> Result<&'static ValueType> {
    let stated = fields.get("rdb_type").map(|node| {
        let known =
            ValueType::of(node.integer()?, dialect).filter(|known| known.shape != Shape::Opaque);
        known
            .ok_or_else(|| node.expected(format!("a value type of the {} dialect", dialect.name())))
    });
    let stated = stated.transpose()?;
    let named = fields.get("type").map(|name| name.choice(Type::ALL, Type::name)).transpose()?;
    let holds = named.or(stated.map(|stated| stated.holds)).unwrap_or(Type::String);
    let value = fields.get("value").filter(|value| value.is_object());
    let mut packing = value.map(FieldEncoder::packing_of).transpose()?.flatten();
    if packing == Some(Packing::Intset) && !plain_rows(fields).is_some_and(blob::are_integers) {
        packing = None;
    }
    let is_plain = || packing.is_none() && plain_rows(fields).is_some();

    // The stated type is kept if the content still has its shape. Otherwise one is chosen afresh.
    let fits = |candidate: &&ValueType| {
        candidate.holds == holds
            && match candidate.shape {
                Shape::Blob(stored) => {
                    !is_plain() && packing.is_none_or(|packing| packing == stored)
                }
                Shape::Members(_) | Shape::Pairs(_) | Shape::Scored { .. } => packing.is_none(),
                Shape::Quicklist(_) | Shape::ExpiringListpack { .. } => !is_plain(),
                Shape::String
                | Shape::Stream(_)
                | Shape::Array
                | Shape::Module
                | Shape::Template { .. }
                | Shape::Bitmap
                | Shape::RateLimiter
                | Shape::PathHash
                | Shape::Opaque => true,
            }
    };
    let fresh = || match packing {
        Some(packing) => ValueType::find(holds, Shape::Blob(packing), dialect),
        None if holds == Type::List && !is_plain() => {
            ValueType::find(holds, Shape::Quicklist(Generation::Listpack), dialect)
        }
        None => ValueType::plain(holds).or_else(|| {
            ValueType::all(dialect)
                .find(|known| known.holds == holds && known.shape != Shape::Opaque)
        }),
    };
    let form = packing.map_or("that form", Packing::name);
    stated.filter(fits).or_else(fresh).ok_or_else(|| {
        fields.node.error(format!("no RDB type stores a {} as {form}", holds.name()))
    })
}
