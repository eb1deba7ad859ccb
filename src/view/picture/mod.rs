//! The layout as a picture: fields as labelled boxes, and links as arrows.
//!
//! A picture is a column of strips, one for each structure. `strip.rs` builds one from leaves, and
//! `svg.rs` places them on a `page.rs`. The picture of a key in memory, in `explain.rs`, has blocks
//! in place of strips.

mod blob;
mod blocks;
mod columns;
pub mod dump;
pub mod edit;
pub mod explain;
mod page;
mod rows;
mod strip;
mod svg;
