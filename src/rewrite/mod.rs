//! Rewrites the value of one key, so that a given server loads it.

pub mod adjustments;
pub mod audit;
pub mod commands;
mod compress;
mod expiring;
pub mod key;
pub mod rewriting;
mod sieve;
mod stream;
pub mod templates;
pub mod transfer;
mod value;
