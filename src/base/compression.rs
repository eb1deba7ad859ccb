//! Tells damaged compression from a failing disk.

use std::io;

use super::error::Error;
use super::fault::{Code, Fault};

/// What a decompressing source fails with, so that damage can be told from a failing disk.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BadCompression(pub String);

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
