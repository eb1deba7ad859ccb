//! What every layer shares: errors, faults, limits, text, JSON and spooling.
//!
//! An `error` ends a call, a `fault` is damage at a known place, and a `finding` is a fault with
//! its verdict. The other files are small tools that do not know about Redis.

pub mod budget;
pub mod by_name;
pub mod clock;
pub mod compression;
pub mod csv;
pub mod error;
pub mod fault;
pub mod finding;
pub mod fingerprint;
pub mod geohash;
pub mod json;
pub mod limits;
pub mod lines;
pub mod spool;
pub mod text;
pub mod threads;
pub mod value;
pub mod words;
