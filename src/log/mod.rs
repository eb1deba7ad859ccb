//! An AOF as one thing: its files in order, its snapshot and its commands.
//!
//! Every command opens its input as an [`Aof`](aof::Aof), with the help of `folder` if there is a
//! manifest. The AOF gives each file a place, and the commands in a file are a `section` with that
//! place. `scan` reads a section, and asks `search` where to go on after damage. `output` writes
//! an AOF of the same shape as the input, and `reader` is the library's view of all this.

pub mod aof;
pub mod folder;
pub mod output;
pub mod reader;
pub mod scan;
mod search;
pub mod section;
