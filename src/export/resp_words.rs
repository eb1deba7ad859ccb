//! Commands in the Redis protocol.

use crate::base::json::write::Json;

pub fn word(out: &mut Vec<u8>, bytes: &[u8]) {
    out.raw("$").count(bytes.len()).raw("\r\n").extend_from_slice(bytes);
    out.raw("\r\n");
}

/// Appends a command of `words`, and of `more` words that the caller appends.
pub fn command(out: &mut Vec<u8>, words: &[&[u8]], more: usize) {
    out.raw("*").count(words.len() + more).raw("\r\n");
    words.iter().for_each(|bytes| word(out, bytes));
}
