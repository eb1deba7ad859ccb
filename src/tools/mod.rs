//! One folder for each command. A tool may call `check`, and no other tool: what two of them share
//! lies in a layer below.

pub mod check;
pub mod convert;
#[cfg(feature = "cli")]
pub mod diff;
#[cfg(feature = "cli")]
pub mod edit;
#[cfg(feature = "cli")]
pub mod index;
#[cfg(feature = "cli")]
pub mod log;
#[cfg(feature = "cli")]
pub mod memory;
#[cfg(feature = "cli")]
pub mod rewind;
#[cfg(feature = "cli")]
pub mod salvage;
#[cfg(feature = "cli")]
pub mod shards;
