//! Finds the records that are still sound in a file whose framing is broken.

pub mod candidate;
mod name_patterns;
pub mod partial;
pub mod scan;
pub mod search;
pub mod templates;
mod value_end;
pub mod wrong_byte;
