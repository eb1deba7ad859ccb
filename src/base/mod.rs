//! What every layer shares: errors, faults, limits, text, JSON and spooling.

pub mod by_name;
pub mod clock;
pub mod compression;
pub mod csv;
pub mod error;
pub mod fault;
pub mod finding;
pub mod fingerprint;
pub mod json;
pub mod limits;
pub mod lines;
pub mod spool;
pub mod text;
pub mod threads;
pub mod value;
