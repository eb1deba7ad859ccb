//! The source of commands: what every tool reads an AOF through.

pub mod check;
mod resync;
pub mod scan;
