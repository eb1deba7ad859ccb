//! Puts the keys of many files into one file for each node. To merge is to do that for one node.
//!
//! `run` takes a `job` from start to end. A `first_pass` learns what each header must say, which
//! keys are `duplicates`, and which records are `common` to several inputs. `write` then reads the
//! inputs again, and writes snapshots or commands.

mod common;
mod duplicates;
mod first_pass;
mod job;
mod run;
mod write;

pub use job::{Job, OnDuplicate, Shard};
pub use run::{Outcome, Product, Request, run};
