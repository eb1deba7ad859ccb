//! Keys that own their values, as [`Reader::keys`](super::Reader::keys) gives them.
//!
//! A key serializes to its line of `zinspect export`.

mod build;
mod types;

pub(crate) use build::read;
pub use types::{
    Array, Consumer, Field, Group, Member, ModuleItem, ModuleValue, OwnedKey, OwnedValue, Pending,
    Producer, Scored, Stream, StreamEntry,
};
