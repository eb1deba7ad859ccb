//! Tests that need only Rust. Expected values come from `testdata/`, which real servers wrote, or
//! from the format.

mod architecture;
mod blobs;
mod command_line;
mod commands;
mod convert;
mod corpus;
mod damage;
mod diff;
mod documents;
mod edit;
mod export;
#[cfg(target_os = "linux")]
mod files;
mod forks;
mod harness;
mod library;
mod manual;
mod memory;
mod mutation;
mod pasted;
mod snapshots;
mod verdicts;
