//! The lossless JSON form of every format.
//!
//! Content is written as given. A choice (`encoding`, `NAME_form`) is kept while it can hold the content.
//! Derived fields are shown, and ignored when read.

mod read;
mod read_atoms;
mod read_blob;
mod read_opcode;
mod read_stream;
mod read_value;
mod roundtrip;
mod write;
mod write_blob;
mod write_parts;

pub use read::encode;
pub use read_blob::{QuicklistOptions, from_values};
pub use roundtrip::roundtrip;
pub use write::dump;

/// The version of the document format. A document from any release must encode to the same bytes in
/// every later one: `testdata/documents` holds stored examples.
const SCHEMA: usize = 1;
