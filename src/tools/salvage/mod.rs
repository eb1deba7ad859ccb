//! Writes a file that loads, from what is intact in a damaged one.
//!
//! `file` goes through the input. For a snapshot, `first_pass` learns what no single record can
//! tell, and `snapshot` then decides about each record that `recover/` finds: `same_name` chooses
//! among keys with one name, and `repair` rebuilds a value. `pieces` writes what is kept. `single`
//! does the same for a payload or a blob, and `commands` for an AOF, where `across_gaps` names the
//! keys that lost commands may have changed. Each decision is reported as an `event`.

mod across_gaps;
mod commands;
mod event;
mod file;
mod first_pass;
mod pieces;
mod repair;
mod same_name;
mod single;
mod snapshot;

pub use event::{Event, EventKind, NamedDatabase, Options};
pub use file::salvage;
