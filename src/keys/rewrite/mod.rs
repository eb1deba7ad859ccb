//! Rewrites the value of one key, so that a given server loads it.

mod expiring;
pub mod rewriting;
pub mod stream;
pub mod value;
