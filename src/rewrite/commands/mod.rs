//! Rewrites the commands of an AOF for another server. `convert` and `export` share this.
//!
//! `rewriter` keeps a command that the target takes. For any other, `equivalent` looks for commands
//! with the same effect, and if there are none it is a loss. `stored` rewrites a payload or judges
//! a library inside a command. `section` runs all this over one file for `convert`. `differences`
//! makes up for servers that run a command otherwise.

pub mod differences;
mod equivalent;
mod outcome;
mod rewriter;
pub mod section;
mod stored;

pub use outcome::Outcome;
pub use rewriter::{CommandRewriter, Delivery};
