//! One value in a parsed record. Every error that it gives names its line and field.

use std::borrow::Cow;
use std::fmt::Display;

use super::large_record::Moved;
use super::tape::{Kind, Tape, Token};
use super::write::EXACT;
use crate::base::error::{DocumentError, Error, Result};
use crate::base::limits::Limits;
use crate::base::text::{label, preview};
use crate::base::value::Value;

pub(super) struct Document<'a> {
    pub text: &'a [u8],
    pub tape: &'a Tape,
    pub moved: &'a [Moved],
    /// The line on which it starts.
    pub line: u64,
    /// The path of the array that it is an element of, and its index there.
    pub parent: Option<(&'a str, u64)>,
    pub limits: Limits,
}

impl<'a> Document<'a> {
    pub fn root(&'a self) -> Node<'a> {
        Node { document: self, index: 0 }
    }
}

pub(super) fn lines_before(text: &[u8], moved: &[Moved], at: usize) -> u64 {
    let in_moved: u64 = moved.iter().filter(|array| array.at < at).map(|array| array.lines).sum();
    memchr::memchr_iter(b'\n', &text[..at]).count() as u64 + in_moved
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    pub(super) document: &'a Document<'a>,
    index: usize,
}

impl<'a> Node<'a> {
    #[inline(always)]
    fn token(self) -> Token {
        self.document.tape.tokens[self.index]
    }

    /// The node after this one and all that is in it.
    #[inline(always)]
    fn following(self) -> Self {
        let token = self.token();
        Self {
            index: if matches!(token.kind, Kind::Array | Kind::Object) {
                token.end
            } else {
                self.index + 1
            },
            ..self
        }
    }

    #[inline(always)]
    pub fn is_null(self) -> bool {
        self.token().kind == Kind::Null
    }

    #[inline(always)]
    pub fn is_array(self) -> bool {
        self.token().kind == Kind::Array
    }

    /// Whether it is an object, other than the `{"base64": ...}` that stands for bytes.
    #[inline(always)]
    pub fn is_object(self) -> bool {
        self.token().kind == Kind::Object && self.wrapped_base64().is_none()
    }

    #[inline(always)]
    fn wrapped_base64(self) -> Option<Self> {
        let only = (self.token().end == self.index + 3).then(|| self.members().next())??;
        (only.0 == b"base64").then_some(only.1)
    }

    /// The bytes of a string.
    #[inline(always)]
    pub fn as_text(self) -> Option<&'a [u8]> {
        let token = self.token();
        let tape = self.document.tape;
        match token.kind {
            Kind::String => Some(&self.document.text[token.start..token.end]),
            Kind::Escaped => Some(&tape.unescaped[tape.escaped[token.end].clone()]),
            _ => None,
        }
    }

