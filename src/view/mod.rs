//! Text for people: tables, the hex view and reports.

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

pub mod hex;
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
