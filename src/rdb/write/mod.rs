//! Writes files and payloads.

pub mod file;
mod owned;
mod owned_stream;
pub mod writer;
