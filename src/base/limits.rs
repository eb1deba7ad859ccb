//! How much of an input is accepted. Each limit has a flag that raises it.

use super::fault::{Code, Fault};

/// The limits in force.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// The largest single string, stored or expanded. Servers take 512 MiB unless told otherwise.
    pub string: u64,
    /// The largest pasted text, which is decoded in memory.
    pub paste: u64,
    /// The deepest nesting of a JSON document.
    pub depth: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { string: 1 << 30, paste: 256 << 20, depth: 64 }
    }
}

/// Small enough to stay in a core's cache between reading and parsing.
pub const CHUNK: usize = 256 << 10;

pub const RAISE_STRING_LIMIT: &str = "--max-string raises the limit";

pub fn too_large(offset: u64, field: &'static str, length: u64, limit: u64) -> Fault {
    let expected = format!("at most {limit}");
    Fault::new(Code::TooLarge, offset, field, format!("{length} bytes long"), expected)
        .with_hint(RAISE_STRING_LIMIT)
}
