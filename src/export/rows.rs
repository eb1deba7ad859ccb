//! A value as the rows of a table, one for each element.

use super::decoded::write_vector;
use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::blob::Value;
use crate::blob::string::Expander;
use crate::keys::Current;
use crate::module::{self, DataType, Purpose};
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::part::{Part, Span};
use crate::rdb::types::Type;

/// The cells in which the rows of one key differ.
#[derive(Default)]
pub struct Row<'a> {
    pub id: Option<Value<'a>>,
    pub field: Option<Value<'a>>,
    pub value: Option<Value<'a>>,
    pub score: Option<f64>,
    pub expires_at_ms: Option<i64>,
}

pub trait RowSink {
    fn row(&mut self, row: Row) -> Result<()>;
}

/// Gives `sink` the rows of the key that has been announced.
#[inline]
pub fn read(current: &mut Current, sink: &mut impl RowSink) -> Result<()> {
    let key = current.key();
    let mut rows = Rows {
        sink,
        count: 0,
        path: (key.data_type() == Type::PathHash).then(Vec::new),
        string_limit: current.context().limits.string,
    };

    match key.data_type() {
        Type::Module => rows.module(current)?,
        Type::Bitmap | Type::RateLimiter => current.leave_out_opaque(),
        Type::String
        | Type::List
        | Type::Set
        | Type::Hash
        | Type::Zset
        | Type::Stream
        | Type::Array
        | Type::PathHash
        | Type::Json => current.visit(&mut rows)?,
    }
    // A key with no elements to show still gets a row.
    if rows.count == 0 { rows.write(Row::default()) } else { Ok(()) }
}

struct Rows<'r, S> {
    sink: &'r mut S,
    count: i64,
    /// In a path hash, the path that the next fields belong to.
    path: Option<Vec<u8>>,
    string_limit: u64,
}

impl<S: RowSink> Rows<'_, S> {
    #[inline(always)]
    fn write(&mut self, row: Row) -> Result<()> {
        self.count += 1;
        self.sink.row(Row { id: row.id.or(self.path.as_deref().map(Value::Bytes)), ..row })
    }

    #[inline(never)]
    fn module(&mut self, current: &mut Current) -> Result<()> {
        let mut text = Vec::new();
        let outcome = current.read_module(Purpose::Content, &mut |row: module::Row<'_>| {
            text.clear();
            match row {
                module::Row::Json(text) => {
                    self.write(Row { value: Some(Value::Bytes(text)), ..Row::default() })
                }
                module::Row::Sample { ms, value } => {
                    let id = Some(Value::Bytes(text.raw(itoa::Buffer::new().format(ms))));
                    self.write(Row { id, score: Some(value), ..Row::default() })
                }
                module::Row::Vector { name, vector, .. } => {
                    write_vector(&mut text, vector);
                    let [field, value] = [name, &text].map(|text| Some(Value::Bytes(text)));
                    self.write(Row { field, value, ..Row::default() })
                }
                module::Row::State(..) => Ok(()),
            }
        })?;
        current.leave_out_unless_decoded(&outcome);

        // A sketch has no elements, so its one row says what it is.
        let is_sketch = |known: &DataType| known.rows.is_none() && !known.is_json();
        match outcome.decoded().filter(|_| DataType::of_key(current.key()).is_some_and(is_sketch)) {
            Some(decoded) => {
                let mut json = b"{".to_vec();
                decoded.write_facts(&mut json);
                self.write(Row { value: Some(Value::Bytes(json.raw("}"))), ..Row::default() })
            }
            None => Ok(()),
        }
    }
}

impl<S: RowSink> Visitor for Rows<'_, S> {
    #[inline(always)]
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        if let (Part::Name(name), Some(path)) = (part, &mut self.path) {
            Expander::new(self.string_limit).bytes(name, span.offset)?.clone_into(path);
        }
        Ok(true)
    }

    #[inline(always)]
    fn element(&mut self, element: Element<'_>, _: Place<'_>) -> Result<()> {
        let only = |value| Row { value: Some(value), ..Row::default() };
        match element {
            Element::String(value) => self.write(only(value)),
            Element::Item(value) => {
                self.write(Row { id: Some(Value::Int(self.count)), ..only(value) })
            }
            Element::Member { member, expires_at_ms } => {
                self.write(Row { expires_at_ms, ..only(member) })
            }
            Element::Field { field, value, expires_at_ms } => {
                self.write(Row { field: Some(field), expires_at_ms, ..only(value) })
            }
            Element::Scored { member, score } => {
                self.write(Row { score: Some(score), ..only(member) })
            }
            Element::Slot { index, value } => self
                .write(Row { id: Some(Value::Bytes(index.to_string().as_bytes())), ..only(value) }),
            Element::Entry { id, fields } => {
                let id = id.to_string();
                let id = Some(Value::Bytes(id.as_bytes()));
                fields.chunks_exact(2).try_for_each(|pair| {
                    self.write(Row { id, field: Some(pair[0]), ..only(pair[1]) })
                })
            }
        }
    }
}
