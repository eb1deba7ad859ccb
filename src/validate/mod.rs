//! The rules that records and commands are checked by. `check`, `salvage` and `convert` share them.
//!
//! `record` checks one key, with the help of `stream` and `module`, and passes other records to
//! `opcode`. They write into `record_findings`, which asks `server/` what each fault means to a
//! server. `ending` checks the end of a file, `one_key` a record outside any file, and `commands`
//! an AOF, with `payload` for the values inside its commands.
//!
//! `duplicate_keys` is the one rule for keys with the same name, and `key_batch` applies it to many
//! at once. `repeats` finds any name that comes twice, with a `hash_file` for very many.

pub mod commands;
pub mod duplicate_keys;
pub mod ending;
mod hash_file;
pub mod key_batch;
mod module;
pub mod one_key;
mod opcode;
pub mod payload;
pub mod record;
pub mod record_findings;
pub mod repeats;
pub mod stream;
