//! The lossless JSON form of every format.
//!
//! Content is written as given. A choice (`encoding`, `NAME_form`) is kept while it can hold the content.
//! Derived fields are shown, and ignored when read.

pub mod dump;
pub mod encode;
mod roundtrip;

pub use dump::records::dump;
pub use encode::blob::{QuicklistOptions, from_values};
pub use encode::records::encode;
pub use roundtrip::roundtrip;

/// The version of the document format. A document from any release must encode to the same bytes in
/// every later one: `testdata/documents` holds stored examples.
const SCHEMA: usize = 1;
