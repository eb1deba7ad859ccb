//! From a document to bytes.

pub mod blob;
pub mod primitives;
pub mod records;
pub mod value;
pub mod value_type;
