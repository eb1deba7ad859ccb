//! Places strips on a page.

use std::io::{self, Write};

use super::page::{MARGIN, Page, WIDEST, class_name, pixels};
use super::strip::{Field, Group, Mark, Strip};

/// A row holds, from its top: a lane for arrows, captions, the boxes, and lanes for more arrows.
const ABOVE_BOXES: usize = 34;
const BOX_HEIGHT: usize = 58;
const BELOW_BOXES: usize = 30;

/// The room between linked nodes, and between other groups.
const NODE_GAP: usize = 34;
const GROUP_GAP: usize = 4;

/// An arrow meets a box this far from its left side, where no caption is.
const ANCHOR: usize = 7;

fn mark_name(mark: Option<Mark>) -> &'static str {
    mark.map_or("", |mark| [" damaged", " added", " removed", " widened"][mark as usize])
}

/// A field and where its box is.
#[derive(Clone, Copy)]
struct Placed<'s> {
    field: &'s Field,
    left: usize,
    width: usize,
    top: usize,
}

impl Placed<'_> {
    fn bottom(self) -> usize {
        self.top + BOX_HEIGHT
    }
}

/// The width of each box. They share what the caption needs beyond them.
fn widths(group: &Group) -> Vec<usize> {
    let width_of = |field: &Field| {
        let small = pixels(&field.name).max(pixels(&field.meaning)) * 11 / 12;
        small.max(pixels(&field.hex)) + 14
    };

    let mut widths = Vec::from_iter(group.fields.iter().map(width_of));
    let lacking =
        (pixels(&group.caption) * 11 / 12 + 4 * ANCHOR).saturating_sub(widths.iter().sum());
    widths.iter_mut().for_each(|width| *width += lacking.div_ceil(group.fields.len()));
    widths
}

impl Page {
    pub fn strip(&mut self, strip: &Strip) {
        self.height += 10;
        self.lines("title", &strip.title);

        let placed = self.boxes(strip);
        for (index, &from) in placed.iter().enumerate() {
            let target = from
                .field
                .points_to
                .and_then(|offset| placed.iter().find(|other| other.field.range.contains(&offset)));
            if let Some(&to) = target {
                self.link(from, to, index);
            }
        }

        for (mark, text) in &strip.notes {
            self.lines(format!("note{}", mark_name(*mark)).as_str(), text);
        }
    }

    fn boxes<'s>(&mut self, strip: &'s Strip) -> Vec<Placed<'s>> {
        let mut placed = Vec::new();
        let mut top = self.height + ABOVE_BOXES;
        let mut right = MARGIN;
        let mut follows_node = false;

        for group in &strip.groups {
            let widths = widths(group);
            let is_linked = group.is_node && follows_node;
            let gap = if is_linked { NODE_GAP } else { GROUP_GAP * usize::from(right > MARGIN) };

            if right > MARGIN && right + gap + widths.iter().sum::<usize>() > WIDEST - MARGIN {
                top += BOX_HEIGHT + BELOW_BOXES + ABOVE_BOXES;
                right = MARGIN + if is_linked { NODE_GAP } else { 0 };
            } else {
                right += gap;
            }
            if is_linked {
                self.node_links(right - NODE_GAP, right, top);
            }

            self.text("small", right + 3 * ANCHOR, top - 6, &group.caption);
            for (field, width) in group.fields.iter().zip(widths) {
                placed.push(Placed { field, left: right, width, top });
                right += width;
            }
            self.width = self.width.max(right);
            follows_node = group.is_node;
        }

        // Marked boxes go last, so that their outlines lie over their neighbours'.
        let (marked, plain): (Vec<_>, Vec<_>) =
            placed.iter().partition(|item| item.field.mark.is_some());
        plain.into_iter().chain(marked).for_each(|item| self.field(item));
        self.height = if placed.is_empty() { self.height } else { top + BOX_HEIGHT + BELOW_BOXES };
        placed
    }

    fn field(&mut self, Placed { field, left, width, top }: Placed) {
        let class = format!("box {}{}", class_name(field.class), mark_name(field.mark));
        self.shapes.push(format!(
            r#"<rect class="{class}" x="{left}" y="{top}" width="{width}" height="{BOX_HEIGHT}"/>"#
        ));

        let middle = left + width / 2;
        self.text("small middle", middle, top + 15, &field.name);
        self.text("middle", middle, top + 33, &field.hex);
        self.text("small middle", middle, top + 50, &field.meaning);
    }

    /// The next and previous pointers between two nodes.
    fn node_links(&mut self, left: usize, right: usize, top: usize) {
        let [upper, lower] = [top + 22, top + 36];
        self.arrow(format!("M{left} {upper}H{right}"), (right, upper), "l-7 -4v8", "");
        self.arrow(format!("M{right} {lower}H{left}"), (left, lower), "l7 -4v8", "");
    }

    /// An arrow forwards runs above the boxes, and one backwards below them. `index` spreads them
    /// over lanes.
    fn link(&mut self, from: Placed, to: Placed, index: usize) {
        let is_wrong = from.field.mark == Some(Mark::Damaged);
        let mark = if is_wrong { " damaged" } else { "" };
        let start = from.left + from.width / 2;
        let end = to.left + ANCHOR;
        let spread = index % 3 * 3;

        if to.field.range.start > from.field.range.start {
            let mark = if is_wrong { mark } else { " forward" };
            let end = end + ANCHOR;
            let [lane, last_lane] = [from, to].map(|item| item.top - ABOVE_BOXES + 10);

            let around = if to.top == from.top {
                String::new()
            } else {
                format!("H{}V{last_lane}", MARGIN / 4)
            };

            let path = format!("M{start} {}V{lane}{around}H{end}V{}", from.top, to.top);
            return self.arrow(path, (end, to.top), "l-4 -7h8", mark);
        }

        let bottom = to.bottom();
        let lane = bottom + BELOW_BOXES - spread;
        let path = if to.top == from.top {
            let depth = bottom + (12 + start.abs_diff(end) / 12).min(BELOW_BOXES + 4);
            format!("M{start} {bottom}C{start} {depth} {end} {depth} {end} {}V{bottom}", bottom + 6)
        } else if from.top == lane + spread + ABOVE_BOXES {
            format!("M{} {}V{lane}H{end}V{bottom}", from.left + ANCHOR / 2, from.top)
        } else {
            let own_lane = from.bottom() + BELOW_BOXES - spread;
            let side = MARGIN / 2 + spread;
            format!("M{start} {}V{own_lane}H{side}V{lane}H{end}V{bottom}", from.bottom())
        };
        self.arrow(path, (end, bottom), "l-4 7h8", mark);
    }
}

pub fn draw(out: &mut dyn Write, strips: &[Strip]) -> io::Result<()> {
    let mut page = Page::default();
    strips.iter().for_each(|strip| page.strip(strip));

    page.write(out, strips.first().map_or("", |strip| &strip.title))
}
