//! Append-only files: commands, the notes between them, and the manifest of a folder of them.

pub mod item;
#[cfg(feature = "cli")]
pub mod line_ends;
pub mod manifest;
pub mod reader;
