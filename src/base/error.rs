//! The ways in which a call can fail.

use std::{fmt, io};

use super::fault::{Fault, Origin};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes break their format at a known place.
    #[error(transparent)]
    Damaged(#[from] Fault),
    /// A JSON document cannot be encoded.
    #[error(transparent)]
    Document(#[from] DocumentError),
    /// The input is no known format, or was mangled on its way here.
    #[error("{0}")]
    Unreadable(Box<str>),
    /// The request does not fit the data, as with an index out of range.
    #[error("{0}")]
    Invalid(Box<str>),
    /// Reading or writing failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl Error {
    pub(crate) fn unreadable(cause: impl Into<String>) -> Self {
        Self::Unreadable(cause.into().into())
    }

    /// Places a fault whose offset counts from the start of `bytes`. Other errors pass.
    pub(crate) fn placed(self, bytes: &[u8], origin: Origin) -> Self {
        match self {
            Self::Damaged(fault) => fault.placed(bytes, origin).into(),
            other => other,
        }
    }

    pub(crate) fn invalid(cause: impl Into<String>) -> Self {
        Self::Invalid(cause.into().into())
    }
}

/// What is wrong with a JSON document, and where.
#[derive(Debug, Clone, thiserror::Error)]
pub struct DocumentError(Box<Mistake>);

#[derive(Debug, Clone)]
struct Mistake {
    line: u64,
    field: String,
    message: String,
}

impl DocumentError {
    pub(crate) fn new(line: u64, field: String, message: String) -> Self {
        Self(Box::new(Mistake { line, field, message }))
    }

    /// The line of the document, counted from 1.
    pub fn line(&self) -> u64 {
        self.0.line
    }

    /// The path to the field as jq writes it, such as `.entries[2].value`. Empty for a whole
    /// record.
    pub fn field(&self) -> &str {
        &self.0.field
    }
}

impl fmt::Display for DocumentError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Mistake { line, field, message } = &*self.0;
        match field.as_str() {
            "" => write!(f, "line {line}: {message}"),
            _ => write!(f, "line {line}, field {field}: {message}"),
        }
    }
}
