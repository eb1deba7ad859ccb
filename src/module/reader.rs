//! Follows the parts of a module's value through its grammar and its decoder.

use super::decoder::{Decoded, Decoder, Output, Purpose, Sink};
use super::fields::{Fields, Kind};
use super::gorilla::Chunk;
use super::grammar::{Cursor, Next, PathStep};
use super::types::DataType;
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::text::label;
use crate::blob::string::Expander;
use crate::rdb::owned::{ModuleItem, ModuleValue};
use crate::rdb::part::{Part, Section, Span};
use crate::rdb::primitive::{ModuleId, Primitive};

/// What came of reading a value.
#[derive(Debug)]
pub enum Outcome {
    Decoded(Decoded),
    /// Its module, its version or something in it is not known. The text says which.
    Unknown(String),
    /// It breaks the rules of its type.
    Damaged(Fault),
}

impl Outcome {
    pub fn decoded(self) -> Option<Decoded> {
        match self {
            Self::Decoded(decoded) => Some(decoded),
            Self::Unknown(_) | Self::Damaged(_) => None,
        }
    }
}

/// An item as it is stored, with a string expanded.
#[derive(Clone, Copy)]
enum Item<'a> {
    Int(i64),
    Uint(u64),
    Float,
    Double(f64),
    String(&'a [u8]),
}

impl Item<'_> {
    fn noun(self) -> &'static str {
        match self {
            Self::Int(_) => "a signed integer",
            Self::Uint(_) => "an unsigned integer",
            Self::Float => "a float",
            Self::Double(_) => "a double",
            Self::String(_) => "a string",
        }
    }
}

impl Kind {
    fn noun(self) -> &'static str {
        match self {
            Self::Uint | Self::Int | Self::Time | Self::Coded(_) => "an integer",
            Self::Double => "a double",
            Self::Text | Self::Content | Self::KeyName | Self::Bytes | Self::Samples => "a string",
        }
    }
}

/// A value of a known type, as far as it has been read.
struct Reading {
    data_type: &'static DataType,
    purpose: Purpose,
    cursor: Cursor,
    fields: Fields,
    decoder: Box<dyn Decoder>,
    decoded: Decoded,
    /// The name and the kind of the last item.
    last: Option<(&'static str, Kind)>,
}

impl Reading {
    /// Takes an item, or with `None` the end. Gives the outcome once there is one.
    fn take(
        &mut self,
        item: Option<Item>,
        offset: u64,
        sink: &mut dyn Sink,
    ) -> Result<Option<Outcome>> {
        let Self { cursor, fields, decoder, .. } = self;
        let out = &mut Output { purpose: self.purpose, sink, decoded: &mut self.decoded };
        let fault = |name, found, expected| {
            Err(Fault::new(Code::ModuleValue, offset, name, found, expected).into())
        };

        self.last = None;
        let next = cursor.advance(fields, |list, fields| decoder.row_end(list, fields, out))?;
        let (name, kind, item) = match (next, item) {
            (Next::Item(name, kind), Some(item)) => (name, kind, item),
            (Next::Item(name, kind), None) => return fault(name, "missing", kind.noun()),
            (Next::End, Some(item)) => return fault("the next item", item.noun(), "the end"),
            (Next::End, None) => {
                decoder.end(fields, out)?;
                return Ok(Some(Outcome::Decoded(std::mem::take(out.decoded))));
            }
            (Next::Unknown(what), _) => {
                let name = self.data_type.stored_name;
                return Ok(Some(Outcome::Unknown(format!("{name} with {what}"))));
            }
        };

        // Servers save a signed integer with the tag of an unsigned one.
        let (number, bytes) = match (kind, item) {
            (Kind::Uint | Kind::Int | Kind::Time | Kind::Coded(_), Item::Uint(number)) => {
                (number, &[][..])
            }
            (Kind::Double, Item::Double(number)) => (number.to_bits(), &[][..]),
            (
                Kind::Text | Kind::Content | Kind::KeyName | Kind::Bytes | Kind::Samples,
                Item::String(bytes),
            ) => (bytes.len() as u64, bytes),
            (Kind::Int, Item::Int(number)) => (number as u64, &[][..]),
            _ => return fault(name, item.noun(), kind.noun()),
        };

        fields.push(
            name,
            kind,
            offset,
            number,
            if matches!(kind, Kind::Text | Kind::Content | Kind::KeyName) { bytes } else { &[] },
        );
        self.last = Some((name, kind));
        decoder.item(name, bytes, fields, out).map(|()| None)
    }
}

/// Reads the values of modules, and their records outside the keys, one after another.
pub struct Reader {
    purpose: Purpose,
    expander: Expander,
    state: State,
}

#[derive(Default)]
struct State {
    reading: Option<Box<Reading>>,
    outcome: Option<Outcome>,
}

impl State {
    fn begin(&mut self, id: ModuleId, data_type: Option<&'static DataType>, purpose: Purpose) {
        let unknown = || Outcome::Unknown(format!("{} version {}", id.name(), id.version()));
        self.outcome = data_type.is_none().then(unknown);
        self.reading = data_type.map(|data_type| {
            Box::new(Reading {
                data_type,
                purpose,
                cursor: Cursor::new(data_type.steps),
                fields: Fields::new(id.version()),
                decoder: (data_type.decoder)(),
                decoded: Decoded::default(),
                last: None,
            })
        });
    }

