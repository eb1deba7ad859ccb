//! What the program says on standard error.

use std::fmt::Display;
use std::io::{self, Write};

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
