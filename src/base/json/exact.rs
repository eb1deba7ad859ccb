//! Bytes and numbers for serde, in the forms that survive jq. `write` has the same forms for
//! streaming.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, Write};
use std::ops::Deref;

use base64_simd::STANDARD as BASE64;
use serde::de::{self, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::write::EXACT;

/// A string if the bytes are UTF-8, and `{"base64": ...}` if not. On input, an integer stands for
/// its digits.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Bytes<'a>(pub Cow<'a, [u8]>);

impl<'a> Bytes<'a> {
    pub fn of(bytes: &'a [u8]) -> Self {
        Self(bytes.into())
    }
}

impl From<Vec<u8>> for Bytes<'_> {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes.into())
    }
}

impl Deref for Bytes<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Binary<'a> {
    base64: Base64<'a>,
}

impl Serialize for Bytes<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match std::str::from_utf8(self) {
            Ok(text) => serializer.serialize_str(text),
            Err(_) => Binary { base64: Base64(Cow::Borrowed(self)) }.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Bytes<'_> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(BytesVisitor).map(Self::from)
    }
}

struct BytesVisitor;

impl<'de> de::Visitor<'de> for BytesVisitor {
    type Value = Vec<u8>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a string, an integer or {\"base64\": ...}")
    }

    fn visit_str<E>(self, text: &str) -> Result<Vec<u8>, E> {
        Ok(text.into())
    }

    fn visit_i64<E>(self, number: i64) -> Result<Vec<u8>, E> {
        Ok(number.to_string().into())
    }

    fn visit_u64<E>(self, number: u64) -> Result<Vec<u8>, E> {
        Ok(number.to_string().into())
    }

    fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Vec<u8>, A::Error> {
        let binary = Binary::deserialize(de::value::MapAccessDeserializer::new(map))?;
        Ok(binary.base64.0.into_owned())
    }
}

/// Bytes that are always a string of base64.
#[derive(Debug, Clone, Default)]
pub struct Base64<'a>(pub Cow<'a, [u8]>);

impl Serialize for Base64<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&BASE64.encode_to_string(&self.0))
    }
}

impl<'de> Deserialize<'de> for Base64<'_> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let decoded = BASE64.decode_to_vec(String::deserialize(deserializer)?);
        decoded.map(|bytes| Self(bytes.into())).map_err(|_| D::Error::custom("expected base64"))
    }
}

/// A number within ±2^53, and a decimal string beyond.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Integer(i128);

impl Integer {
    pub fn of(number: impl Into<i128>) -> Self {
        Self(number.into())
    }
}

impl Serialize for Integer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.unsigned_abs() > EXACT.into() {
            serializer.collect_str(&self.0)
        } else {
            serializer.serialize_i64(self.0 as i64)
        }
    }
}

/// A number, or `"inf"`, `"-inf"` or `"nan"`. Two are equal if their bits are.
#[derive(Debug, Clone, Copy)]
pub struct Double(pub f64);

impl PartialEq for Double {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

impl Serialize for Double {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            number if number.is_finite() => serializer.serialize_f64(number),
            number if number.is_nan() => serializer.serialize_str("nan"),
            infinite => serializer.collect_str(&infinite),
        }
    }
}

/// A report as one line. serde_json leaves DEL and the C1 controls raw, so they are escaped here.
pub fn line(report: &impl Serialize) -> Vec<u8> {
    let mut out = Vec::new();
    write_line(&mut out, report).expect("every report has strings for its keys");
    out
}

/// As `line`, for a report of any size.
pub fn write_line(out: &mut dyn Write, report: &impl Serialize) -> io::Result<()> {
    report.serialize(&mut serde_json::Serializer::with_formatter(&mut *out, ForTerminals))?;
    out.write_all(b"\n")
}

/// Escapes the control characters that JSON would let through.
struct ForTerminals;

impl serde_json::ser::Formatter for ForTerminals {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        let mut written = 0;
        for (at, c) in text.char_indices().filter(|(_, c)| c.is_control()) {
            write!(out, "{}\\u{:04x}", &text[written..at], u32::from(c))?;
            written = at + c.len_utf8();
        }
        out.write_all(&text.as_bytes()[written..])
    }
}
