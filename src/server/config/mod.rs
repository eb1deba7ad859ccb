//! Reads settings from a `redis.conf`, or from what `CONFIG GET` printed.
//!
//! `forms` finds the names and values in the text. Each is then applied to the `Settings`, or is
//! listed in `other_names` as making no difference, or is named in a note. `reader` does that.

mod forms;
mod other_names;
mod reader;

pub use reader::{ConfigError, ConfigReader};
