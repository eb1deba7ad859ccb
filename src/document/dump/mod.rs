//! From bytes to a document.

pub mod blob;
mod commands;
pub mod parts;
pub mod records;
