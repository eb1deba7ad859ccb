//! From bytes to a document.
//!
//! `records` writes an object for each record, with its `parts` and any `blob` in them. `commands`
//! does the same for an AOF.

pub mod blob;
mod commands;
pub mod parts;
pub mod records;
