//! Keys and commands for another server.
//!
//! `transfer/` carries the records of a snapshot to its outputs, and gives each key to `key`. That
//! copies the value if it can. Otherwise `value` or `stream` writes it anew, `output_check` checks
//! the result, and `element_filter` takes out what no server can hold. `commands/` does the same
//! job for an AOF. Whatever cannot be carried over is a `loss`. `adjustments` are the changes that
//! a user asks for, and `templates` renumbers hash templates when files are merged.

pub mod adjustments;
pub mod commands;
pub mod common;
mod compress;
pub mod element_filter;
mod expiring_rows;
pub mod key;
pub mod loss;
pub mod output_check;
pub mod relations;
mod stream;
pub mod strip;
pub mod templates;
pub mod transfer;
mod value;
