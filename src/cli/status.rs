//! The exit codes.

use crate::base::error::Error;

/// The exit codes. Over several files, the greatest wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Fine = 0,
    /// The input is damaged, differs, or does not fit the target.
    Failed = 1,
    /// Bad usage, or an I/O error.
    Trouble = 2,
}

impl Status {
    pub fn of(error: &Error) -> Self {
        match error {
            Error::Damaged(_) | Error::Document(_) | Error::Unreadable(_) | Error::Refused(_) => {
                Self::Failed
            }
            Error::Invalid(_) | Error::Io(_) => Self::Trouble,
        }
    }
}
