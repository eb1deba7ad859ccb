//! The commands that servers log. Only a command that is listed here, with options that are listed
//! here, is known to work.
//!
//! `table` has a row for each. `syntax` turns a row into a grammar, and `parse` reads a command by
//! that. `judge` says what a given server makes of a command. `lookup` finds a command's row, and
//! answers the common questions about it. `logged_as` knows which commands are logged as others.

pub mod judge;
pub mod logged_as;
mod lookup;
pub mod parse;
pub mod syntax;
mod table;

pub use lookup::{
    NOTES_AND_FOLDERS, PREAMBLES, each_key, first_key, is_flush, is_of_module, is_plausible, parse,
    runs_script, since, syntax_of,
};
