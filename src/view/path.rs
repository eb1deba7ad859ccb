//! How a report names a file.

use std::path::Path;

use crate::base::json::exact::Bytes;
use crate::base::text::{label, shell_word};

/// A path as it may be shown on a terminal.
pub fn name_of(path: &Path) -> String {
    if path == Path::new("-") {
        "standard input".into()
    } else {
        label(path.as_os_str().as_encoded_bytes(), 4096)
    }
}

/// A path as one word of a command that can be pasted.
pub fn pasteable(path: &Path) -> String {
    let bytes = path.as_os_str().as_encoded_bytes();
    let would_be_flag = bytes.starts_with(b"-") && bytes != b"-";
    shell_word(&[if would_be_flag { &b"./"[..] } else { b"" }, bytes].concat())
}

/// A path in a JSON report.
pub fn json_name(path: &Path) -> Bytes<'_> {
    Bytes::of(path.as_os_str().as_encoded_bytes())
}

/// Paths as the bytes that a report or a column holds.
pub fn names_of<'p>(paths: &[&'p Path]) -> Vec<&'p [u8]> {
    paths.iter().map(|path| path.as_os_str().as_encoded_bytes()).collect()
}
