//! Keeps the intact nodes or elements of a damaged key.
//!
//! A node states its own size, so every intact one is kept. A plain element has no such check. So
//! those are kept from the start while they look like the first ones, and again in the run that
//! ends the key.

use std::ops::Range;

use crate::base::error::{Error, Result};
use crate::base::text::is_text;
use crate::blob::length::{Len, len};
use crate::blob::string::{Expander, Str};
use crate::rdb::context::Context;
use crate::rdb::grammar::{PartKind, Shape, Step, StreamRevision};
use crate::rdb::key::Key;
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::{Primitive, StreamId};
use crate::rdb::read::records::Records;
use crate::rdb::read::values::StepParser;
use crate::rdb::read::window::Window;
use crate::rdb::types::{Type, ValueType};

/// How many elements show what the others are like.
const SAMPLE: u64 = 64;

pub struct Partial {
    /// A valid record.
    pub record: Vec<u8>,
    pub key: Key,
    /// How many nodes or elements it has, of how many that it said it had.
    pub kept: u64,
    pub claimed: u64,
    pub noun: &'static str,
}

/// A node or an element that could be read.
#[derive(Clone, Copy, Default)]
struct Row {
    end: usize,
    /// Whether it has a blob, with nothing wrong in it.
    is_proven: bool,
    has_empty: bool,
    has_binary: bool,
    master_id: Option<StreamId>,
}

struct Rows<'r> {
    bytes: &'r [u8],
    steps: &'static [Step],
    context: &'r Context,
    expander: Expander,
}

impl Rows<'_> {
    fn at(&mut self, start: usize) -> Option<Row> {
        let mut row = Row::default();
        let expander = &mut self.expander;
        let mut look = |part: Part<'_>, span: Span<'_>| {
            if let Part::StreamNode { master_id, .. } = part {
                row.master_id = Some(master_id);
            }

            part.primitives(|_, primitive| {
                match primitive {
                    Primitive::Blob(packing, stored) => {
                        let blob = expander.bytes(stored, span.offset)?;
                        packing.walk(blob, &mut |_| Ok::<(), Error>(()))?;
                        row.is_proven = true;
                    }
                    Primitive::Str(Str::Raw { bytes, .. }) => {
                        row.has_empty |= bytes.is_empty();
                        row.has_binary |= !is_text(bytes) || bytes.contains(&0);
                    }
                    Primitive::Str(stored) => stored.verify(span.offset)?,
                    _ => {}
                }
                Ok(())
            })
        };

        let mut window = Window::over(&self.bytes[start..], start as u64);
        StepParser::new(&mut window, self.context).follow(self.steps, &mut look).ok()?;
        Some(Row { end: window.offset() as usize, ..row })
    }

    /// Each intact node from `start` on. A plain node counts only right after another node.
    fn nodes(&mut self, mut start: usize) -> Vec<(Range<usize>, Row)> {
        let (mut kept, mut is_in_step) = (Vec::new(), true);
        while start < self.bytes.len() {
            // A stream's node starts with the size of its ID.
            let may_start = !matches!(self.steps, [Step::Part(PartKind::StreamNode)])
                || self.bytes[start] == 16;
            let row = may_start.then(|| self.at(start)).flatten();
            let row = row.filter(|row| row.is_proven || (is_in_step && !row.has_empty));

            is_in_step = row.is_some();
            kept.extend(row.map(|row| (start..row.end, row)));
            start = row.map_or(start + 1, |row| row.end);
        }
        kept
    }

    /// The first run of elements and the last, each with its count.
    fn elements(&mut self, first: usize, claimed: u64) -> [(Range<usize>, u64); 2] {
        let (mut longest, mut has_binary) = (0, false);
        let mut end = first;
        for _ in 0..SAMPLE.min(claimed.div_ceil(4)) {
            let Some(row) = self.at(end).filter(|row| row.end - end < 1 << 20) else { break };
            longest = longest.max(row.end - std::mem::replace(&mut end, row.end));
            has_binary |= row.has_binary;
        }

        let is_usual = |start: usize, row: &Row| {
            row.end - start <= 4 * longest && !row.has_empty && (has_binary || !row.has_binary)
        };

        // An element that touches the damage may be changed, so it is left out.
        let head = self.run(first, &is_usual);
        let mut tail = (first..first, 0);
        let mut start = head.end + 1;
        let mut tries_in_run = 0;

        while start < self.bytes.len() {
            let run = self.run(start, &is_usual);
            if run.end == self.bytes.len() {
                tail = (run.second_start..run.end, run.count - 1);
                break;
            }

            // A run may start at a value and read it as a field. The right start then lies
            // within an element of it. Once that has been looked for, the run is passed over.
            tries_in_run += usize::from(run.count > SAMPLE);
            let is_hopeless = tries_in_run > 8;
            start = if is_hopeless { run.end } else { start + 1 };
            tries_in_run *= usize::from(!is_hopeless);
        }
        [(first..head.last_start, head.count.saturating_sub(1)), tail]
    }

    fn run(&mut self, start: usize, is_usual: &dyn Fn(usize, &Row) -> bool) -> Run {
        let mut run = Run { second_start: start, last_start: start, end: start, count: 0 };
        while let Some(row) = self.at(run.end).filter(|row| is_usual(run.end, row)) {
            run.second_start = if run.count == 0 { row.end } else { run.second_start };
            (run.last_start, run.end) = (run.end, row.end);
            run.count += 1;
        }
        run
    }
}

