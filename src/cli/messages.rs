//! What the program says on standard error, and how it names a file.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use super::progress;

/// Unlike `eprintln`, does not panic if standard error is closed.
pub fn say(message: impl Display) {
    progress::clear();
    let _ = writeln!(io::stderr(), "{message}");
}

pub fn warn(message: impl Display) {
    say(format_args!("warning: {message}"));
}

pub fn note(message: impl Display) {
    say(format_args!("note: {message}"));
}

/// A path as it may be shown on a terminal.
pub fn name_of(path: &Path) -> String {
    if path == Path::new("-") {
        "standard input".into()
    } else {
        crate::base::text::label(path.as_os_str().as_encoded_bytes(), 4096)
    }
}
