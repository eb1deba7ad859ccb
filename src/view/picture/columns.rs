//! Places blocks in columns, and leads their pointers through the gutters between those.
//!
//! A gutter has no text, so no line crosses any. Lines that would overlap in one get a track each,
//! and the gutter is as wide as its tracks need.

use std::ops::RangeInclusive;

use super::blocks::{self, Exit, PADDING, Placed, small_pixels};
use super::page::{MARGIN, Page, pixels};
use crate::tools::memory::diagram::{Block, BlockId};

const LINE: usize = 17;
/// The room between the blocks of a column.
const GAP: usize = 12;
/// The room for the tip of an arrow at each side of a gutter, and between two tracks.
const TIP: usize = 12;
const TRACK: usize = 6;

/// The side of a block. In a gutter, lines are given tracks in the order of their pairs of sides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    Left,
    Right,
}

/// A place on a side of a block.
#[derive(Clone, Copy)]
struct End {
    column: usize,
    side: Side,
    y: usize,
}

struct Line {
    from: End,
    to: End,
    /// Its target, if that is in another panel. `to` is then under this one.
    leaves_for: Option<BlockId>,
    /// Counted from the right of its gutter.
    track: usize,
}

impl Line {
    /// Gutter `n` is on the left of column `n`.
    fn gutter(&self) -> usize {
        self.from.column + usize::from(self.from.side == Side::Right)
    }

    fn heights(&self) -> RangeInclusive<usize> {
        self.from.y.min(self.to.y)..=self.from.y.max(self.to.y)
    }

    fn overlaps(&self, other: &Self) -> bool {
        let (these, those) = (self.heights(), other.heights());
        self.gutter() == other.gutter()
            && other.from.y != other.to.y
            && these.start() <= those.end()
            && those.start() <= these.end()
    }
}

fn heading_height(block: &Block) -> usize {
    if block.size.is_some() { 2 * LINE } else { LINE + 4 }
}

/// From the top of a block to the middle of a slot, or of the first line of its heading.
fn middle(block: &Block, slot: Option<usize>) -> usize {
    slot.map_or(0, |index| heading_height(block) + index * LINE) + LINE / 2
}

fn offsets_width(block: &Block) -> usize {
    let widest = block.slots.iter().map(|slot| small_pixels(&blocks::offset(slot))).max();
    widest.filter(|&widest| widest > 0).map_or(0, |widest| widest + PADDING)
}

fn width(block: &Block) -> usize {
    let lines =
        block.slots.iter().map(|slot| small_pixels(&slot.name) + 2 * PADDING + pixels(&slot.value));
    let heading = pixels(&blocks::heading(block)).max(small_pixels(&blocks::sizes(block)));
    heading.max(offsets_width(block) + lines.max().unwrap_or(0)) + 2 * PADDING
}

struct Columns<'b> {
    blocks: &'b [Block],
    /// The ID of the first block.
    first: BlockId,
    tops: Vec<usize>,
    bottom: usize,
}

