//! The documents of an SDS string and an LZF stream.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::shape::{Shape, one_of, serde_through};
use crate::base::error::{Error, Result};
use crate::base::json::exact::{Base64, Bytes};
use crate::blob::{Lzf, Sds, lzf, sds};
use crate::input::Kind;

serde_through!(Sds, SdsShape);
serde_through!(Lzf, LzfShape);

#[derive(Serialize, Deserialize)]
struct SdsShape<'a> {
    header: Option<sds::Header>,
    len: Option<usize>,
    alloc: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    marks: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    spare: Option<Bytes<'a>>,
    value: Bytes<'a>,
}

impl<'a> Shape<'a> for SdsShape<'a> {
    type Tree = Sds;
    const KIND: Kind = Kind::Sds;

    fn of(string: &'a Sds) -> Result<Self> {
        Ok(Self {
            header: Some(string.header()),
            len: Some(string.value().len()),
            alloc: Some(string.alloc()),
            marks: Some(string.marks).filter(|&marks| marks != 0),
            spare: Some(Bytes::of(&string.spare)).filter(|spare| !spare.is_empty()),
            value: Bytes::of(string.value()),
        })
    }

    fn build(self) -> Result<Sds> {
        let marks @ ..32 = self.marks.unwrap_or(0) else {
            return Err(Error::invalid("marks holds 0 to 31"));
        };
        let spare = self.spare.unwrap_or_default().to_vec();
        Ok(Sds::with(self.value.to_vec(), self.header, marks, spare))
    }
}

#[derive(Serialize, Deserialize)]
struct LzfShape<'a> {
    prefix_width: Option<usize>,
    value: Bytes<'a>,
    stream: Option<Base64<'a>>,
    tokens: Option<Vec<TokenShape>>,
}

#[derive(Serialize, Deserialize)]
struct TokenShape {
    offset: usize,
    size: usize,
    length: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    distance: Option<usize>,
}

impl<'a> Shape<'a> for LzfShape<'a> {
    type Tree = Lzf;
    const KIND: Kind = Kind::Lzf;

    fn of(compressed: &'a Lzf) -> Result<Self> {
        let mut tokens = Vec::new();
        let mut offset = compressed.prefix;
        for (token, bytes) in lzf::tokens(&compressed.stream) {
            let (length, distance) = match token {
                lzf::Token::Literal(literal) => (literal.len(), None),
                lzf::Token::Reference { distance, length } => (length, Some(distance)),
            };
            tokens.push(TokenShape { offset, size: bytes.len(), length, distance });
            offset += bytes.len();
        }

        Ok(Self {
            prefix_width: Some(compressed.prefix),
            value: Bytes::of(compressed.value()),
            stream: Some(Base64(Cow::Borrowed(&compressed.stream))),
            tokens: Some(tokens),
        })
    }

    fn build(self) -> Result<Lzf> {
        let prefix = one_of("prefix_width", self.prefix_width, &[0, 4, 8])?;
        Ok(Lzf::with(&self.value, self.stream.unwrap_or_default().0.into_owned(), prefix))
    }
}
