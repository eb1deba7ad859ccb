//! Finds the records that are still intact in a file whose framing is broken.
//!
//! `scan` reads the file as candidates, and sorts out each record and `gap`. Where reading fails,
//! it asks `search` for the next real record. The search gets candidates from `reader`, which keeps
//! to a budget. It compares them with the records `seen` so far and their `name_patterns`, and
//! rules out a `value_end`. A snapshot in a value is passed over by `stored_file` if its header is
//! there, and by `foreign` if it is not. `hidden_keys` finds the real keys that its broken end took
//! in.
//!
//! The other files serve `salvage` once the scan has found a fault: `wrong_byte` undoes one changed
//! byte, `partial` keeps part of a key, and `templates` drops the hashes of a lost template.

pub mod candidate;
mod foreign;
pub mod gap;
mod hidden_keys;
mod name_patterns;
pub mod partial;
mod reader;
pub mod scan;
mod search;
mod seen;
mod stored_file;
pub mod templates;
#[cfg(test)]
mod tests;
mod value_end;
pub mod wrong_byte;
