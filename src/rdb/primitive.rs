//! The primitives that records are made of, each with the form in which it was stored.

use std::fmt;
use std::str::FromStr;

use crate::blob::Packing;
use crate::blob::length::{Len, Width};
use crate::blob::string::Str;

/// The ID of a stream entry.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StreamId {
    /// The time in Unix milliseconds.
    pub ms: u64,
    /// The sequence number within that millisecond.
    pub seq: u64,
}

impl StreamId {
    pub(crate) fn to_bytes(self) -> [u8; 16] {
        (u128::from(self.ms) << 64 | u128::from(self.seq)).to_be_bytes()
    }

    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (ms, seq) = text.split_once('-')?;
        Some(Self { ms: u64::from_str(ms).ok()?, seq: u64::from_str(seq).ok()? })
    }
}

impl fmt::Display for StreamId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.ms, self.seq)
    }
}

/// A stream ID stored as two lengths.
#[derive(Debug, Clone, Copy)]
pub struct Id2(pub Len, pub Len);

impl Id2 {
    pub fn id(self) -> StreamId {
        StreamId { ms: self.0.value, seq: self.1.value }
    }
}

/// A module's data type: nine characters of six bits, then a ten-bit version.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ModuleId(pub u64);

impl ModuleId {
    const ALPHABET: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

    /// RedisJSON's `ReJSON-RL` at version 3, whose value is one string of JSON text.
    pub const JSON_TEXT: Self = Self(0x45e2_5238_df91_2c03);

    pub fn new(name: &[u8], version: u64) -> Option<Self> {
        let digit =
            |byte| Self::ALPHABET.iter().position(|known| known == byte).map(|digit| digit as u64);
        let id = name.iter().try_fold(0, |id: u64, byte| Some(id << 6 | digit(byte)?))?;
        (name.len() == 9 && version < 1024).then_some(Self(id << 10 | version))
    }

    fn letters(self) -> impl Iterator<Item = u8> {
        (0..9).map(move |i| Self::ALPHABET[(self.0 >> (58 - 6 * i)) as usize & 63])
    }

    pub fn name(self) -> String {
        self.letters().map(char::from).collect()
    }

    pub fn has_name(self, name: &str) -> bool {
        self.letters().eq(name.bytes())
    }

    pub fn version(self) -> u64 {
        self.0 & 1023
    }
}

/// The ID of a class of key metadata: four letters as in a module's ID, a version and three flags.
#[derive(Debug, Clone, Copy)]
pub struct MetadataClass(pub u32);

impl MetadataClass {
    pub fn name(self) -> String {
        ModuleId(u64::from(self.0) << 32).name()[..4].into()
    }

    /// Whether a server without the module skips the metadata.
    pub fn may_be_ignored(self) -> bool {
        self.0 & 1 != 0
    }
}

/// A score in a plain sorted set.
#[derive(Debug, Clone, Copy)]
pub enum Score<'a> {
    Binary(f64),
    /// Behind a length byte.
    Text(&'a [u8]),
    /// The length byte alone: 253 is NaN, 254 infinity and 255 its negative.
    Special(u8),
}

impl Score<'_> {
    /// `None` if the text is no number.
    #[inline]
    pub fn value(self) -> Option<f64> {
        match self {
            Self::Binary(score) => Some(score),
            Self::Text(text) => fast_float2::parse(text).ok(),
            Self::Special(253) => Some(f64::NAN),
            Self::Special(254) => Some(f64::INFINITY),
            Self::Special(_) => Some(f64::NEG_INFINITY),
        }
    }

    /// Appends a score in the text form.
    pub fn write_text(out: &mut Vec<u8>, score: f64) {
        match score {
            _ if score.is_nan() => out.push(253),
            f64::INFINITY => out.push(254),
            f64::NEG_INFINITY => out.push(255),
            _ => Primitive::Score(Score::Text(seventeen_digits(score).as_bytes())).write(out),
        }
    }
}

/// C's `%.17g`, which is how servers before 7.2 print a finite score.
fn seventeen_digits(score: f64) -> String {
    let trim = |digits: &str| {
        if digits.contains('.') {
            digits.trim_end_matches('0').trim_end_matches('.').to_owned()
        } else {
            digits.to_owned()
        }
    };

    let scientific = format!("{score:.16e}");
    let (digits, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));

    match exponent.parse::<i32>().unwrap_or(0) {
        exponent @ -4..17 => trim(&format!("{score:.*}", (16 - exponent) as usize)),
        exponent => format!("{}e{exponent:+03}", trim(digits)),
    }
}

/// The text of a float in an array: the shortest that reads back, with `.0` if it is whole.
pub fn array_float(number: f64) -> String {
    if number.fract() == 0.0 { format!("{number}.0") } else { number.to_string() }
}

/// The expiry of one field or member.
#[derive(Debug, Clone, Copy)]
pub struct ElementExpiry<'a> {
    pub at_ms: Option<i64>,
    pub stored: StoredExpiry<'a>,
}

#[derive(Debug, Clone, Copy)]
pub enum StoredExpiry<'a> {
    Len(Len),
    Millis(i64),
    Text(Str<'a>),
}

