//! The source of keys that every tool reads, and the sink that every tool writes.

pub mod adjustments;
pub mod current;
pub mod log;
pub mod lookup;
mod pipeline;
pub mod recovery;
pub mod rewrite;
pub mod selection;
pub mod sink;
pub mod source;
pub mod stage;
pub mod transfer;
pub mod verdict;
pub mod verify;

pub use current::Current;
pub use pipeline::Turn;
pub use sink::Sink;
pub use source::{Batch, Source};
