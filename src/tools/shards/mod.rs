//! Puts the keys of many files into one file for each node. To merge is to do that for one node.
//!
//! A [`FirstPass`] first learns what a header must say, and what comes twice. The inputs are then
//! read again, and written as snapshots or as commands.

mod common;
mod duplicates;
mod first_pass;
mod job;
mod run;
mod write;

pub use job::{Job, OnDuplicate, Shard};
pub use run::{Outcome, Product, Request, run};
