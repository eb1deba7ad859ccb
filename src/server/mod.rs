//! Releases, their settings, and what each refuses to load.
//!
//! A `Target`, in `rules`, is a row of `releases` with its `settings`, which `config` reads from a
//! file. `refusals` is the one table of which servers refuse which fault, and `judge` applies it.
//! `commands` has the grammar of every logged command, and `library` reads function
//! libraries. `signature` finds the server that wrote a file. `slot` and `owners` place keys in a
//! cluster.

pub mod commands;
pub mod config;
pub mod judge;
pub mod library;
pub mod modules;
pub mod owners;
pub mod refusals;
pub mod releases;
pub mod rules;
pub mod settings;
pub mod signature;
pub mod slot;
