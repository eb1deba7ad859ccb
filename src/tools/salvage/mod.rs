//! Writes a file that loads, from what is sound in a damaged one.

pub mod commands;
mod file;
mod namesakes;
mod overlap;
mod repair;
mod report;
mod single;
mod snapshot;
mod survey;

pub use file::Salvage;
pub use report::{Event, Fate, NamedDatabase, Options, Totals};
