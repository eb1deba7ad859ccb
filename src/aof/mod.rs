//! Append-only files: commands, the notes between them, and the manifest of a folder of them.

pub(crate) mod item;
#[cfg(feature = "cli")]
pub(crate) mod line_ends;
pub(crate) mod manifest;
pub(crate) mod reader;

// These need the layers above the format. They are only given their public path here.
pub use crate::log::reader::{Command, Commands, Reader};
