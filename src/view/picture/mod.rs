//! The layout as a picture: fields as labelled boxes, and links as arrows.
//!
//! A picture is a column of strips, one for each structure. `strip.rs` builds one from leaves, and
//! `svg.rs` places and draws them.

mod blob;
pub mod dump;
pub mod edit;
mod strip;
mod svg;
