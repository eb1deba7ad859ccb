//! The memory report as one page. Its script sets every name as text, never as markup.

use std::io::{self, Write};

use serde::Serialize;

use super::growth;
use super::memory::{self, Row, Table};
use crate::base::text::{counted, size};
use crate::tools::memory::{Group, Growth, MemoryReport};

const PAGE: &str = include_str!("page.html");

/// A group with less than this part of the total is not split, which bounds the page's size.
const SMALLEST_SPLIT: u64 = 5000;

/// What the page's script is given.
#[derive(Serialize)]
struct PageData<'a> {
    title: Vec<String>,
    tree: Tile,
    tables: Vec<PageTable<'a>>,
    /// What has changed since a baseline: a sentence, and tables.
    #[serde(skip_serializing_if = "Option::is_none")]
    growth: Option<(String, Vec<growth::Rows>)>,
    advice: Vec<String>,
    notes: Vec<String>,
}

#[derive(Serialize)]
struct Tile {
    name: String,
    bytes: u64,
    about: String,
    children: Vec<Tile>,
}

#[derive(Serialize)]
struct PageTable<'a> {
    title: &'static str,
    detail: &'static str,
    lasting: &'static str,
    rows: Vec<PageRow<'a>>,
}

#[derive(Serialize)]
struct PageRow<'a> {
    name: &'a str,
    detail: &'a str,
    lasting: String,
    size: String,
    share: f64,
}

fn tile(group: &Group, total: u64) -> Tile {
    let children = group.children.iter().filter(|_| group.share.bytes >= total / SMALLEST_SPLIT);
    let mark = if group.is_approximate { "~" } else { "" };
    Tile {
        name: memory::group_name(group),
        bytes: group.share.bytes,
        about: format!("{mark}{} · {}", size(group.share.bytes), counted(group.share.keys, "key")),
        children: children.map(|child| tile(child, total)).collect(),
    }
}

fn page_table<'a>(table: &'a Table, report: &MemoryReport) -> PageTable<'a> {
    let row = |row: &'a Row| PageRow {
        name: &row.name,
        detail: &row.detail,
        lasting: row.lasting(),
        size: row.size(),
        share: row.share(report),
    };

    PageTable {
        title: table.title,
        detail: table.detail,
        lasting: table.lasting(),
        rows: table.rows.iter().map(row).collect(),
    }
}

pub fn page(
    out: &mut dyn Write,
    report: &MemoryReport,
    growth: Option<&Growth>,
    files: &[&[u8]],
) -> io::Result<()> {
    let prefixes = report.prefixes();
    let tables = memory::tables(report, &prefixes, files, report.limit);
    let data = PageData {
        title: memory::title(report).into_iter().chain(memory::not_counted(report)).collect(),
        tree: tile(&prefixes, prefixes.share.bytes),
        tables: tables.iter().map(|table| page_table(table, report)).collect(),
        growth: growth
            .map(|growth| (growth::headline(growth), growth::tables(growth, report.limit))),
        advice: memory::advice(report).into_iter().map(|advice| advice.message).collect(),
        notes: [vec![memory::comparison(report)], memory::notes(report, &prefixes)].concat(),
    };

    // With no `<` in it, the data cannot end its element.
    let data = serde_json::to_string(&data)?.replace('<', "\\u003c");
    out.write_all(PAGE.replacen("REPORT_DATA", &data, 1).as_bytes())
}
