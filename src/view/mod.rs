//! Text for people: tables, the hex view and reports.

pub mod at;
mod blob;
pub mod check;
pub mod date;
pub mod diff;
pub mod edit;
pub mod edit_json;
pub mod explain;
pub mod fields;
pub mod hex;
pub mod html;
pub mod layout;
mod lzf;
pub mod memory;
pub mod memory_json;
pub mod path;
mod reasons;
pub mod screen;
pub mod summary;
pub mod table;

pub use screen::{Screen, Tone};
