//! The ways in which a call can fail.

use std::{fmt, io};

use super::fault::{Fault, Origin, hinted};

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
    /// The input was read, and what was asked for cannot be done with the data in it.
    #[error(transparent)]
    Refused(#[from] Refusal),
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

    pub(crate) fn refused(why: impl Into<String>) -> Self {
        Refusal::new(why).into()
    }

    /// A flag that would help. Only the program shows it, since the library has no flags.
    pub(crate) fn hint(&self) -> Option<&str> {
        match self {
            Self::Damaged(fault) => fault.0.hint.as_deref(),
            Self::Document(error) => error.0.hint,
            Self::Refused(refusal) => refusal.0.hint.as_deref(),
            Self::Unreadable(_) | Self::Invalid(_) | Self::Io(_) => None,
        }
    }

    /// The text that the program shows.
    pub(crate) fn message(&self) -> String {
        hinted(self, self.hint())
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

/// Why the data does not allow what was asked for.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}", .0.why)]
pub struct Refusal(Box<Reason>);

#[derive(Debug, Clone)]
struct Reason {
    why: String,
    hint: Option<String>,
}

impl Refusal {
    pub(crate) fn new(why: impl Into<String>) -> Self {
        Self(Box::new(Reason { why: why.into(), hint: None }))
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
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
    hint: Option<&'static str>,
}

impl DocumentError {
    pub(crate) fn new(line: u64, field: String, message: String) -> Self {
        Self(Box::new(Mistake { line, field, message, hint: None }))
    }

    pub(crate) fn with_hint(mut self, hint: &'static str) -> Self {
        self.0.hint = Some(hint);
        self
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
        let Mistake { line, field, message, .. } = &*self.0;
        match field.as_str() {
            "" => write!(f, "line {line}: {message}"),
            _ => write!(f, "line {line}, field {field}: {message}"),
        }
    }
}
