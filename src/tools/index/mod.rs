//! An index of a file's keys, which one thread builds, filters and sorts while another reads it.
//!
//! It holds 16 bytes for each key and no names, which are read from the file again. A list of keys
//! takes 4 more, and sorting by name 24 while it lasts.

mod content;
mod entries;
pub mod key_reader;
mod order;
mod scan;
mod worker;

pub use order::Query;
pub use worker::{Index, State};
