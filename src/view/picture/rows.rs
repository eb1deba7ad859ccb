//! Places blocks as the rows of a table, for the nodes of a skiplist.
//!
//! The levels of a node stand side by side. A forward pointer then runs straight down its column,
//! past the nodes that are too short to reach it.

use super::blocks::{self, PADDING, Placed, small_pixels};
use super::page::{MARGIN, Page, pixels};
use crate::tools::memory::diagram::{Block, BlockId};

const HEIGHT: usize = 20;
/// From the top of one row to that of the next.
const STEP: usize = HEIGHT + 15;
/// The names and the offsets of the fields stand over the first row.
const HEADINGS: usize = 32;
const LEFT: usize = MARGIN + 12;

/// The first block must have every slot. `first` is its ID.
pub fn draw(page: &mut Page, rows: &[Block], first: BlockId) -> Placed {
    let widest =
        |width: &dyn Fn(&Block) -> usize| rows.iter().map(width).max().unwrap_or(0) + 2 * PADDING;
    let names = widest(&|row| pixels(&blocks::heading(row)));
    let heading = names + widest(&|row| small_pixels(&blocks::sizes(row))) - PADDING;

    // The left edge and the width of each column of slots.
    let mut columns = Vec::new();
    let mut left = LEFT + heading;
    for (index, slot) in rows.first().iter().flat_map(|row| &row.slots).enumerate() {
        let values = widest(&|row| row.slots.get(index).map_or(0, |slot| pixels(&slot.value)));
        let width = values.max(small_pixels(&slot.name) + PADDING);
        page.text("small middle", left + width / 2, page.height + 11, &slot.name);
        page.text("small middle", left + width / 2, page.height + 25, &blocks::offset(slot));
        columns.push((left, width));
        left += width;
    }

    let start = page.height + HEADINGS;
    let top_of = |id: BlockId| start + (id - first) * STEP;
    for (id, row) in (first..).zip(rows) {
        let top = top_of(id);
        page.grouped(|page| {
            page.cell(blocks::heading_class(row), [LEFT, top, heading, HEIGHT]);
            page.text("heading", LEFT + PADDING, top + 14, &blocks::heading(row));
            page.text("small size", LEFT + names, top + 14, &blocks::sizes(row));

            for (slot, &(left, width)) in row.slots.iter().zip(&columns) {
                let (middle, mark) = (left + width / 2, if slot.is_on_path { " path" } else { "" });
                page.cell(
                    &(blocks::slot_class(row, slot).to_owned() + mark),
                    [left, top, width, HEIGHT],
                );
                page.text(&format!("middle value{mark}"), middle, top + 14, &slot.value);

                let (from, to, tip) = match slot.target {
                    Some((later, _)) if later > id => (top + HEIGHT, top_of(later), "l-4 -7h8"),
                    Some((earlier, _)) => (top, top_of(earlier) + HEIGHT, "l-4 7h8"),
                    None => continue,
                };
                page.arrow(format!("M{middle} {from}V{to}"), (middle, to), tip, mark);
            }
        });
    }

    page.height = start + rows.len() * STEP;
    let entrances = (first..first + rows.len()).map(|id| (LEFT, top_of(id) + HEIGHT / 2));
    Placed { entrances: entrances.collect(), exits: Vec::new() }
}
