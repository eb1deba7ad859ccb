//! The source of keys that every tool reads, and the sink that every tool writes.
//!
//! A `source` drives the parser, and shows a tool each record as a `current` one. It applies the
//! `selection`, and spreads the work over threads with `parallel/`. `lookup` uses a source to find
//! one key. A `sink` writes the header, the switches of database and the checksum of an output.

pub mod current;
pub mod glob;
mod look_ahead;
pub mod lookup;
mod parallel;
pub mod renaming;
pub mod search;
pub mod selection;
pub mod sink;
pub mod source;
pub mod unread;

pub use current::Current;
pub use parallel::Turn;
pub use parallel::stage::{Stage, Staged};
pub use sink::Sink;
pub use source::{Batch, Source};
