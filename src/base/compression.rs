//! Tells damaged compression from a failing disk, or a file that changes.

use std::io;

use super::error::Error;
use super::fault::{Code, Fault};

/// What a decompressing source fails with, so that damage can be told from a failing disk.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BadCompression(pub String);

#[derive(Debug, thiserror::Error)]
#[error("the file has shrunk or been overwritten while it was read. Work on a copy of it")]
pub struct InputChanged;

/// Whether an error that came out of a decoder is from its source, and not about the bytes.
pub fn is_from_source(error: &io::Error) -> bool {
    error.raw_os_error().is_some()
        || error.get_ref().is_some_and(|inner| inner.is::<InputChanged>())
}

impl BadCompression {
    /// Turns an error met at `offset` into a fault if damage caused it.
    pub fn sort(error: io::Error, offset: u64) -> Error {
        match error.downcast::<Self>() {
            Ok(cause) => Fault::new(
                Code::Compression,
                offset,
                "the compressed file",
                format!("damaged ({cause})"),
                "",
            )
            .into(),
            Err(error) => error.into(),
        }
    }
}
