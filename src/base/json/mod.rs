//! JSON at the speed of the parsers.
//!
//! Documents and exports hold hundreds of millions of values, a record can be larger than memory,
//! and an error must name its line and field. So they are read and written here. Reports and typed
//! trees use serde.

pub mod exact;
pub mod fields;
mod large_record;
pub mod node;
pub mod stream;
mod tape;
pub mod write;
