//! Tests that need only Rust. Expected values come from `testdata/`, which real servers wrote, or
//! from the format.

mod agreement;
mod aof;
mod architecture;
mod blobs;
#[cfg(target_os = "linux")]
mod browse;
mod command_line;
mod commands;
mod convert;
mod corpus;
mod damage;
mod diagrams;
mod diff;
mod documents;
mod edit;
mod export;
#[cfg(target_os = "linux")]
mod files;
mod forks;
mod harness;
mod library;
#[cfg(unix)]
mod logged_commands;
mod manual;
mod memory;
#[cfg(unix)]
mod modules;
mod mutation;
mod nested;
mod parquet;
mod pasted;
mod pictures;
mod salvage;
#[cfg(unix)]
mod selecting;
#[cfg(unix)]
mod settings;
mod shards;
mod snapshots;
#[cfg(target_os = "linux")]
mod terminal;
mod threads;
mod verdicts;
mod views;
