//! Writes an owned value, in the oldest type that holds it.

use super::owned_stream;
use crate::base::error::{Error, Result};
use crate::base::value::Value;
use crate::blob::length::Len;
use crate::blob::string::write_fresh;
use crate::rdb::dialect::Dialect;
use crate::rdb::grammar::{ExpiryForm, LAST_FIELD_EXPIRY, Shape};
use crate::rdb::owned::{Array, Field, ModuleItem, OwnedValue};
use crate::rdb::part::{ITEM_TAGS, SHORT_STRING, SLOT_TAGS};
use crate::rdb::primitive::{ModuleId, Score};
use crate::rdb::types::{Type, ValueType};

/// Appends the value, and gives its type. Fails if no type of this version holds it.
pub fn value(out: &mut Vec<u8>, value: &OwnedValue, version: u16) -> Result<&'static ValueType> {
    let dialect = Dialect::of_version(version);
    let mut holds = value.data_type();

    let shape = match value {
        OwnedValue::String(bytes) => {
            write_fresh(out, bytes);
            Shape::String
        }
        OwnedValue::List(items) => {
            count(out, items);
            items.iter().for_each(|item| write_fresh(out, item));
            Shape::Members(ExpiryForm::Never)
        }
        OwnedValue::Set(members) => {
            let rows = members.iter().map(|row| ([&row.member[..]], row.expires_at_ms));
            Shape::Members(expiring_rows(out, rows, dialect)?)
        }
        OwnedValue::Hash(fields) => Shape::Pairs(pairs(out, fields, dialect)?),
        OwnedValue::Zset(members) => {
            count(out, members);
            members.iter().try_for_each(|row| scored(out, &row.member, row.score))?;
            Shape::Scored { text: true }
        }
        OwnedValue::Stream(stream) => Shape::Stream(owned_stream::write(out, stream, version)?),
        OwnedValue::Array(slots) => array(out, slots),
        OwnedValue::Module(value) => {
            let id = ModuleId::new(value.module.as_bytes(), value.version);
            module(
                out,
                id.ok_or_else(|| Error::invalid("no module has such a name and version"))?,
                &value.items,
            )
        }
        // Only Dragonfly has a type for JSON. Any other server keeps it in RedisJSON.
        OwnedValue::Json(text) => {
            holds = Type::Module;
            module(out, ModuleId::JSON_TEXT, &[ModuleItem::String(text.clone())])
        }
        OwnedValue::Bitmap { size, roaring } => {
            Len::new(*size).write(out);
            write_fresh(out, roaring);
            Shape::Bitmap
        }
        OwnedValue::RateLimiter(state) => {
            Len::new(*state).write(out);
            Shape::RateLimiter
        }
        OwnedValue::PathHash(paths) => {
            count(out, paths);
            for (path, fields) in paths {
                write_fresh(out, path);
                if pairs(out, fields, dialect)? != ExpiryForm::Never {
                    return Err(Error::refused("the fields of a path hash cannot expire"));
                }
            }
            Shape::PathHash
        }
    };

    let found = ValueType::find(holds, shape, dialect).filter(|found| found.since <= version);
    found.ok_or_else(|| {
        let with = if shape.has_element_expiries() { " whose elements expire" } else { "" };
        Error::refused(format!("RDB version {version} holds no {}{with}", holds.name()))
    })
}

fn count<T>(out: &mut Vec<u8>, rows: &[T]) {
    Len::new(rows.len() as u64).write(out);
}

fn scored(out: &mut Vec<u8>, member: &[u8], score: f64) -> Result<()> {
    if score.is_nan() {
        return Err(Error::invalid("a score cannot be NaN"));
    }
    write_fresh(out, member);
    Score::write_text(out, score);
    Ok(())
}

