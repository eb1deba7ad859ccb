//! Takes input as people hold it: undoes compression and text forms, and tells what is inside.
//!
//! `layers` takes raw `data` and peels it until `detect` knows its `kind`, which gives a `known`
//! input. `unwrap`, `frames`, `lz4` and `containers` undo what was done to a whole file. `pasted`
//! tries the readers of text forms, and `lossy` explains what cannot be restored. `seekable` is
//! bytes that can be read again, which must stay `unchanged`.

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
mod lz4;
mod numbers;
mod pasted;
mod quoted;
pub mod seekable;
pub mod unchanged;
pub mod unwrap;

pub use data::Data;
pub use kind::Kind;
pub use known::Input;
pub use quoted::unescape;
