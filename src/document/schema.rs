//! The version of the document format.

/// The version of the document format. A document from any release must encode to the same bytes in
/// every later one: `testdata/documents` holds stored examples.
pub const SCHEMA: usize = 1;
