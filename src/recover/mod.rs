//! Finds the records that are still intact in a file whose framing is broken.
//!
//! `scan` reads the file as candidates, and sorts it into records and gaps. Where reading fails, it
//! asks `search` for the next real record. The search compares candidates with the records `seen`
//! so far and their `name_patterns`, and rules out a `value_end`. `foreign` passes over the records
//! of a snapshot that is only stored in a value.
//!
//! The other files serve `salvage` once the scan has found a fault: `wrong_byte` undoes one changed
//! byte, `partial` keeps part of a key, and `templates` drops the hashes of a lost template.

pub mod candidate;
mod foreign;
mod name_patterns;
pub mod partial;
pub mod scan;
mod search;
mod seen;
pub mod templates;
#[cfg(test)]
mod tests;
mod value_end;
pub mod wrong_byte;
