//! The layout as a picture: fields as labelled boxes, and links as arrows.
//!
//! A picture is a column of strips, one for each structure. `strip.rs` builds one from leaves, and
//! `svg.rs` places them on a `page.rs`.

mod blob;
pub mod dump;
pub mod edit;
mod page;
mod strip;
mod svg;
