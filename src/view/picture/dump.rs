//! The picture of a blob, a payload or some keys.

use std::io::Write;

use super::strip::{Field, Group, Mark, Strip};
use super::{blob, svg};
use crate::base::error::{Error, Result};
use crate::base::fault::{Fault, Origin};
use crate::base::limits::Limits;
use crate::base::text::counted;
use crate::blob::quicklist::Stored;
use crate::blob::string::Expander;
use crate::input::{Input, Kind};
use crate::keys::selection::Selection;
use crate::rdb::part::{Part, Span};
use crate::view::layout::roles::Contents;
use crate::view::layout::{self, Grain, Heading, Leaf, Nested, Structure, View};
use crate::view::names::{describe, expires, node_name};
use crate::view::screen::DOT;

const MOST_KEYS: u64 = 8;

/// Of each key's blobs, this many are drawn, and as many again that are damaged.
const MOST_BLOBS: usize = 3;

const HOW_LZF_WORKS: &str = "Each token adds to the output. A literal adds its own bytes. A \
    reference goes back from the end of the output so far, and copies bytes from there.";

/// Draws what can be read, and then fails with the first fault. Gives the number of records drawn.
pub fn draw(out: &mut dyn Write, input: Input, selection: &Selection) -> Result<u64> {
    let mut drawing = Drawing {
        kind: input.kind,
        limits: input.limits,
        size: input.file().map(|file| file.end),
        strips: Vec::new(),
        outer: 0,
        records: 0,
        nodes: 0,
        blobs: [0; 2],
        has_tokens: false,
        key: None,
        fault: None,
    };

    let walked = match input.kind.packing() {
        Some(packing) => {
            let structure = Structure::Packed(packing, &Contents::Unknown);
            let (bytes, origin) = (&input.into_bytes()?, Origin::Plain(0));
            drawing.records = 1;
            drawing.nested(Nested { path: &[], structure, bytes, origin }).map(drop)
        }
        None => layout::walk(input, selection, &mut drawing),
    };

    let Drawing { mut strips, records, fault, .. } = drawing;
    strips.iter_mut().for_each(Strip::close);
    let Some(last) = strips.last_mut() else { return walked.map(|()| 0) };

    if records > MOST_KEYS {
        last.notes.push((None, format!("… and {}", counted(records - MOST_KEYS, "more key"))));
    }
    if let Err(Error::Damaged(fault)) = &walked {
        last.notes.push((Some(Mark::Damaged), fault.to_string()));
    }

    svg::draw(out, &strips)?;
    fault.map_or(walked, |first| Err(first.into())).map(|()| records)
}

struct Drawing {
    kind: Kind,
    limits: Limits,
    size: Option<u64>,
    strips: Vec<Strip>,
    /// The strip of the current record itself. Those of its blobs follow it.
    outer: usize,
    records: u64,
    nodes: u64,
    /// How many of the record's valid and damaged blobs have been seen.
    blobs: [usize; 2],
    has_tokens: bool,
    /// The current key's database and name, to place a fault.
    key: Option<(u64, Vec<u8>)>,
    fault: Option<Fault>,
}

impl Drawing {
    fn is_full(&self) -> bool {
        self.kind == Kind::Rdb && self.records > MOST_KEYS
    }

    fn keep(&mut self, fault: Fault) {
        self.fault.get_or_insert(match &self.key {
            Some((db, name)) => fault.of_key(*db, name),
            None => fault,
        });
    }

    fn node(&mut self, node: Stored, span: Span) {
        let mut expander = Expander::new(self.limits.string);
        let bytes = expander.bytes(node.data, 0);
        let (entries, faults) = match (node.packing(), &bytes) {
            (Some(packing), Ok(bytes)) => packing.count_and_faults(bytes),
            _ => (1, Vec::new()),
        };

        let holds = node.packing().map_or("plain", |packing| packing.name());
        let compressed = if node.data.is_compressed() { ", LZF" } else { "" };
        let size = counted(node.data.len(), "byte") + compressed;
        let mut field =
            Field::summary(holds, counted(entries as u64, "entry"), size, span.offset..span.end());

        field.mark = (bytes.is_err() || !faults.is_empty()).then_some(Mark::Damaged);
        self.strips[self.outer].push(Group::node(self.nodes, field));
        self.nodes += 1;
    }
}

