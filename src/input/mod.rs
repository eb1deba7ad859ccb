//! Takes input as people hold it: undoes compression and text forms, and tells what is inside.

pub mod data;
mod detect;
#[cfg(feature = "cli")]
pub mod folder;
mod hexdump;
mod key_list;
pub mod kind;
pub mod known;
pub mod layers;
mod lossy;
mod pasted;
mod quoted;
pub mod seekable;
pub mod tail;
mod unwrap;

pub use data::Data;
pub use kind::Kind;
pub use known::Input;
pub use quoted::unescape;
