//! A row for each element.

use super::exporter::Exporter;
use crate::base::csv::{Digits, cell, cell_in_pieces};
use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::limits::Limits;
use crate::base::lines::Lines;
use crate::blob::Value;
use crate::blob::string::Expander;
use crate::keys::Current;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::Primitive;
use crate::rdb::types::Type;

pub const HEADER: &str = "db,key,type,expires_at_ms,id,field,value,score,field_expires_at_ms\n";

pub struct Csv {
    expander: Expander,
    /// The cells that every row of a key starts with.
    start: Vec<u8>,
}

impl Csv {
    pub fn new(limits: Limits) -> Self {
        Self { expander: Expander::new(limits.string), start: Vec::new() }
    }
}

impl Exporter for Csv {
    fn key(&mut self, current: &mut Current, has_name: bool, out: &mut Lines) -> Result<()> {
        let key = current.key();
        let start = &mut self.start;
        start.clear();
        start.digits(key.db).raw(",");
        if has_name {
            cell(start, &key.name);
        }
        start.raw(",").raw(key.data_type().name()).raw(",");
        if let Some(at_ms) = key.expires_at_ms() {
            start.digits(at_ms);
        }
        start.raw(",");

        let has_paths = key.data_type() == Type::PathHash;
        let mut rows = Rows {
            out,
            start,
            count: 0,
            path: has_paths.then(Vec::new),
            is_module_json: key.is_module_json,
            string_limit: current.context().limits.string,
            expander: &mut self.expander,
        };

        current.visit(&mut rows)?;
        // A key with no elements to show, such as a module's, still gets a row.
        if rows.count == 0 { rows.write(Row::default()) } else { Ok(()) }
    }
}

#[derive(Default)]
struct Row<'a> {
    id: Option<Value<'a>>,
    field: Option<Value<'a>>,
    value: Option<Value<'a>>,
    score: Option<f64>,
    expires_at_ms: Option<i64>,
}

struct Rows<'r, 'o> {
    out: &'r mut Lines<'o>,
    start: &'r [u8],
    count: i64,
    /// In a path hash, the path that the next fields belong to.
    path: Option<Vec<u8>>,
    is_module_json: bool,
    string_limit: u64,
    expander: &'r mut Expander,
}

impl Rows<'_, '_> {
    fn write(&mut self, row: Row) -> Result<()> {
        self.out.buffer.extend_from_slice(self.start);

        for value in [row.id.or(self.path.as_deref().map(Value::Bytes)), row.field, row.value] {
            if let Some(value) = value {
                value.with_text(|text| cell_in_pieces(text, |piece| self.out.append(piece)))?;
            }
            self.out.buffer.push(b',');
        }

        let line = &mut *self.out.buffer;

        match row.score {
            // A spreadsheet takes -inf for a formula. Programs read this as the same number.
            Some(f64::NEG_INFINITY) => line.raw("-1e999"),
            Some(score) => line.raw(zmij::Buffer::new().format(score)),
            None => line,
        }
        .raw(",");

        if let Some(at_ms) = row.expires_at_ms {
            line.digits(at_ms);
        }
        self.count += 1;
        self.out.end_line()
    }
}

impl Visitor for Rows<'_, '_> {
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        if let (Part::Name(name), Some(path)) = (part, &mut self.path) {
            self.expander.bytes(name, span.offset)?.clone_into(path);
        }

        if let (Part::Item { value: Primitive::Str(text), .. }, true) = (part, self.is_module_json)
        {
            let mut expander = Expander::new(self.string_limit);
            let value = Some(expander.value(text, span.last(text))?);
            self.write(Row { value, ..Row::default() })?;
        }
        Ok(true)
    }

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