#[derive(Debug, Clone, Copy)]
pub enum Primitive<'a> {
    Len(Len),
    /// A length that holds the bits of a signed number.
    Signed(Len),
    /// A count or flag that follows from the rest of the record.
    Derived(Len),
    /// A length that stands for one of a few names.
    Tag(Len, &'static str),
    Module(Len),
    Str(Str<'a>),
    Blob(Packing, Str<'a>),
    Byte(u8),
    Word(u32),
    Long(i64),
    Float(f32),
    Score(Score<'a>),
    /// A number in an array, which a client sees as text.
    ArrayInt(i64),
    ArrayFloat(f64),
    Expiry(ElementExpiry<'a>),
    Id(StreamId),
    Id2(Id2),
    /// A stream ID inside a string of 16 bytes.
    MasterId(StreamId, Width),
    /// Bytes that carry their own framing, or none.
    Bytes(&'a [u8]),
}

impl Primitive<'_> {
    pub fn write(self, out: &mut Vec<u8>) {
        match self {
            Self::Len(len)
            | Self::Signed(len)
            | Self::Derived(len)
            | Self::Tag(len, _)
            | Self::Module(len) => len.write(out),
            Self::Str(string) | Self::Blob(_, string) => string.write(out),
            Self::Byte(byte) | Self::Score(Score::Special(byte)) => out.push(byte),
            Self::Word(word) => out.extend(word.to_le_bytes()),
            Self::Long(number) | Self::ArrayInt(number) => out.extend(number.to_le_bytes()),
            Self::Float(number) => out.extend(number.to_le_bytes()),
            Self::Score(Score::Binary(number)) | Self::ArrayFloat(number) => {
                out.extend(number.to_le_bytes())
            }
            Self::Score(Score::Text(text)) => out.extend([text.len() as u8].iter().chain(text)),
            Self::Expiry(expiry) => expiry.stored.primitive().write(out),
            Self::Id(id) => out.extend(id.to_bytes()),
            Self::Id2(Id2(ms, seq)) => [ms, seq].into_iter().for_each(|len| len.write(out)),
            Self::MasterId(id, width) => Str::Raw { width, bytes: &id.to_bytes() }.write(out),
            Self::Bytes(bytes) => out.extend_from_slice(bytes),
        }
    }

    /// The value of a length or an integer of fixed size. A negative one gives its bits.
    pub fn as_number(self) -> Option<u64> {
        match self {
            Self::Len(len) => Some(len.value),
            Self::Byte(byte) => Some(byte.into()),
            Self::Word(word) => Some(word.into()),
            Self::Long(number) => Some(number as u64),
            _ => None,
        }
    }

    /// The same primitive with no length wider than it needs.
    pub fn narrowed(self) -> Self {
        match self {
            Self::Len(len) => Self::Len(Len::new(len.value)),
            Self::Derived(len) => Self::Derived(Len::new(len.value)),
            Self::Str(string) => Self::Str(string.narrowed()),
            Self::Blob(packing, string) => Self::Blob(packing, string.narrowed()),
            other => other,
        }
    }

    /// The bytes that it takes in the file.
    #[inline]
    pub fn size(self) -> usize {
        match self {
            Self::Len(len)
            | Self::Signed(len)
            | Self::Derived(len)
            | Self::Tag(len, _)
            | Self::Module(len) => len.width.size(),
            Self::Str(string) | Self::Blob(_, string) => string.size(),
            Self::Byte(_) | Self::Score(Score::Special(_)) => 1,
            Self::Word(_) | Self::Float(_) => 4,
            Self::Long(_)
            | Self::ArrayInt(_)
            | Self::ArrayFloat(_)
            | Self::Score(Score::Binary(_)) => 8,
            Self::Score(Score::Text(text)) => 1 + text.len(),
            Self::Expiry(expiry) => expiry.size(),
            Self::Id(_) => 16,
            Self::Id2(Id2(ms, seq)) => ms.width.size() + seq.width.size(),
            Self::MasterId(_, width) => width.size() + 16,
            Self::Bytes(bytes) => bytes.len(),
        }
    }
}

impl ElementExpiry<'_> {
    pub fn size(self) -> usize {
        self.stored.primitive().size()
    }

    /// Whether it is stored in front of its element.
    #[inline]
    pub fn leads(self) -> bool {
        matches!(self.stored, StoredExpiry::Len(_))
    }
}

impl<'a> StoredExpiry<'a> {
    fn primitive(self) -> Primitive<'a> {
        match self {
            Self::Len(len) => Primitive::Len(len),
            Self::Millis(ms) => Primitive::Long(ms),
            Self::Text(text) => Primitive::Str(text),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_print_as_printf_does() {
        let printed = [0.1, 1.0, -1.5, 1e300, 1e-5, 1e17, 123456.0].map(seventeen_digits);
        let printf = [
            "0.10000000000000001",
            "1",
            "-1.5",
            "1.0000000000000001e+300",
            "1.0000000000000001e-05",
            "1e+17",
            "123456",
        ];
        assert_eq!(printed, printf);
    }

    #[test]
    fn module_ids_hold_a_name_and_a_version() {
        let id = ModuleId(0x45e2_5238_df91_2c00);
        assert_eq!((id.name().as_str(), id.version()), ("ReJSON-RL", 0));
        assert_eq!(ModuleId::new(b"ReJSON-RL", 0), Some(id));
    }
}
