//! Writes files and payloads.
//!
//! `file` writes what surrounds the records, for every writer in the crate. `writer` is the
//! library's, and `owned` and `owned_stream` encode its values.

pub mod file;
mod owned;
mod owned_stream;
pub mod writer;
