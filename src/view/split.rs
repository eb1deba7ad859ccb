//! The files that `split` has written, so that skew shows.

use std::io::{self, Write};
use std::path::PathBuf;

use serde::Serialize;

use super::path::{json_name, name_of};
use super::screen::Screen;
use super::table::{Column, Last, Table};
use crate::base::json::exact::{Bytes, write_line};
use crate::base::text::{grouped, size};
use crate::server::owners::Node;
use crate::server::slot::SlotRange;

pub struct NodeFile<'n> {
    pub path: PathBuf,
    pub node: &'n Node,
    pub keys: u64,
    pub bytes: u64,
}

#[derive(Serialize)]
struct NodeJson<'a> {
    file: Bytes<'a>,
    slots: Vec<[u16; 2]>,
    keys: u64,
    bytes: u64,
    id: Option<&'a str>,
    address: Option<&'a str>,
}

pub fn write_json(out: &mut dyn Write, files: &[NodeFile]) -> io::Result<()> {
    files.iter().try_for_each(|NodeFile { path, node, keys, bytes }| {
        let row = NodeJson {
            file: json_name(path),
            slots: node.slots.iter().map(|range| [*range.start(), *range.end()]).collect(),
            keys: *keys,
            bytes: *bytes,
            id: node.id.as_deref(),
            address: node.address.as_deref(),
        };
        write_line(out, &row)
    })
}

pub fn show(screen: &mut Screen, files: &[NodeFile]) -> io::Result<()> {
    let total: u64 = files.iter().map(|file| file.bytes).sum();
    let figures = ["keys", "bytes", "share"].map(Column::right);
    let mut table = Table::new(
        [Column::left("file")].into_iter().chain(figures).chain([Column::left("slots")]),
    );

    let range = |range: &SlotRange| match (range.start(), range.end()) {
        (first, last) if first == last => first.to_string(),
        (first, last) => format!("{first}-{last}"),
    };
    for NodeFile { path, node, keys, bytes } in files {
        let name = name_of(path.file_name().unwrap_or_default().as_ref());
        let share = format!("{:.1}%", 100.0 * *bytes as f64 / total.max(1) as f64);
        let slots = Vec::from_iter(node.slots.iter().map(range)).join(" ");
        table.row(screen, vec![name, grouped(*keys), size(*bytes), share], Last::text(slots))?;
    }
    table.draw(screen)
}
