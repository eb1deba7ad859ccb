//! What data costs in a server's memory.
//!
//! A [`measurement`] of each value is taken in one pass, [`cost`] prices the structures that the
//! [`model`]'s server would build from it, and [`report`] adds the keys up.

mod advice;
pub mod bill;
pub mod cluster;
mod cost;
pub mod design;
pub mod explain;
mod keyspace;
mod list;
pub mod measure;
mod model;
pub mod packed;
mod prefix;
mod reason;
mod report;
mod rows;
pub mod share;
mod stream;
mod table;

pub use advice::Advice;
pub use bill::Line;
pub use explain::{Explanation, explain};
pub use model::{Choices, caveat};
pub use prefix::Group;
pub use report::{Noted, Report};
pub use rows::{CSV_HEADER, RowFormat, parquet_columns, parquet_rows, rows};
pub use share::Share;