    /// The names and values of an object. Anything else has none.
    #[inline(always)]
    pub fn members(self) -> Members<'a> {
        let end = if self.token().kind == Kind::Object { self.token().end } else { 0 };
        Members {
            document: self.document,
            tokens: &self.document.tape.tokens[..end],
            index: self.index + 1,
        }
    }

    /// Looks at a member of an object, without taking it as `Fields` does.
    #[inline]
    pub fn member(self, name: &str) -> Option<Self> {
        self.members().find(|(found, _)| same(found, name.as_bytes())).map(|(_, member)| member)
    }

    /// The elements of an array that is in memory.
    #[inline(always)]
    pub(super) fn elements(self) -> impl Iterator<Item = Self> {
        let end = if self.is_array() { self.token().end } else { 0 };
        let within = move |node: Self| (node.index < end).then_some(node);
        std::iter::successors(within(Self { index: self.index + 1, ..self }), move |node| {
            within(node.following())
        })
    }

    pub fn moved(self) -> Result<Option<&'a Moved>> {
        if !self.is_array() {
            return Err(self.expected("an array"));
        }
        Ok(self.document.moved.iter().find(|array| array.at == self.token().start))
    }

    /// The length of an array.
    pub fn len(self) -> Result<u64> {
        Ok(self.moved()?.map_or_else(|| self.elements().count() as u64, |array| array.count))
    }

    pub fn line(self) -> u64 {
        self.document.line
            + lines_before(self.document.text, self.document.moved, self.token().start)
    }

    pub fn path(self) -> String {
        let mut path = self
            .document
            .parent
            .map_or(String::new(), |(array, index)| format!("{array}[{index}]"));

        let mut outer = Self { index: 0, ..self };
        let holds = |node: &Self| (node.index..node.following().index).contains(&self.index);
        while outer.index != self.index {
            if let Some((name, member)) = outer.members().find(|(_, member)| holds(member)) {
                path = format!("{path}.{}", label(name, 40));
                outer = member;
            } else if let Some((index, element)) =
                outer.elements().enumerate().find(|(_, element)| holds(element))
            {
                path = format!("{path}[{index}]");
                outer = element;
            } else {
                break;
            }
        }
        path
    }

    #[cold]
    pub fn error(self, problem: impl Display) -> Error {
        DocumentError::new(self.line(), self.path(), problem.to_string()).into()
    }

    /// An error for a member that this object lacks.
    #[cold]
    pub fn missing(self, name: &str) -> Error {
        DocumentError::new(
            self.line(),
            format!("{}.{name}", self.path()),
            "this field is required".into(),
        )
        .into()
    }

    #[cold]
    pub fn expected(self, what: impl Display) -> Error {
        let token = self.token();
        let found = match (token.kind, self.as_text()) {
            (_, Some(text)) => preview(text, 40),
            (Kind::Array, _) => "an array".into(),
            (Kind::Object, _) => "an object".into(),
            _ => label(&self.document.text[token.start..token.end], 40),
        };
        self.error(format!("expected {what}, found {found}"))
    }

    /// The text of a number or a string.
    #[inline(always)]
    fn scalar(self) -> Option<&'a [u8]> {
        let token = self.token();
        if token.kind == Kind::Number {
            Some(&self.document.text[token.start..token.end])
        } else {
            self.as_text()
        }
    }

    /// A string, `{"base64": ...}`, or an integer that stands for its digits.
    #[inline(always)]
    pub fn bytes(self) -> Result<Cow<'a, [u8]>> {
        self.as_text().map_or_else(|| self.other_bytes(), |text| Ok(text.into()))
    }

    fn other_bytes(self) -> Result<Cow<'a, [u8]>> {
        match (self.scalar(), self.wrapped_base64()) {
            // jq prints 1e+17 for an integer that it has rounded, and that is not the text that was
            // meant.
            (Some(number), _) if number.iter().any(|byte| matches!(byte, b'e' | b'E')) => {
                Err(self.expected("plain digits or a string (jq rounds numbers beyond 2^53)"))
            }
            (Some(number), _) => Ok(number.into()),
            (_, Some(inner)) => {
                let mut bytes = Vec::new();
                inner.base64(&mut bytes)?;
                Ok(bytes.into())
            }
            _ => Err(self.expected("a string, a number or {\"base64\": ...}")),
        }
    }

    /// Decodes a string of base64 into `bytes`, in place of what they held.
    pub fn base64(self, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.clear();
        let decoded =
            self.as_text().and_then(|text| base64_simd::STANDARD.decode_append(text, bytes).ok());
        decoded.ok_or_else(|| self.expected("base64"))
    }

    /// A number or a decimal string.
    #[inline(always)]
    pub fn integer<T: TryFrom<i128>>(self) -> Result<T> {
        let number = self.scalar().and_then(|text| {
            Value::Bytes(text).as_int().map(i128::from).or_else(|| loose_integer(text))
        });
        let range = || format!("an integer that fits {}", std::any::type_name::<T>());
        number.and_then(|number| T::try_from(number).ok()).ok_or_else(|| self.expected(range()))
    }

    /// A number, or a string such as `"inf"`.
    #[inline]
    pub fn double(self) -> Result<f64> {
        self.scalar()
            .and_then(|text| fast_float2::parse(text).ok())
            .ok_or_else(|| self.expected("a number, \"inf\" or \"-inf\""))
    }

    pub fn boolean(self) -> Result<bool> {
        match self.token().kind {
            Kind::True => Ok(true),
            Kind::False => Ok(false),
            _ => Err(self.expected("true or false")),
        }
    }

    /// The one of `choices` whose name this string is.
    #[inline(always)]
    pub fn choice<T: Copy>(
        self,
        choices: impl IntoIterator<Item = T> + Clone,
        name: impl Fn(T) -> &'static str,
    ) -> Result<T> {
        let text = self.as_text().unwrap_or_default();
        choices.clone().into_iter().find(|&choice| same(name(choice).as_bytes(), text)).ok_or_else(
            || {
                self.expected(format!(
                    "one of {}",
                    choices.into_iter().map(name).collect::<Vec<_>>().join(", ")
                ))
            },
        )
    }
}

pub struct Members<'a> {
    document: &'a Document<'a>,
    /// Up to the end of the object.
    tokens: &'a [Token],
    index: usize,
}

impl<'a> Iterator for Members<'a> {
    type Item = (&'a [u8], Node<'a>);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let document = self.document;
        let index = self.index;
        let [name, value] = self.tokens.get(index..)?.first_chunk()?;
        self.index =
            if matches!(value.kind, Kind::Array | Kind::Object) { value.end } else { index + 2 };

        let name = match name.kind {
            Kind::String => &document.text[name.start..name.end],
            _ => Node { document, index }.as_text().unwrap_or_default(),
        };
        Some((name, Node { document, index: index + 1 }))
    }
}

/// Compares short names without a call to memcmp.
#[inline(always)]
pub fn same(first: &[u8], second: &[u8]) -> bool {
    first.len() == second.len()
        && first.iter().zip(second).fold(0, |differ, (a, b)| differ | (a ^ b)) == 0
}

/// An integer beyond 63 bits, or one that a tool has printed as `1e3` or `5.0`.
#[cold]
fn loose_integer(text: &[u8]) -> Option<i128> {
    let text = std::str::from_utf8(text).ok()?;
    let whole = |number: &f64| number.fract() == 0.0 && number.abs() <= EXACT as f64;
    text.parse().ok().or_else(|| text.parse().ok().filter(whole).map(|number| number as i128))
}
