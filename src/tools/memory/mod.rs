//! What data costs in a server's memory.
//!
//! A [`measure`]ment of each value is taken in one pass, [`cost`] prices the structures that the
//! [`model`]'s server would build from it, and [`report`] adds the keys up.

mod advice;
mod allocator;
mod array;
pub mod breakdown;
pub mod c_struct;
mod cluster;
mod cost;
pub mod design;
pub mod diagram;
mod encoding;
mod expanded;
mod expiry_index;
pub mod explain;
mod growth;
mod keyspace;
#[rustfmt::skip]
mod layouts;
mod list;
pub mod measure;
mod model;
mod module;
mod not_counted;
pub mod packed;
mod prefix;
mod rax;
mod reason;
mod report;
mod rows;
pub mod share;
mod shared;
mod stream;
mod table;
mod time_left;

pub use advice::Advice;
pub use allocator::Build;
pub use breakdown::Line;
pub use explain::{Explanation, explain};
pub use growth::{Change, Growth};
pub use model::{Choices, caveat};
pub use prefix::Group;
pub use report::{MemoryReport, NotableKey};
pub use rows::{CSV_HEADER, RowFormat, parquet_columns, parquet_rows, rows};
pub use share::Share;
