//! The parts of a record as members of a JSON object. `NAME_form` appears only where Redis, given
//! the content alone, might store it in another way.

use super::blob;
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::json::write::Json;
use crate::base::limits::Limits;
use crate::base::lines::Lines;
use crate::base::text::preview;
use crate::blob::Value;
use crate::blob::length::{Len, Width};
use crate::blob::string::{Expander, Str};
use crate::document::form::StringForm;
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::{Id2, ModuleId, Primitive, Score, StoredExpiry, array_float};

pub struct Parts {
    expander: Expander,
    /// What closes each list and row that is open, innermost last.
    open: Vec<u8>,
}

fn form<'j>(json: &'j mut Vec<u8>, name: &str) -> &'j mut Vec<u8> {
    json.comma().raw("\"").raw(name).raw("_form\":")
}

#[inline]
fn len_form(json: &mut Vec<u8>, name: &str, len: Len) {
    if !len.is_smallest() {
        form(json, name).word(len.width.name());
    }
}

fn widths(json: &mut Vec<u8>, [first, second]: [Width; 2]) {
    json.raw("[").word(first.name()).raw(",").word(second.name()).raw("]");
}

/// `text` is what `string` stands for.
#[inline]
pub fn string_form(json: &mut Vec<u8>, name: &str, string: Str, text: &[u8]) {
    match StringForm::of(string, text) {
        Some(StringForm::Lzf { stream, widths: stored }) => {
            form(json, name).raw("{\"lzf\":").base64(&stream);
            if stored != [Width::Len6; 2] {
                widths(json.name("widths"), stored);
            }
            json.raw("}");
        }
        Some(other) => {
            form(json, name).word(other.name());
        }
        None => {}
    }
}

/// jq cannot hold the bits of a NaN, and other tools drop the sign of a zero.
fn bits_form(json: &mut Vec<u8>, name: &str, number: f64, bits: u64) {
    if number.is_nan() || (number == 0.0 && number.is_sign_negative()) {
        form(json, name).word(format!("{bits:#x}"));
    }
}

impl Parts {
    pub fn new(limits: Limits) -> Self {
        Self { expander: Expander::new(limits.string), open: Vec::new() }
    }

    /// Closes whatever a fault left open.
    pub fn close(&mut self, out: &mut Lines) {
        out.buffer.extend(self.open.drain(..).rev());
    }

    #[inline]
    fn close_row(&mut self, out: &mut Lines) {
        out.buffer.extend(self.open.pop_if(|closer| *closer == b'}'));
    }

    pub fn add(&mut self, out: &mut Lines, part: Part, span: Span) -> Result<()> {
        match part {
            Part::Begin(section, count) => {
                if let Some(count) = count {
                    len_form(out.buffer, section.name(), count);
                }
                out.buffer.name(section.name()).raw("[");
                self.open.push(b']');
            }
            Part::End(section, tag) => {
                self.close_row(out);
                out.buffer.extend(self.open.pop());
                if let Some(tag) = tag {
                    len_form(out.buffer, section.name(), tag);
                }
            }
            _ => {
                if !self.open.is_empty() {
                    self.close_row(out);
                    out.buffer.comma().raw("{");
                    self.open.push(b'}');
                }
                part.placed_primitives(span.offset, |name, primitive, offset| {
                    self.primitive(out, name, primitive, offset)
                })?;
            }
        }
        out.spill()
    }

    fn primitive(
        &mut self,
        out: &mut Lines,
        name: &str,
        primitive: Primitive,
        offset: u64,
    ) -> Result<()> {
        let json = &mut *out.buffer;
        match primitive {
            Primitive::Str(string) => {
                let text = self.expander.bytes(string, offset)?;
                json.name(name);
                out.value(Value::Bytes(text))?;
                string_form(out.buffer, name, string, text);
            }
            Primitive::Blob(packing, string) => {
                let blob = self.expander.bytes(string, offset)?;
                json.name(name).raw("{");
                let written = blob::packed(out, packing, blob);
                out.buffer.raw("}");
                written.map_err(|error| error.placed(blob, string.origin(offset)))?;
                string_form(out.buffer, name, string, blob);
            }
            Primitive::Len(len) => len_form(json.name(name).unsigned(len.value), name, len),
            Primitive::Signed(len) => len_form(json.name(name).signed(len.value as i64), name, len),
            Primitive::Derived(len) => len_form(json, name, len),
            Primitive::Tag(len, tag) => len_form(json.name(name).word(tag), name, len),
            Primitive::Module(len) => {
                let id = ModuleId(len.value);
                len_form(
                    json.name(name).word(id.name()).name("module_version").unsigned(id.version()),
                    name,
                    len,
                );
            }
            Primitive::Byte(number) => {
                json.name(name).count(number.into());
            }
            Primitive::Word(number) => {
                json.name(name).unsigned(number.into());
            }
            Primitive::Long(number) => {
                json.name(name).signed(number);
            }
            Primitive::Float(number) => bits_form(
                json.name(name).double(number.into()),
                name,
                number.into(),
                number.to_bits().into(),
            ),
            Primitive::Score(Score::Binary(number)) => {
                bits_form(json.name(name).double(number), name, number, number.to_bits())
            }
            Primitive::Score(score) => text_score(json, name, score, offset)?,
            Primitive::ArrayInt(number) => {
                json.name(name).value(Value::Int(number));
            }
            Primitive::ArrayFloat(number) => {
                bits_form(json.name(name).word(array_float(number)), name, number, number.to_bits())
            }
            Primitive::Expiry(expiry) => {
                if let Some(at_ms) = expiry.at_ms {
                    json.name(name).signed(at_ms);
                }

                match expiry.stored {
                    StoredExpiry::Len(len) => len_form(json, name, len),
                    StoredExpiry::Text(text) => {
                        string_form(json, name, text, self.expander.bytes(text, offset)?)
                    }
                    StoredExpiry::Millis(_) => {}
                }
            }
            Primitive::Id(id) => {
                json.name(name).word(id.to_string());
            }
            Primitive::Id2(id @ Id2(ms, seq)) => {
                json.name(name).word(id.id().to_string());
                if !ms.is_smallest() || !seq.is_smallest() {
                    widths(form(json, name), [ms.width, seq.width]);
                }
            }
            Primitive::MasterId(id, width) => {
                len_form(json.name(name).word(id.to_string()), name, Len { value: 16, width })
            }
            Primitive::Bytes(bytes) => {
                json.name(name).bytes(bytes);
            }
        }
        Ok(())
    }
}

fn text_score(json: &mut Vec<u8>, name: &str, score: Score, offset: u64) -> Result<(), Error> {
    let mut fresh = Vec::new();
    let mut stored = Vec::new();
    Primitive::Score(score).write(&mut stored);
    let number = score.value().ok_or_else(|| {
        Fault::new(Code::Score, offset, "score", preview(&stored[1..], 40), "a number")
    })?;

    json.name(name).double(number);
    Score::write_text(&mut fresh, number);
    if fresh != stored || number == 0.0 && number.is_sign_negative() {
        form(json, name).bytes(&stored[1..]);
    }
    Ok(())
}

/// The member that makes `encode` refuse a document which stops at damage.
pub fn fault(json: &mut Vec<u8>, error: &Error) {
    if let Error::Damaged(fault) = error {
        json.name("fault")
            .raw("{")
            .name("code")
            .word(fault.code())
            .name("offset")
            .unsigned(fault.offset());
        json.name("message").bytes(fault.to_string().as_bytes()).raw("}");
    }
}
