//! The source of commands: what every tool reads an AOF through.

#[cfg(feature = "cli")]
pub mod folder;
mod resync;
pub mod scan;
pub mod tail;
