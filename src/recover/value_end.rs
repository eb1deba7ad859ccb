//! Tells the last elements of a damaged value from a key.
//!
//! An integer often ends in a zero, which is also the type of a string. The field and value after
//! it then read as a whole key, which ends just where the next real one starts. The sign of that
//! lies before it: a run of elements that leads across that zero, and not up to it.

use crate::blob::string::{Str, string};

/// How many bytes before a key are looked at.
pub const LOOK_BACK: u64 = 512;

/// Any bytes have runs of a few strings, but hardly this many. Fewer do if the last is an integer.
const LONG_RUN: u16 = 12;
const RUN_TO_AN_INTEGER: u16 = 5;

/// The score that follows each member of a sorted set.
const SCORE_SIZE: usize = 8;

/// Whether the last of `bytes` ends an element of a value, and so is not the type of a key.
pub fn ends_an_element(bytes: &[u8]) -> bool {
    let (mut up_to, mut across) = (0, 0);
    for trailer in [0, SCORE_SIZE] {
        if let [.., before_last, after_last] = longest_runs(bytes, trailer)[..] {
            (up_to, across) = (up_to.max(before_last), across.max(after_last));
        }
    }
    let is_integer = matches!(bytes, [.., 0xc0, _] | [.., 0xc1, _, _] | [.., 0xc2, _, _, _, _]);
    across >= if is_integer { RUN_TO_AN_INTEGER } else { LONG_RUN } && across > up_to + 1
}

/// For each offset, the most elements in a row that end there. An element is a string that a server
/// could have written, and `trailer` more bytes.
fn longest_runs(bytes: &[u8], trailer: usize) -> Vec<u16> {
    let mut runs = vec![0; bytes.len() + 1];
    for start in 0..bytes.len() {
        let size = match string(&bytes[start..], "element") {
            Ok((_, Str::Raw { bytes: [], .. })) | Err(_) => continue,
            Ok((_, raw @ Str::Raw { .. })) if !raw.is_plain() => continue,
            Ok((_, stored)) => stored.size() + trailer,
        };
        let longer = runs[start] + 1;
        if let Some(run) = runs.get_mut(start + size) {
            *run = longer.max(*run);
        }
    }
    runs
}