/// Elements that follow one another.
struct Run {
    second_start: usize,
    last_start: usize,
    end: usize,
    count: u64,
}

/// What is intact of the key whose record is meant to fill `bytes`, if anything is. `rebuild` makes
/// the counters of a record right, and gives it only if it is then valid.
pub fn keep(
    bytes: &[u8],
    context: &Context,
    rebuild: impl Fn(Vec<u8>) -> Result<Option<Vec<u8>>>,
) -> Result<Option<Partial>> {
    let mut records = Records::resume(Window::over(bytes, 0), context.clone());
    if !matches!(records.next_key(), Ok(true)) {
        return Ok(None);
    }

    let key = records.key.clone();
    let (count_offset, steps) = match *key.value_type.steps {
        [Step::List(_, row @ [Step::Part(_)]), ..] => (records.offset() as usize, row),
        [Step::ExpiryBase, Step::List(_, row)] => (records.offset() as usize + 8, row),
        _ => return Ok(None),
    };
    let Ok((rest, claimed)) = len(bytes.get(count_offset..).unwrap_or_default(), "count") else {
        return Ok(None);
    };

    let first = bytes.len() - rest.len();
    let mut rows = Rows { bytes, steps, context, expander: Expander::new(context.limits.string) };
    let record = |count: u64, ranges: &mut dyn Iterator<Item = &Range<usize>>| {
        let mut record = bytes[..count_offset].to_vec();
        Len::new(count).write(&mut record);
        ranges.for_each(|range| record.extend_from_slice(&bytes[range.clone()]));
        record
    };
    let finish = |record: Vec<u8>, kept: u64, noun| -> Result<_> {
        let record = if kept > 0 { rebuild(record)? } else { None };
        Ok(record.map(|record| Partial {
            record,
            key: key.clone(),
            kept,
            claimed: claimed.value,
            noun,
        }))
    };

    if !matches!(steps, [Step::Part(PartKind::Node(_) | PartKind::StreamNode)]) {
        let runs = rows.elements(first, claimed.value);
        let count = runs.iter().map(|(_, count)| count).sum();
        return finish(record(count, &mut runs.iter().map(|(range, _)| range)), count, "element");
    }

    let nodes = rows.nodes(first);
    let of_nodes =
        |count: usize| record(count as u64, &mut nodes[..count].iter().map(|(range, _)| range));
    let Some((last, Row { master_id: Some(last_id), .. })) = nodes.last() else {
        return finish(of_nodes(nodes.len()), nodes.len() as u64, "node");
    };

    // A stream's counters and groups follow its last node.
    let whole = [&of_nodes(nodes.len()), &bytes[last.end..]].concat();
    if let Some(partial) = finish(whole, nodes.len() as u64, "node")? {
        return Ok(Some(partial));
    }

    // They are lost. The last node is given up too, and its first ID is taken for the stream's
    // last.
    let count = nodes.len() - 1;
    let mut bare = of_nodes(count);
    let oldest =
        ValueType::find(Type::Stream, Shape::Stream(StreamRevision::First), context.dialect);
    bare[key.offset as usize] = oldest.unwrap_or(key.value_type).byte;
    [0, last_id.ms, last_id.seq, 0]
        .into_iter()
        .for_each(|number| Len::new(number).write(&mut bare));
    finish(bare, count as u64, "node")
}
