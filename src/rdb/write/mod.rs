//! Writes files and payloads.

pub mod file;
pub mod writer;
