//! One key's structures as a tree.

use std::io;

use serde::Serialize;

use super::date::expiry;
use super::names::type_name;
use super::screen::{Screen, Tone};
use super::table::{Column, Last, Table};
use crate::base::json::exact::{Bytes, Integer};
use crate::base::text::{counted, grouped, key_in};
use crate::tools::memory::{self, Explanation, Line};

/// Whether a later line is a sibling at this depth.
fn continues(later: &[Line], depth: usize) -> bool {
    later.iter().find(|line| line.depth <= depth).is_some_and(|line| line.depth == depth)
}

pub fn show(screen: &mut Screen, explanation: &Explanation) -> io::Result<()> {
    let Explanation { server, key, object_encoding, why, lines, bytes, payload, .. } = explanation;
    let name = if key.name().is_empty() {
        "a key with no name".into()
    } else {
        key_in(key.db(), key.name())
    };

    screen.title(&[name, type_name(key), format!("{} in {server}", counted(*bytes, "byte"))])?;
    for what in explanation.not_counted.phrases() {
        screen.paragraph(Tone::Warning, 0, &format!("Not counted: {what}."))?;
    }

    let branch = |(index, line): (usize, &Line)| {
        let stroke = |depth| match (depth == line.depth, continues(&lines[index + 1..], depth)) {
            (true, true) => "├ ",
            (true, false) => "└ ",
            (false, true) => "│ ",
            (false, false) => "  ",
        };
        (1..=line.depth).map(stroke).chain([line.name]).collect::<String>()
    };

    let mut table = Table::new([
        Column::left("structure"),
        Column::right("bytes").toned(Tone::Good),
        Column::left("what it holds"),
    ]);
    for (index, line) in lines.iter().enumerate() {
        table.row(
            screen,
            vec![branch((index, line)), grouped(line.bytes)],
            Last::text(&line.note),
        )?;
    }
    table.draw(screen)?;

    screen.line("")?;
    let overhead = match bytes.checked_sub(*payload) {
        Some(overhead) => format!(
            "{}, {:.0}% of the whole",
            counted(overhead, "byte"),
            100.0 * overhead as f64 / (*bytes).max(1) as f64
        ),
        None => format!("none: the encoding saves {}", counted(payload - bytes, "byte")),
    };

    let mut facts = vec![
        ("encoding".into(), format!("{object_encoding}: {why}")),
        ("payload".into(), format!("{} of name and elements", counted(*payload, "byte"))),
        ("overhead".into(), overhead),
    ];
    facts.extend(key.expires_at_ms().map(|at_ms| ("expires".into(), expiry(at_ms))));

    facts.extend(memory::caveat(server).map(|caveat| ("note".into(), caveat)));
    screen.facts(&facts)
}

#[derive(Serialize)]
struct ExplanationJson<'a> {
    db: Integer,
    key: Bytes<'a>,
    r#type: &'static str,
    object_encoding: &'static str,
    bytes: u64,
    payload_bytes: u64,
    serialized: bool,
    not_counted: Vec<String>,
    server: String,
    why: &'a str,
    parts: Vec<PartJson<'a>>,
    notes: Vec<String>,
}

#[derive(Serialize)]
struct PartJson<'a> {
    name: &'static str,
    bytes: u64,
    note: &'a str,
    parts: Vec<PartJson<'a>>,
}

/// Turns lines with depths into a tree.
fn nested(lines: &[Line]) -> Vec<PartJson<'_>> {
    let depth = lines.first().map_or(0, |line| line.depth);
    let families = lines.chunk_by(|_, next| next.depth > depth).filter_map(<[Line]>::split_first);
    families
        .map(|(line, below)| PartJson {
            name: line.name,
            bytes: line.bytes,
            note: &line.note,
            parts: nested(below),
        })
        .collect()
}

pub fn json(explanation: &Explanation) -> impl Serialize {
    let Explanation { server, key, object_encoding, why, lines, .. } = explanation;
    ExplanationJson {
        db: Integer::of(key.db()),
        key: Bytes::of(key.name()),
        r#type: key.data_type().name(),
        object_encoding,
        bytes: explanation.bytes,
        payload_bytes: explanation.payload,
        serialized: explanation.is_serialized,
        not_counted: explanation.not_counted.phrases(),
        server: server.to_string(),
        why,
        parts: nested(lines),
        notes: Vec::from_iter(memory::caveat(server)),
    }
}
