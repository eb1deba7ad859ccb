//! From a document to bytes.

pub mod blob;
pub mod opcode;
pub mod primitives;
pub mod records;
pub mod stream;
pub mod value;
