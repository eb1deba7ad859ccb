//! The structures that Redis keeps as one run of bytes, each as a typed tree.
//!
//! `parse` checks every field. `encode` gives back the same bytes, including the choices that a
//! fresh encoder would not make. The other methods change a tree exactly as a server would.

pub(crate) mod hyperloglog;
pub mod intset;
pub(crate) mod length;
pub mod listpack;
pub mod lzf;
pub(crate) mod number;
pub(crate) mod packing;
pub(crate) mod parse;
pub mod quicklist;
pub mod sds;
pub(crate) mod string;
pub(crate) mod walk;
pub mod ziplist;
pub mod zipmap;

pub use crate::base::value::Value;
pub use intset::Intset;
pub use listpack::Listpack;
pub use lzf::Lzf;
pub use quicklist::Quicklist;
pub use sds::Sds;
pub use ziplist::Ziplist;
pub use zipmap::Zipmap;

pub(crate) use packing::{Item, Packing};
pub(crate) use walk::{END, Tolerant, UNCOUNTED, Walker, out_of_range};
