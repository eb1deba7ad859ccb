//! Text for people: tables, the hex view and reports.
//!
//! `layout/` cuts an input into named ranges, which `tables/`, `hex`, `at`, `picture/` and
//! `browse/` each show in their own way. The files that are named after a command show its report.
//! All text goes to a `screen`, most of it as a `table`.

pub mod aof;
pub mod at;
pub mod split;

pub mod browse;
pub mod check;
pub mod date;
pub mod diff;
pub mod edit;
pub mod edit_json;
pub mod explain;

pub mod growth;
pub mod hex;
pub mod hits;
pub mod html;
pub mod layout;

pub mod log;
pub mod memory;
pub mod memory_json;
mod names;
pub mod path;
pub mod picture;

pub mod screen;
pub mod summary;
pub mod table;
pub mod tables;

pub use screen::{Screen, Tone};
