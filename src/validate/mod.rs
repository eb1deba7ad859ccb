//! Deep validation of a file, a payload or a blob, which goes on past faults.

pub mod commands;
pub mod duplicate_keys;
pub mod ending;
pub mod ledger;
mod module;
mod opcode;
pub mod record;
pub mod repeats;
mod shelf;
pub mod stream;
