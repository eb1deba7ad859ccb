//! The overview that a quicklist opens with: a row for each node.

use std::io;

use crate::base::limits::Limits;
use crate::base::text::{counted, grouped};
use crate::blob::quicklist::Stored;
use crate::blob::string::Expander;
use crate::view::screen::{self, Screen, Tone};
use crate::view::table::{Column, Last, Table};

/// A file does not say what limit its nodes had, so this is the default's.
const FULL: u64 = 8192;

pub struct Overview {
    table: Table,
    expander: Expander,
    limit: usize,
    count: usize,
    entries: u64,
}

impl Overview {
    pub fn new(count: u64, limit: usize, limits: Limits) -> Self {
        let table = Table::new([
            Column::right("node").up_to(count.min(limit as u64)),
            Column::right("offset"),
            Column::right("entries"),
            Column::right("bytes"),
            Column::right("fill"),
            Column::left("holds"),
            Column::left("compression"),
        ]);
        Self { table, expander: Expander::new(limits.string), limit, count: 0, entries: 0 }
    }

    pub fn add(&mut self, screen: &mut Screen, node: Stored, offset: u64) -> io::Result<()> {
        let bytes = self.expander.bytes(node.data, offset).unwrap_or_default();
        let entries = node.packing().map_or(1, |packing| packing.count_and_faults(bytes).0) as u64;
        self.entries += entries;
        self.count += 1;
        if self.count > self.limit {
            return Ok(());
        }

        let size = node.data.len();
        let percent = |part: u64, whole: u64| format!("{:.0}%", 100.0 * part as f64 / whole as f64);
        let cells = vec![
            (self.count - 1).to_string(),
            offset.to_string(),
            grouped(entries),
            grouped(size),
            node.packing().map_or(String::new(), |_| percent(size, FULL)),
            node.packing().map_or("plain", |packing| packing.name()).into(),
        ];

        let compression = node.data.stream_size().map_or("none".into(), |stored| {
            format!(
                "LZF to {} ({})",
                counted(stored as u64, "byte"),
                percent(stored as u64, size.max(1))
            )
        });
        self.table.row(screen, cells, Last::text(compression))
    }

    pub fn finish(mut self, screen: &mut Screen) -> io::Result<()> {
        screen::more(self.count, self.limit)
            .into_iter()
            .for_each(|more| self.table.note(Tone::Dim, more));
        let total =
            format!("{} in {}", counted(self.entries, "entry"), counted(self.count as u64, "node"));
        self.table.note(Tone::Dim, format!("{total}; a full node is 8 KB by default"));
        self.table.draw(screen)
    }
}