impl Columns<'_> {
    /// A block goes under the others of its column, and no higher than the pointer that leads to
    /// it.
    fn stack(&mut self, top: usize) {
        let mut free = vec![top; self.column_count()];
        for (id, block) in (self.first..).zip(self.blocks) {
            let pointer = self.blocks.iter().zip(&self.tops).find_map(|(earlier, top)| {
                let slot = earlier.slots.iter().position(|slot| slot.target == Some((id, None)))?;
                Some(top + middle(earlier, Some(slot)))
            });
            let beside_pointer = pointer.map_or(0, |y| y - middle(block, None));
            let top =
                free[block.column].max(beside_pointer).max(self.level_with_target(block, &free));
            let top = top + if self.faces_other_pointer(id, block, top) { LINE / 2 } else { 0 };
            let bottom = top + heading_height(block) + block.slots.len() * LINE;

            self.tops.push(top);
            free[block.column] = bottom + GAP;
            self.bottom = self.bottom.max(bottom);
        }
    }

    /// The top at which a block's first pointer to the next column can run straight.
    fn level_with_target(&self, block: &Block, free: &[usize]) -> usize {
        let top = block.slots.iter().enumerate().find_map(|(index, slot)| {
            let target = self.blocks.get(slot.target?.0.checked_sub(self.first)?)?;
            let y = free[target.column] + middle(target, None);
            (target.column > block.column).then(|| y.saturating_sub(middle(block, Some(index))))
        });
        top.unwrap_or(0)
    }

    /// Whether an arrow into a block would look like the end of a line that leaves for another.
    fn faces_other_pointer(&self, id: BlockId, block: &Block, top: usize) -> bool {
        let mut beside = self
            .blocks
            .iter()
            .zip(&self.tops)
            .filter(|(earlier, _)| earlier.column + 1 == block.column);
        beside.any(|(earlier, its_top)| {
            earlier.slots.iter().enumerate().any(|(index, slot)| {
                let distance =
                    (its_top + middle(earlier, Some(index))).abs_diff(top + middle(block, None));
                slot.target.is_some_and(|(target, _)| target != id) && distance < TRACK / 2
            })
        })
    }

    fn column_count(&self) -> usize {
        self.blocks.iter().map(|block| block.column + 1).max().unwrap_or(0)
    }

    /// Within a column, a pointer downwards runs on the right and one upwards on the left.
    fn lines(&mut self) -> Vec<Line> {
        let mut lines = Vec::new();
        for (block, &top) in self.blocks.iter().zip(&self.tops) {
            for (index, slot) in block.slots.iter().enumerate() {
                let Some((id, its_slot)) = slot.target else { continue };
                let y = top + middle(block, Some(index));
                let from = |side| End { column: block.column, side, y };

                let Some((target, its_top)) = id
                    .checked_sub(self.first)
                    .and_then(|at| self.blocks.get(at).zip(self.tops.get(at)))
                else {
                    self.bottom += TRACK + 2;
                    let to = End { y: self.bottom + TRACK, ..from(Side::Right) };
                    lines.push(Line {
                        from: from(Side::Right),
                        to,
                        leaves_for: Some(id),
                        track: 0,
                    });
                    continue;
                };

                let (leaves, enters) = match target.column.cmp(&block.column) {
                    std::cmp::Ordering::Greater => (Side::Right, Side::Left),
                    std::cmp::Ordering::Less => (Side::Left, Side::Right),
                    std::cmp::Ordering::Equal if *its_top > top => (Side::Right, Side::Right),
                    std::cmp::Ordering::Equal => (Side::Left, Side::Left),
                };
                let to = End {
                    column: target.column,
                    side: enters,
                    y: its_top + middle(target, its_slot),
                };
                lines.push(Line { from: from(leaves), to, leaves_for: None, track: 0 });
            }
        }

        // A line that starts lower takes a track farther left, so that a fan has no crossings.
        lines.sort_by_key(|line| (line.from.side, line.to.side, line.from.y));
        for index in 0..lines.len() {
            let taken = lines[..index].iter().filter(|earlier| lines[index].overlaps(earlier));
            lines[index].track = taken.map(|earlier| earlier.track + 1).max().unwrap_or(0);
        }
        lines
    }

    /// The left and the right edge of each column, and the left of one more after the last gutter.
    fn edges(&self, lines: &[Line]) -> Vec<[usize; 2]> {
        let mut right = MARGIN;
        let edges = (0..=self.column_count()).map(|column| {
            let tracks = lines.iter().filter(|line| line.gutter() == column).map(|line| line.track);
            let gutter = tracks.max().map_or(TIP, |last| 2 * TIP + last * TRACK);
            let widths = self.blocks.iter().filter(|block| block.column == column).map(width);

            let left = right + gutter;
            right = left + widths.max().unwrap_or(0);
            [left, right]
        });
        edges.collect()
    }
}

impl Page {
    fn block(&mut self, block: &Block, [left, right]: [usize; 2], top: usize) {
        let (inside, width) = (left + PADDING, right - left);
        self.cell(blocks::heading_class(block), [left, top, width, heading_height(block)]);
        self.text("heading", inside, top + 14, &blocks::heading(block));
        self.text("small size", inside, top + LINE + 11, &blocks::sizes(block));

        let names = inside + offsets_width(block);
        for (index, slot) in block.slots.iter().enumerate() {
            let top = top + heading_height(block) + index * LINE;
            self.cell(blocks::slot_class(block, slot), [left, top, width, LINE]);
            self.text("small end offset", names - PADDING, top + 12, &blocks::offset(slot));
            self.text("small name", names, top + 12, &slot.name);
            self.text("end value", right - PADDING, top + 13, &slot.value);
        }
    }
}

/// `first` is the ID of the first block.
pub fn draw(page: &mut Page, blocks: &[Block], first: BlockId) -> Placed {
    let mut columns = Columns { blocks, first, tops: Vec::new(), bottom: page.height };
    columns.stack(page.height);
    let lines = columns.lines();
    let edges = columns.edges(&lines);

    let mut placed = Placed { entrances: Vec::new(), exits: Vec::new() };
    for (block, &top) in blocks.iter().zip(&columns.tops) {
        page.grouped(|page| page.block(block, edges[block.column], top));
        placed.entrances.push((edges[block.column][0], top + middle(block, None)));
    }

    for line in &lines {
        let [start, end] = [line.from, line.to].map(|end| edges[end.column][end.side as usize]);
        let track = edges[line.gutter()][0] - TIP - line.track * TRACK;
        let path = format!("M{start} {}H{track}V{}", line.from.y, line.to.y);
        page.width = page.width.max(track);
        page.shapes
            .push(format!(r#"<circle class="tip" cx="{start}" cy="{}" r="2.5"/>"#, line.from.y));

        match line.leaves_for {
            Some(target) => placed.exits.push(Exit { target, path }),
            None => {
                let tip = if line.to.side == Side::Left { "l-7 -4v8" } else { "l7 -4v8" };
                page.arrow(format!("{path}H{end}"), (end, line.to.y), tip, "");
            }
        }
    }
    page.height = columns.bottom + GAP;
    placed
}
