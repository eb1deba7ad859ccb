//! Rewrites the value of one key, so that a given server loads it.

pub mod audit;
mod compress;
mod expiring;
pub mod key;
pub mod rewriting;
mod sieve;
mod stream;
pub mod templates;
mod value;
