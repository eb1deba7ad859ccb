//! Writes a file that loads, from what is sound in a damaged one.

mod across_gaps;
mod commands;
mod event;
mod file;
mod first_pass;
mod repair;
mod same_name;
mod single;
mod snapshot;

pub use event::{Event, EventKind, NamedDatabase, Options};
pub use file::salvage;
