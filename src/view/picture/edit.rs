//! The picture of an edit: each step's blob before and after, with what changed marked.

use std::io::Write;
use std::ops::Range;

use super::strip::{Field, Group, Mark, Strip};
use super::{blob, svg};
use crate::base::error::Result;
use crate::base::text::{counted, label};
use crate::tools::edit::EditReport;
use crate::tools::edit::step::{Row, Snapshot, Step};
use crate::view::layout::Structure;
use crate::view::layout::roles::Contents;
use crate::view::screen::DOT;

pub fn draw(out: &mut dyn Write, report: &EditReport) -> Result<()> {
    let mut strips = Vec::new();
    for step in &report.steps {
        let words = Vec::from_iter(step.words.iter().map(|word| label(word, 16))).join(" ");
        for (side, name) in ["before", "after"].into_iter().enumerate() {
            let lead = format!("{name} {words}");
            strips.extend(nodes(step, side, &lead));

            for Snapshot { node, packing, bytes } in &step.snapshots[side] {
                let Some(packing) = *packing else { continue };
                let lead = if step.nodes.is_some() {
                    format!("{name}{DOT}node {node}")
                } else {
                    lead.clone()
                };
                let structure = Structure::Packed(packing, &Contents::Unknown);
                strips.push(blob::strip(&lead, structure, bytes, marks(step, side, *node))?);
            }
        }

        if let Some(last) = strips.last_mut() {
            last.notes.extend(notes(step));
        }
    }
    Ok(svg::draw(out, &strips)?)
}

/// The nodes of a quicklist that the step changed.
fn nodes(step: &Step, side: usize, lead: &str) -> Option<Strip> {
    let change = step.nodes.as_ref()?;
    let total = counted(change.totals[side] as u64, "node");
    let mut strip = Strip::new(format!("{lead}{DOT}quicklist{DOT}{total}, of which these change"));

    for (index, node) in (change.first as u64..).zip(&change.changed[side]) {
        let holds = if node.is_plain { "plain" } else { "packed" };
        let entries = counted(node.entries as u64, "entry");
        let size = counted(node.bytes as u64, "byte");
        strip.push(Group::node(index, Field::summary(holds, entries, size, 0..0)));
    }
    Some(strip)
}

/// What to mark in one node, on the side before or after.
fn marks(step: &Step, side: usize, node: usize) -> Vec<(Range<u64>, Mark)> {
    let first = |row: &Row, size: usize| row.offset as u64..(row.offset + size) as u64;
    let width = |row: &Row| row.prevlen.map_or(0, |(_, width)| width);

    let mark = |pair: &[Option<Row>; 2]| {
        let row = pair[side].as_ref().filter(|row| row.node == node)?;
        match pair {
            [Some(old), Some(new)] if old.value == new.value => {
                (width(new) > width(old)).then(|| (first(row, width(row)), Mark::Widened))
            }
            _ => Some((first(row, row.size), [Mark::Removed, Mark::Added][side])),
        }
    };

    let mut marks = Vec::from_iter(step.entries.iter().filter_map(mark));
    marks.sort_by_key(|(range, _)| range.start);
    marks
}

fn notes(step: &Step) -> Vec<(Option<Mark>, String)> {
    let mut notes = Vec::new();
    if let Some(cascade) = step.cascade.as_ref().filter(|cascade| !cascade.links.is_empty()) {
        let count = counted(cascade.links.len() as u64, "prevlen");
        let text =
            format!("Cascade: {count} grew from 1 byte to 5. It stops because {}.", cascade.reason);
        notes.push((Some(Mark::Widened), text));
    }
    if let Some(widening) = &step.widening {
        let [from, to] = widening.widths;
        notes.push((
            Some(Mark::Widened),
            format!("Upgrade: every member grew from {from} bytes to {to}."),
        ));
    }

    let sizes = step.sizes.map(|size| counted(size, "byte"));
    notes.push((None, format!("From {} to {}, with {} moved.", sizes[0], sizes[1], step.moved)));
    notes
}
