//! The fields that a module's value adds to its line: `json`, `module_type` and `decoded`.

use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::lines::Lines;
use crate::base::spool::Spool;
use crate::blob::Value;
use crate::module::{DataType, Decoded, Row, Sink};

/// The rows of a value. They wait here, because its items come first in the line.
#[derive(Default)]
pub struct DecodedRows {
    rows: Spool,
    json: Option<Vec<u8>>,
}

pub fn write_vector(json: &mut Vec<u8>, vector: &[f32]) {
    json.raw("[");
    vector.iter().for_each(|&number| _ = json.comma().double(number.into()));
    json.raw("]");
}

impl DecodedRows {
    pub fn clear(&mut self) {
        self.rows.clear();
        self.json = None;
    }

    fn next_row(&mut self) -> &mut Vec<u8> {
        let separator = if self.rows.is_empty() { "" } else { "," };
        self.rows.buffer.raw(separator)
    }

    /// Adds the fields to a line that is open. A damaged value gets only its type.
    pub fn write(
        &mut self,
        data_type: &DataType,
        decoded: Option<&Decoded>,
        out: &mut Lines,
    ) -> Result<()> {
        if let Some(text) = self.json.take() {
            out.buffer.name("json");
            out.value(Value::Bytes(&text))?;
        }
        out.buffer.name("module_type").word(data_type.name);

        if let Some(decoded) = decoded {
            decoded.write_facts(out.buffer.name("decoded").raw("{"));
            if let Some(name) = data_type.rows {
                out.buffer.name(name).raw("[");
                self.rows.drain(|bytes| out.append(bytes))?;
                out.buffer.raw("]");
            }
            out.buffer.raw("}");
        }
        self.clear();
        Ok(())
    }
}

impl Sink for DecodedRows {
    fn row(&mut self, row: Row) -> Result<()> {
        match row {
            Row::Json(text) => self.json = Some(text.to_vec()),
            Row::Sample { ms, value } => {
                self.next_row().raw("[").unsigned(ms).raw(",").double(value).raw("]");
            }
            Row::Vector { name, vector, attributes } => {
                let json = self.next_row().raw("{").name("name").bytes(name);
                write_vector(json.name("vector"), vector);
                match attributes {
                    Some(text) => json.name("attributes").bytes(text).raw("}"),
                    None => json.name("attributes").raw("null}"),
                };
            }
            Row::State(..) => {}
        }
        Ok(self.rows.spill()?)
    }
}
