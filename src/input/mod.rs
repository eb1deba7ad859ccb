//! Takes input as people hold it: undoes compression and text forms, and tells what is inside.

mod containers;
pub mod data;
mod debug_output;
mod detect;
mod frames;
mod hexdump;
mod key_list;
pub mod kind;
pub mod known;
pub mod layers;
mod literals;
mod lossy;
mod numbers;
mod pasted;
mod quoted;
pub mod seekable;
pub mod unwrap;

pub use data::Data;
pub use kind::Kind;
pub use known::Input;
pub use quoted::unescape;