    fn take(&mut self, item: Option<Item>, offset: u64, sink: &mut dyn Sink) -> Result<()> {
        let Some(reading) = &mut self.reading else { return Ok(()) };
        self.outcome = match reading.take(item, offset, sink) {
            Err(Error::Damaged(fault)) if fault.0.code == Code::ModuleValue => {
                Some(Outcome::Damaged(fault.within(reading.data_type.noun)))
            }
            other => other?,
        };
        if self.outcome.is_some() {
            self.reading = None;
        }
        Ok(())
    }
}

impl Reader {
    /// `string_limit` is the most that one compressed string may expand to.
    pub fn new(purpose: Purpose, string_limit: u64) -> Self {
        Self { purpose, expander: Expander::new(string_limit), state: State::default() }
    }

    /// Takes the next part of a key's value.
    pub fn part(&mut self, part: Part, span: Span, sink: &mut dyn Sink) -> Result<()> {
        self.take(part, span, DataType::of_value, sink)
    }

    /// Takes the next part of a module's record outside the keys.
    pub fn aux_part(&mut self, part: Part, span: Span) -> Result<()> {
        self.take(part, span, DataType::of_aux, &mut ())
    }

    fn take(
        &mut self,
        part: Part,
        span: Span,
        find: fn(ModuleId) -> Option<&'static DataType>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let item = match part {
            Part::Module(id) => {
                self.state.begin(ModuleId(id.value), find(ModuleId(id.value)), self.purpose);
                return Ok(());
            }
            _ if self.state.reading.is_none() => return Ok(()),
            Part::End(Section::Items, _) => None,
            Part::Item { value, .. } => Some(match value {
                Primitive::Str(text) => {
                    let bytes = self.expander.bytes(text, span.last(text));
                    Item::String(bytes.inspect_err(|_| self.state.reading = None)?)
                }
                Primitive::Len(number) => Item::Uint(number.value),
                Primitive::Signed(number) => Item::Int(number.value as i64),
                Primitive::Score(score) => Item::Double(score.value().unwrap_or(f64::NAN)),
                _ => Item::Float,
            }),
            _ => return Ok(()),
        };
        self.state.take(item, span.offset, sink)
    }

    /// What came of the last value, once its end has been read.
    pub fn outcome(&mut self) -> Outcome {
        self.state.outcome.take().unwrap_or_else(|| Outcome::Unknown("this form of value".into()))
    }

    /// The last item's place among the rows, its name and its kind, if it fits the grammar.
    pub fn last_item(&self) -> Option<(impl Iterator<Item = PathStep>, &'static str, Kind)> {
        let reading = self.state.reading.as_ref()?;
        reading.last.map(|(name, kind)| (reading.cursor.path(), name, kind))
    }

    /// What is needed to read the last item, if that is a compressed chunk of samples.
    pub fn last_chunk(&self) -> Option<Chunk> {
        let reading = self.state.reading.as_ref()?;
        matches!(reading.last?.1, Kind::Samples).then(|| super::timeseries::chunk(&reading.fields))
    }

    /// Reads the content of a value that is held in memory.
    pub fn owned(value: &ModuleValue, sink: &mut dyn Sink) -> Result<Outcome> {
        let mut state = State::default();
        if let Some(id) = ModuleId::new(value.module.as_bytes(), value.version) {
            state.begin(id, DataType::of_value(id), Purpose::Content);
        }

        let items = value.items.iter().map(|item| match item {
            ModuleItem::Int(number) => Item::Int(*number),
            ModuleItem::Uint(number) => Item::Uint(*number),
            ModuleItem::Float(_) => Item::Float,
            ModuleItem::Double(number) => Item::Double(*number),
            ModuleItem::String(bytes) => Item::String(bytes),
        });
        items.map(Some).chain([None]).try_for_each(|item| state.take(item, 0, sink))?;
        Ok(state.outcome.unwrap_or_else(|| Outcome::Unknown(label(value.module.as_bytes(), 20))))
    }
}
