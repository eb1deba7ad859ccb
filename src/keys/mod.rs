//! The source of keys that every tool reads, and the sink that every tool writes.

pub mod lookup;
pub mod pipeline;
pub mod recovery;
pub mod selection;
pub mod verdict;
pub mod verify;
