//! One key's structures in a server, as boxes and pointers. `view/picture` places and draws them.
//!
//! A diagram is a series of panels, and each panel has columns of blocks. A block is one
//! allocation, with a slot for each field. Its fields come from `layouts`, and its size from the
//! same `Model` that prices the key for the table of `explain`.
//!
//! `key` starts at the keyspace, and gives the value to `blob`, `list`, `table`, `skiplist` or
//! `stream`. They add to a `drawing`, and read the value again for the few elements that they show.

mod blob;
mod block;
mod drawing;
mod key;
mod list;
mod radix_tree;
mod rehash;
mod skiplist;
mod stream;
mod strings;
mod table;

pub use block::{Block, BlockId, Slot, Style};
pub use drawing::{Arrangement, Blob, Diagram};
pub use key::diagram;
