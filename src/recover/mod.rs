//! Finds the records that are still sound in a file whose framing is broken.

pub mod candidate;
pub mod partial;
mod patterns;
mod remains;
pub mod resync;
pub mod scan;
pub mod templates;
pub mod wrong_byte;
