//! Writes a file that loads, from what is sound in a damaged one.

pub mod commands;
mod file;
mod overlap;
mod repair;
mod report;
mod snapshot;

pub use file::Salvage;
pub use report::{Event, Fate, Options, Totals};
