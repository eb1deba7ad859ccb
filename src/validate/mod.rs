//! Deep validation of a file, a payload or a blob, which goes on past faults.

pub mod commands;
pub mod duplicate_keys;
pub mod ending;
mod hash_file;
pub mod key_batch;
mod module;
pub mod one_key;
mod opcode;
pub mod record;
pub mod record_findings;
pub mod repeats;
pub mod stream;
