//! The lossless JSON form of every format.
//!
//! Content is written as given. A choice (`encoding`, `NAME_form`) is kept while it can hold the
//! content. Derived fields are shown, and ignored when read.

pub mod dump;
pub mod encode;
pub mod form;
pub mod roundtrip;
pub mod schema;
pub mod typed;

pub use dump::records::dump;
pub use encode::blob::{QuicklistOptions, from_values};
pub use encode::pieces::encode;
pub use roundtrip::roundtrip;