impl View for Drawing {
    fn record(&mut self, heading: &Heading) -> Result<()> {
        self.records += 1;
        // All the records of a payload stand in one strip.
        if self.is_full() || (self.kind != Kind::Rdb && self.records > 1) {
            return Ok(());
        }

        let mut title = describe(heading, self.kind == Kind::Rdb);
        title.splice(..0, (self.kind == Kind::Payload).then(|| "payload".into()));
        title.extend(
            self.size
                .filter(|_| heading.key.is_none() && self.kind != Kind::Rdb)
                .map(|size| counted(size, "byte")),
        );
        title.extend(expires(heading));
        self.key =
            heading.key.filter(|_| self.kind == Kind::Rdb).map(|key| (key.db, key.name.clone()));

        (self.outer, self.nodes, self.blobs, self.has_tokens) =
            (self.strips.len(), 0, [0; 2], false);
        let mut strip = Strip::new(title.join(DOT));
        strip.notes.extend((self.kind == Kind::Lzf).then(|| (None, HOW_LZF_WORKS.into())));
        self.strips.push(strip);
        Ok(())
    }

    fn wants(&self, _: std::ops::Range<u64>) -> bool {
        !self.is_full()
    }

    fn grain(&self) -> Grain {
        Grain::Halves
    }

    fn part(&mut self, part: Part, span: Span) -> Result<()> {
        if let (Part::Node(node), false) = (part, self.is_full()) {
            self.node(node, span);
        }
        Ok(())
    }

    fn compressed(&mut self, stream: &[u8], expanded: &[u8]) -> Result<()> {
        if std::mem::replace(&mut self.has_tokens, true) || self.is_full() {
            return Ok(());
        }

        let node =
            self.nodes.checked_sub(1).map_or(String::new(), |last| format!("node {last}{DOT}"));
        let sizes = format!("{} in {}", counted(expanded.len() as u64, "byte"), stream.len());
        let mut strip = Strip::new(format!("{node}LZF{DOT}{sizes}"));
        layout::walk_tokens(stream, &mut strip)?;
        strip.notes.push((None, HOW_LZF_WORKS.into()));
        self.strips.push(strip);
        Ok(())
    }

    fn nested(&mut self, nested: Nested) -> Result<bool> {
        let Nested { path, structure, bytes, origin } = nested;
        let (name, fault) = match structure {
            Structure::Packed(packing, _) => {
                (packing.name(), packing.count_and_faults(bytes).1.into_iter().next())
            }
            Structure::HyperLogLog => ("HyperLogLog", None),
            Structure::Samples(_) => ("samples", None),
        };

        // In the record's own strip, the blob is one box.
        if let (Origin::Plain(offset), false) = (origin, path.is_empty()) {
            let (meaning, class) = (&name.to_owned().into(), layout::Class::Data);
            self.leaf(&Leaf {
                path,
                offset,
                bytes,
                class,
                meaning,
                role: None,
                expanded_from: None,
                item: None,
            })?;
        }

        let seen = &mut self.blobs[usize::from(fault.is_some())];
        *seen += 1;
        if *seen <= MOST_BLOBS {
            let node = node_name(path);
            self.strips.push(blob::strip(&node.unwrap_or_default(), structure, bytes, Vec::new())?);
        }

        fault.into_iter().for_each(|fault| self.keep(fault.placed(bytes, origin)));
        Ok(true)
    }

    fn fault(&mut self, fault: Fault) -> Result<()> {
        if self.fault.is_none() {
            self.strips[self.outer].notes.push((Some(Mark::Damaged), fault.to_string()));
        }
        self.keep(fault);
        Ok(())
    }

    fn leaf(&mut self, leaf: &Leaf) -> Result<()> {
        // The nodes of a quicklist are a box each.
        let is_in_node = self.nodes > 0 && matches!(leaf.path, [("nodes", Some(_)), ..]);
        if is_in_node { Ok(()) } else { self.strips[self.outer].leaf(leaf) }
    }
}
