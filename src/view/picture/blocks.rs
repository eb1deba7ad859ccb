//! What the two arrangements of a diagram's blocks share.

use super::page::{Page, class_name, pixels};
use crate::base::text::{counted, grouped};
use crate::tools::memory::c_struct::Holds;
use crate::tools::memory::diagram::{Block, BlockId, Slot, Style};
use crate::view::layout::Class;

/// The room between a box's sides and its text.
pub const PADDING: usize = 7;

/// A pointer that leaves its panel. Its path has got as far as the room under the panel.
pub struct Exit {
    pub target: BlockId,
    pub path: String,
}

/// What is left to do once a panel is drawn.
pub struct Placed {
    /// For each block, where an arrow from the margin meets it.
    pub entrances: Vec<(usize, usize)>,
    pub exits: Vec<Exit>,
}

/// As `pixels`, for the small font.
pub fn small_pixels(text: &str) -> usize {
    (pixels(text) * 11).div_ceil(12)
}

pub fn heading(block: &Block) -> String {
    format!("{} {}", block.name, block.label).trim_end().into()
}

pub fn sizes(block: &Block) -> String {
    match (block.size, block.allocated) {
        (Some(size), Some(allocated)) => {
            format!("{} → {}", counted(size, "byte"), grouped(allocated))
        }
        (Some(size), None) => counted(size, "byte"),
        (None, _) => String::new(),
    }
}

pub fn offset(slot: &Slot) -> String {
    match slot.offset.map(|bits| (bits.div_euclid(8), bits.rem_euclid(8))) {
        Some((bytes, 0)) => bytes.to_string(),
        Some((bytes, bits)) => format!("{bytes}.{bits}"),
        None => String::new(),
    }
}

pub fn heading_class(block: &Block) -> &'static str {
    class_name(if block.style == Style::Fold { Class::Unused } else { Class::Frame })
}

pub fn slot_class(block: &Block, slot: &Slot) -> &'static str {
    match (block.style, slot.holds) {
        (Style::Fold, _) => class_name(Class::Unused),
        (_, Holds::Unused) => "unset",
        (_, Holds::Pointer) => class_name(Class::Link),
        (_, Holds::Count) => class_name(Class::Length),
        (_, Holds::Flags) => class_name(Class::Encoding),
        (_, Holds::Data) => class_name(Class::Data),
    }
}

impl Page {
    pub fn cell(&mut self, class: &str, [x, y, width, height]: [usize; 4]) {
        self.width = self.width.max(x + width);
        self.shapes.push(format!(
            r#"<rect class="box {class}" x="{x}" y="{y}" width="{width}" height="{height}"/>"#
        ));
    }

    /// Puts the shapes of one block in a group, so that a program that reads the SVG can find them.
    pub fn grouped(&mut self, draw: impl FnOnce(&mut Self)) {
        self.shapes.push("<g>".into());
        draw(self);
        self.shapes.push("</g>".into());
    }
}
