//! From bytes to a document.

pub mod blob;
pub mod parts;
pub mod records;
