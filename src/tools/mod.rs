//! One folder for each job. No tool imports another: what two of them share lies in a layer below.

pub mod convert;
pub mod diff;
pub mod edit;
pub mod memory;
pub mod salvage;
