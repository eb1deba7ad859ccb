//! The source of keys that every tool reads, and the sink that every tool writes.

pub mod current;
pub mod lookup;
mod parallel;
pub mod selection;
pub mod sink;
pub mod source;

pub use current::Current;
pub use parallel::Turn;
pub use parallel::stage::{Stage, Staged};
pub use sink::Sink;
pub use source::{Batch, Source};
