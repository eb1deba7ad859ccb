//! One key's structures as a tree.

use std::io;

use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use super::screen::{Screen, Tone};
use super::table::{Columns, LEFT, RIGHT};
use crate::base::json::write::{bytes_value, integer_value};
use crate::base::text::{counted, grouped, key_in};
use crate::tools::memory::{self, Explanation, Line};

/// Whether a later line is a sibling at this depth.
fn continues(later: &[Line], depth: usize) -> bool {
    later.iter().find(|line| line.depth <= depth).is_some_and(|line| line.depth == depth)
}

pub fn show(screen: &mut Screen, explanation: &Explanation) -> io::Result<()> {
    let Explanation { server, key, object_encoding, why, lines, bytes, payload, .. } = explanation;
    let name = if key.name().is_empty() { "a key with no name".into() } else { key_in(key.db(), key.name()) };
    screen.title(&[
        name,
        key.data_type().name().into(),
        format!("{} in {server}", counted(*bytes, "byte")),
    ])?;
    let branch = |(index, line): (usize, &Line)| {
        let stroke = |depth| match (depth == line.depth, continues(&lines[index + 1..], depth)) {
            (true, true) => "├ ",
            (true, false) => "└ ",
            (false, true) => "│ ",
            (false, false) => "  ",
        };
        (1..=line.depth).map(stroke).chain([line.name]).collect::<String>()
    };
    let branches: Vec<_> = lines.iter().enumerate().map(branch).collect();
    let widest = branches.iter().map(|branch| branch.width()).max().unwrap_or(0);
    let columns =
        Columns::new([("structure", widest, LEFT), ("bytes", grouped(*bytes).len(), RIGHT)], screen.width);
    columns.headings(screen, "what it holds")?;
    for (branch, line) in branches.iter().zip(lines) {
        columns.row(
            screen,
            &[(Tone::Plain, branch), (Tone::Good, &grouped(line.bytes))],
            (Tone::Plain, &line.note),
        )?;
    }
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
    facts.extend(memory::caveat(server).map(|caveat| ("note".into(), caveat)));
    screen.facts(&facts)
}

fn nested(lines: &[Line]) -> Vec<Value> {
    let depth = lines.first().map_or(0, |line| line.depth);
    let part = |lines: &[Line]| json!({"name": lines[0].name, "bytes": lines[0].bytes, "note": lines[0].note, "parts": nested(&lines[1..])});
    lines.chunk_by(|_, next| next.depth > depth).map(part).collect()
}

pub fn json(explanation: &Explanation) -> Value {
    let Explanation { server, key, object_encoding, why, lines, bytes, payload, is_serialized } = explanation;
    json!({
        "db": integer_value(key.db()), "key": bytes_value(key.name()), "type": key.data_type().name(),
        "object_encoding": object_encoding, "bytes": bytes, "payload_bytes": payload, "serialized": is_serialized,
        "server": server.to_string(), "why": why, "parts": nested(lines), "notes": Vec::from_iter(memory::caveat(server)),
    })
}