fn pairs(out: &mut Vec<u8>, fields: &[Field], dialect: Dialect) -> Result<ExpiryForm> {
    let rows = fields.iter().map(|row| ([&row.field[..], &row.value], row.expires_at_ms));
    expiring_rows(out, rows, dialect)
}

/// Writes the rows of a set or a hash. Gives the form of their expiries.
fn expiring_rows<'r, const STRINGS: usize>(
    out: &mut Vec<u8>,
    rows: impl ExactSizeIterator<Item = ([&'r [u8]; STRINGS], Option<i64>)> + Clone,
    dialect: Dialect,
) -> Result<ExpiryForm> {
    let earliest = rows.clone().filter_map(|(_, at_ms)| at_ms).min();
    let (form, possible) = match (earliest, dialect) {
        (None, _) => (ExpiryForm::Never, 0..=0),
        (Some(_), Dialect::Valkey) => (ExpiryForm::Millis, 0..=i64::MAX),
        (Some(_), Dialect::Redis | Dialect::Dragonfly) => {
            (ExpiryForm::Offset, 1..=LAST_FIELD_EXPIRY)
        }
    };

    let base = earliest.filter(|_| form == ExpiryForm::Offset);
    out.extend(base.into_iter().flat_map(i64::to_le_bytes));
    Len::new(rows.len() as u64).write(out);

    for (strings, expires_at_ms) in rows {
        if let Some(at_ms) = expires_at_ms.filter(|at_ms| !possible.contains(at_ms)) {
            return Err(Error::refused(format!("an element cannot expire at {at_ms}")));
        }
        if let Some(base) = base {
            Len::new(expires_at_ms.map_or(0, |at_ms| at_ms.abs_diff(base) + 1)).write(out);
        }
        strings.iter().for_each(|bytes| write_fresh(out, bytes));
        if form == ExpiryForm::Millis {
            out.extend(expires_at_ms.unwrap_or(-1).to_le_bytes());
        }
    }
    Ok(form)
}

/// Writes the number of a tag. The first of `names` has the number `first`.
fn tag(out: &mut Vec<u8>, names: &[&str], first: u64, name: &str) {
    let number = (first..).zip(names).find(|(_, known)| **known == name);
    Len::new(number.map_or(first, |(number, _)| number)).write(out);
}

fn array(out: &mut Vec<u8>, Array { slots, cursor }: &Array) -> Shape {
    count(out, slots);
    Len::new(cursor.is_some().into()).write(out);
    cursor.iter().for_each(|&cursor| Len::new(cursor).write(out));

    for (index, bytes) in slots {
        Len::new(*index).write(out);
        // A server keeps a number in the slot itself, beside a tag of a few bits.
        if let Some(number) = Value::Bytes(bytes).as_int().filter(|&n| i32::try_from(n).is_ok()) {
            tag(out, &SLOT_TAGS, 0, "int");
            out.extend(number.to_le_bytes());
        } else {
            let name = if bytes.len() <= SHORT_STRING { "short_string" } else { "string" };
            tag(out, &SLOT_TAGS, 0, name);
            write_fresh(out, bytes);
        }
    }
    Shape::Array
}

fn module(out: &mut Vec<u8>, id: ModuleId, items: &[ModuleItem]) -> Shape {
    Len::new(id.0).write(out);
    for item in items {
        let mut start = |name| tag(out, &ITEM_TAGS, 1, name);
        match item {
            ModuleItem::Int(number) => {
                start("int");
                Len::new(number.cast_unsigned()).write(out);
            }
            ModuleItem::Uint(number) => {
                start("uint");
                Len::new(*number).write(out);
            }
            ModuleItem::Float(number) => {
                start("float");
                out.extend(number.to_le_bytes());
            }
            ModuleItem::Double(number) => {
                start("double");
                out.extend(number.to_le_bytes());
            }
            ModuleItem::String(bytes) => {
                start("string");
                write_fresh(out, bytes);
            }
        }
    }
    Len::new(0).write(out);
    Shape::Module
}
