//! What `memory --baseline` shows, as tables and as JSON.

use std::io;

use serde::Serialize;

use super::memory::{self, prefix_name};
use super::screen::{Screen, Tone, clip};
use super::table::{Column, Last, Table};
use crate::base::json::exact::{Bytes, Integer};
use crate::base::text::{counted, grouped, size};
use crate::tools::memory::{Change, Growth, MemoryReport};

const HEADINGS: [&str; 4] = ["keys", "before", "now", "change"];

/// What the figures of a row take on a screen.
const FIGURES: usize = 46;

/// The rows that have changed, by one grouping. The first row has the headings.
pub type Rows = Vec<[String; 5]>;

fn signed(now: u64, before: u64, show: fn(u64) -> String) -> String {
    let sign = ["-", "", "+"][(now.cmp(&before) as isize + 1) as usize];
    format!("{sign}{}", show(now.abs_diff(before)))
}

pub fn headline(growth: &Growth) -> String {
    let Change { keys, bytes, baseline_keys, baseline_bytes, .. } = growth.total;
    format!(
        "Since the baseline, which has {} in {}: {}, and {} keys.",
        size(baseline_bytes),
        counted(baseline_keys, "key"),
        signed(bytes, baseline_bytes, size),
        signed(keys, baseline_keys, grouped)
    )
}

/// At most `limit` rows each.
pub fn tables(growth: &Growth, limit: usize) -> Vec<Rows> {
    let table = |title: &str, rows: Vec<(String, Change)>| {
        let changed =
            rows.into_iter().filter(|(_, row)| row.size() > 0 || row.keys != row.baseline_keys);
        let cells = changed.take(limit).map(|(name, row)| {
            let keys = signed(row.keys, row.baseline_keys, grouped);
            let change = signed(row.bytes, row.baseline_bytes, size);
            [name, keys, size(row.baseline_bytes), size(row.bytes), change]
        });
        let [keys, before, now, change] = HEADINGS.map(String::from);
        Vec::from_iter([[title.into(), keys, before, now, change]].into_iter().chain(cells))
    };

    let prefixes = growth.prefixes.iter().map(|row| {
        let mark = if row.is_approximate { " ~" } else { "" };
        (prefix_name(&row.prefix, row.is_rest) + mark, row.change)
    });
    let mut tables = vec![
        table("by prefix", prefixes.collect()),
        table("by type", growth.types.iter().map(|&(name, row)| (name.into(), row)).collect()),
        table(
            "by database",
            growth.databases.iter().map(|&(db, row)| (db.to_string(), row)).collect(),
        ),
    ];
    tables.retain(|rows| rows.len() > 1);
    tables
}

pub fn show(
    screen: &mut Screen,
    report: &MemoryReport,
    growth: &Growth,
    limit: usize,
) -> io::Result<()> {
    screen.title(&memory::title(report))?;
    screen.paragraph(Tone::Plain, 0, &headline(growth))?;
    let in_baseline = (!growth.not_counted.is_empty())
        .then(|| format!("Not counted in the baseline: {}.", growth.not_counted.join(", ")));
    for text in memory::not_counted(report).into_iter().chain(in_baseline) {
        screen.paragraph(Tone::Warning, 0, &text)?;
    }

    let mut drawn = Table::new([Column::left("")].into_iter().chain([Column::right(""); 5]));
    for rows in tables(growth, limit) {
        drawn.note(Tone::Plain, "");
        for (index, mut cells) in rows.into_iter().enumerate() {
            cells[0] = clip(&cells[0], screen.width.saturating_sub(FIGURES).max(16));
            drawn.toned_row(
                screen,
                cells.into(),
                Last::default(),
                (index == 0).then_some(Tone::Bold),
            )?;
        }
    }
    drawn.draw(screen)
}

/// The fields that a baseline adds to the report.
#[derive(Serialize)]
pub struct GrowthJson<'a> {
    baseline_bytes: u64,
    baseline_keys: u64,
    growth: Vec<RowJson<'a>>,
    growth_by_type: Vec<RowJson<'a>>,
    growth_by_database: Vec<RowJson<'a>>,
}

#[derive(Serialize)]
struct RowJson<'a> {
    #[serde(flatten)]
    of: Subject<'a>,
    #[serde(flatten)]
    change: Change,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Subject<'a> {
    Prefix { prefix: Bytes<'a>, approximate: bool, rest: bool },
    Type { r#type: &'static str },
    Database { db: Integer },
}

pub fn json(growth: &Growth) -> GrowthJson<'_> {
    let prefixes = growth.prefixes.iter().map(|row| RowJson {
        of: Subject::Prefix {
            prefix: Bytes::of(&row.prefix),
            approximate: row.is_approximate,
            rest: row.is_rest,
        },
        change: row.change,
    });
    let types = growth
        .types
        .iter()
        .map(|&(name, change)| RowJson { of: Subject::Type { r#type: name }, change });
    let databases = growth
        .databases
        .iter()
        .map(|&(db, change)| RowJson { of: Subject::Database { db: Integer::of(db) }, change });

    GrowthJson {
        baseline_bytes: growth.total.baseline_bytes,
        baseline_keys: growth.total.baseline_keys,
        growth: prefixes.collect(),
        growth_by_type: types.collect(),
        growth_by_database: databases.collect(),
    }
}
