//! From a document to bytes.
//!
//! `records` reads each object. For a key, `value_type` chooses the type and `value` follows its
//! grammar, writing `primitives` and any `blob`. `pieces` shares the records out among threads.

pub mod blob;
pub mod pieces;
pub mod primitives;
pub mod records;
pub mod value;
pub mod value_type;
