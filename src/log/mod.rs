//! The source of commands: what every tool reads an AOF through.

#[cfg(feature = "cli")]
pub mod folder;
pub mod scan;
mod search;
pub mod section;
