//! The memory report as one page. Its script sets every name as text, never as markup.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::memory::{self, Row, Table};
use crate::base::text::{counted, size};
use crate::tools::memory::{Group, Report};

const PAGE: &str = include_str!("page.html");

/// A group with less than this part of the total is not split, which bounds the page's size.
const SMALLEST_SPLIT: u64 = 5000;

fn tile(group: &Group, total: u64) -> Value {
    let children = group.children.iter().filter(|_| group.share.bytes >= total / SMALLEST_SPLIT);
    let mark = if group.is_approximate { "~" } else { "" };
    json!({
        "name": memory::group_name(group),
        "bytes": group.share.bytes,
        "about": format!("{mark}{} · {}", size(group.share.bytes), counted(group.share.keys, "key")),
        "children": Value::from_iter(children.map(|child| tile(child, total))),
    })
}

pub fn page(out: &mut dyn Write, report: &Report, files: &[&[u8]]) -> io::Result<()> {
    let prefixes = report.prefixes();
    let row = |row: &Row| json!({"name": row.name, "detail": row.detail, "size": row.size(), "share": row.share(report)});
    let table = |table: &Table| json!({"title": table.title, "detail": table.detail, "rows": Value::from_iter(table.rows.iter().map(row))});
    let data = json!({
        "title": memory::title(report),
        "tree": tile(&prefixes, prefixes.share.bytes),
        "tables": Value::from_iter(memory::tables(report, &prefixes, files, report.limit).iter().map(table)),
        "advice": Value::from_iter(memory::advice(report).into_iter().map(|advice| advice.message)),
        "notes": memory::notes(report, &prefixes),
    });
    // With no `<` in it, the data cannot end its element.
    out.write_all(PAGE.replacen("REPORT_DATA", &data.to_string().replace('<', "\\u003c"), 1).as_bytes())
}
