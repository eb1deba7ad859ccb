//! Append-only files: commands, the notes between them, and the manifest of a folder of them.
//!
//! [`Reader`] gives the commands of a whole AOF. Inside the crate, `item` parses one command or
//! note, `reader` streams those of one file, `manifest` lists the files, and `line_ends` repairs a
//! file that lost its carriage returns.

pub(crate) mod item;
#[cfg(feature = "cli")]
pub(crate) mod line_ends;
pub(crate) mod manifest;
pub(crate) mod reader;

// These need the layers above the format. They are only given their public path here.
pub use crate::log::reader::{Command, Commands, Reader};
