//! Text for people: tables, the hex view and reports.

mod blob;
pub mod diff;
pub mod edit;
pub mod explain;
pub mod fields;
pub mod hex;
pub mod html;
pub mod layout;
mod lzf;
pub mod memory;
mod reasons;
pub mod screen;
pub mod summary;
pub mod table;

pub use screen::{Screen, Tone};
