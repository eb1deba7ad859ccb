//! The memory report as tables, which the terminal and the page both show.

use std::io;

use super::names::type_name;
use super::screen::{Screen, Tone, clip};
use super::table::{self, Column, Last};
use crate::base::text::{counted, grouped, label, size};
use crate::tools::memory::{self, Advice, Build, Group, MemoryReport, NotableKey, Share};

const BAR: usize = 8;

/// A row's name is already safe to show on a terminal.
pub struct Row {
    pub name: String,
    pub detail: String,
    pub bytes: u64,
    pub is_approximate: bool,
    /// The bytes in keys with no expiry, where that is worth showing.
    pub never_expiring: Option<u64>,
}

pub struct Table {
    pub title: &'static str,
    /// The heading of the rows' details.
    pub detail: &'static str,
    pub rows: Vec<Row>,
}

pub fn title(report: &MemoryReport) -> Vec<String> {
    let mut servers: Vec<_> = report.files.iter().map(|file| file.server.to_string()).collect();
    servers.sort();
    servers.dedup();
    let total = report.total();
    let tables = format!("{} of it in keyspace tables", size(report.tables_bytes));

    vec![
        format!("{} in {}", size(total.bytes), servers.join(" and ")),
        counted(total.keys, "key"),
        tables,
    ]
}

/// What the total leaves out, or only guesses at. It stands right under the total.
pub fn not_counted(report: &MemoryReport) -> Option<String> {
    let mut phrases = report.not_counted();
    if let keys @ 1.. = report.serialized().keys {
        phrases.push(format!(
            "what {} with no model may take beyond the size in the file",
            counted(keys, "key")
        ));
    }
    (!phrases.is_empty()).then(|| format!("Not counted: {}.", phrases.join(", ")))
}

/// Which build the total is for, and the figures to set beside it.
pub fn comparison(report: &MemoryReport) -> String {
    let describe = |build| match build {
        Build::Debian => "Debian's build",
        Build::Source => "a build from source, as in the official images,",
        Build::Libc => "a build with glibc's allocator",
    };
    let (assumed, other) = (report.build, report.build.other());
    let quantum = if other == Build::Source { 8 } else { 16 };
    let said =
        report.used_memory().map(|bytes| format!(" The file's own used-mem is {}.", size(bytes)));

    format!(
        "This is for {}; {} takes {} (--quantum {quantum}).{}",
        describe(assumed).trim_end_matches(','),
        describe(other),
        size(report.total_in_other_build()),
        said.unwrap_or_default(),
    )
}

pub fn group_name(group: &Group) -> String {
    prefix_name(&group.prefix, group.is_rest)
}

pub fn prefix_name(prefix: &[u8], is_rest: bool) -> String {
    label(prefix, 200) + if is_rest { " (the rest)" } else { "" }
}

/// The tables that have something to say.
pub fn tables(
    report: &MemoryReport,
    prefixes: &Group,
    files: &[&[u8]],
    limit: usize,
) -> Vec<Table> {
    let row = |name: String, share: Share| Row {
        name,
        detail: grouped(share.keys),
        bytes: share.bytes,
        is_approximate: false,
        never_expiring: None,
    };

    let shares = |title, rows| Table { title, detail: "keys", rows };
    let noted = |title, detail, keys: &[NotableKey], describe: fn(&NotableKey) -> String| {
        let row = |noted: &NotableKey| {
            let db = if noted.key.db() == 0 {
                String::new()
            } else {
                format!("(db {}) ", noted.key.db())
            };

            Row {
                name: db + &label(noted.key.name(), 200),
                detail: describe(noted),
                bytes: noted.bytes,
                is_approximate: false,
                never_expiring: None,
            }
        };
        Table { title, detail, rows: keys.iter().take(limit).map(row).collect() }
    };

    let largest = |mut rows: Vec<Row>| {
        rows.sort_by_key(|row| std::cmp::Reverse(row.bytes));
        rows.truncate(limit.max(16));
        rows
    };

    let [lasting, _] = report.expiries();
    let [largest_keys, hottest, idlest] = report.noted();

    let prefix = |group: &Group| Row {
        is_approximate: group.is_approximate,
        never_expiring: Some(group.share.never_expiring_bytes),
        ..row(group_name(group), group.share)
    };

    let databases =
        largest(report.databases().map(|(db, share)| row(db.to_string(), share)).collect());
    let shards = files.iter().zip(&report.files).filter(|_| files.len() > 1);
    let expiries = [("none", lasting)]
        .into_iter()
        .chain(report.horizons().map(|(name, _, share)| (name, share)))
        .filter(|(_, share)| share.keys > 0);

    let slots = report.slots().into_iter().take(limit);
    let tags = report.hash_tags().into_iter().take(limit).map(|total| Row {
        is_approximate: total.is_approximate,
        ..row(format!("{{{}}} in slot {}", label(total.tag, 200), total.slot), total.share)
    });

    let mut tables = vec![
        shares(
            "file",
            largest(shards.map(|(name, file)| row(label(name, 200), file.share)).collect()),
        ),
        shares("heaviest slots", slots.map(|(slot, share)| row(slot.to_string(), share)).collect()),
        shares("heaviest hash tags", tags.collect()),
        shares("database", databases),
        shares(
            "type",
            report
                .types()
                .into_iter()
                .map(|(holds, share)| row(holds.name().into(), share))
                .collect(),
        ),
        shares(
            "module type",
            report
                .module_types()
                .into_iter()
                .map(|(name, share)| row(name.into(), share))
                .collect(),
        ),
        shares(
            "encoding",
            report
                .encodings()
                .into_iter()
                .map(|(holds, name, share)| row(format!("{} as {name}", holds.name()), share))
                .collect(),
        ),
        shares(
            "expiry, from the save",
            expiries.map(|(name, share)| row(name.into(), share)).collect(),
        ),
        shares("largest prefixes", prefixes.leaves().into_iter().take(limit).map(prefix).collect()),
        noted("largest keys", "type", largest_keys, |noted| type_name(&noted.key)),
        noted("hottest keys", "LFU counter", hottest, |noted| noted.measure.to_string()),
        noted("idlest keys", "idle seconds", idlest, |noted| grouped(noted.measure)),
    ];

    tables.retain(|table| !table.rows.is_empty());
    tables
}

/// Advice that saves at least a thousandth of the total.
pub fn advice(report: &MemoryReport) -> Vec<Advice> {
    report
        .advice()
        .into_iter()
        .filter(|advice| advice.saved_bytes >= report.total().bytes / 1000)
        .collect()
}

pub fn notes(report: &MemoryReport, prefixes: &Group) -> Vec<String> {
    let mut notes: Vec<_> =
        report.files.iter().filter_map(|file| memory::caveat(file.server)).collect();
    notes.sort();
    notes.dedup();
    if report.files.iter().any(|file| !file.has_save_time) && report.expiries()[1].keys > 0 {
        notes.push("a file does not say when it was saved, so its expiries count from now".into());
    }
    if report.rehash_bytes > report.total().bytes / 1000 {
        notes.push(format!(
            "the load leaves a rehash of the keyspace unfinished: the server frees \
            {} of the total when that ends",
            size(report.rehash_bytes)
        ));
    }

    if let Share { keys: keys @ 1.., bytes, .. } = report.serialized() {
        notes.push(format!(
            "unknown modules and other types with no model count as their serialized size: {}, {}",
            counted(keys, "key"),
            size(bytes)
        ));
    }

    if prefixes.leaves().iter().any(|group| group.is_approximate) {
        notes.push(
            "a prefix with ~ is approximate: the names vary too much to count each, so \
            some of its keys may be under a broader prefix"
                .into(),
        );
    }
    notes
}

impl Table {
    /// The heading of how much never expires.
    pub fn lasting(&self) -> &'static str {
        if self.rows.iter().any(|row| row.never_expiring.is_some()) { "no expiry" } else { "" }
    }
}

impl Row {
    pub fn size(&self) -> String {
        format!("{}{}", if self.is_approximate { "~" } else { "" }, size(self.bytes))
    }

    /// How much of it never expires.
    pub fn lasting(&self) -> String {
        let percent = |bytes| format!("{:.0}%", 100.0 * bytes as f64 / self.bytes.max(1) as f64);
        self.never_expiring.map_or(String::new(), percent)
    }

    pub fn share(&self, report: &MemoryReport) -> f64 {
        self.bytes as f64 / report.total().bytes.max(1) as f64
    }
}

fn bar(share: f64, width: usize) -> String {
    let eighths = (share * 8.0 * width as f64).round() as usize;
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}

/// The report on one small screen: the advice, and the tables that say most.
pub fn show_brief(screen: &mut Screen, report: &MemoryReport, files: &[&[u8]]) -> io::Result<()> {
    const LINES: usize = 24;
    const WORTH: [&str; 7] = [
        "file",
        "heaviest slots",
        "heaviest hash tags",
        "largest prefixes",
        "module type",
        "type",
        "largest keys",
    ];

    // Rows are taken away, and then pieces of advice and whole tables, until it fits.
    let prefixes = report.prefixes();
    let mut text = Vec::new();
    for (table_count, advice_count, rows) in [
        (4, 3, 5),
        (4, 3, 4),
        (4, 2, 3),
        (4, 2, 2),
        (3, 1, 2),
        (2, 2, 3),
        (2, 1, 2),
        (1, 1, 2),
        (0, 1, 0),
    ] {
        let mut tables = tables(report, &prefixes, files, rows);
        tables.retain(|table| table.rows.len() > 1 || table.title == "heaviest hash tags");
        let has = |title: &&str| tables.iter().any(|table| table.title == *title);
        let chosen: Vec<_> = WORTH.into_iter().filter(has).take(table_count).collect();

        tables.retain(|table| chosen.contains(&table.title));
        tables.iter_mut().for_each(|table| table.rows.truncate(rows));

        text.clear();
        let aside = &mut screen.aside(&mut text);
        show_these(aside, report, &prefixes, &tables, advice_count)?;
        aside.paragraph(Tone::Dim, 0, "--all shows the rest")?;
        if text.iter().filter(|&&byte| byte == b'\n').count() <= LINES {
            break;
        }
    }
    screen.out.write_all(&text)
}

/// Every table, with at most `limit` keys and prefixes.
pub fn show(
    screen: &mut Screen,
    report: &MemoryReport,
    files: &[&[u8]],
    limit: usize,
) -> io::Result<()> {
    let prefixes = report.prefixes();
    show_these(screen, report, &prefixes, &tables(report, &prefixes, files, limit), usize::MAX)
}

fn show_these(
    screen: &mut Screen,
    report: &MemoryReport,
    prefixes: &Group,
    tables: &[Table],
    advice_count: usize,
) -> io::Result<()> {
    screen.title(&title(report))?;
    if let Some(text) = not_counted(report) {
        screen.paragraph(Tone::Warning, 0, &text)?;
    }
    screen.paragraph(Tone::Dim, 0, &comparison(report))?;
    for advice in advice(report).iter().take(advice_count) {
        screen.paragraph(Tone::Warning, 0, &format!("advice: {}", advice.message))?;
    }

    // The tables share their columns. A name gets what the figures and the bar leave.
    let details = tables.iter().flat_map(|section| {
        section.rows.iter().map(|row| row.detail.len()).chain([section.detail.len()])
    });
    let names = screen.width.saturating_sub(details.max().unwrap_or(0) + 34 + BAR).max(16);
    let bars = if screen.width < 70 { BAR / 2 } else { BAR };
    let figures = [Column::right(""); 4];
    let columns = [Column::left("")].into_iter().chain(figures);
    let mut drawn = table::Table::new(columns.chain([Column::left("").toned(Tone::Good)]));

    for table @ Table { title, detail, rows } in tables {
        drawn.note(Tone::Plain, "");
        let headings =
            [*title, detail, table.lasting(), "memory", "share"].map(|heading| heading.to_string());
        drawn.toned_row(screen, headings.into(), Last::default(), Some(Tone::Bold))?;

        for row in rows {
            let share = row.share(report);
            let percent = format!("{:.1}%", 100.0 * share);

            let cells = vec![
                clip(&row.name, names),
                row.detail.clone(),
                row.lasting(),
                row.size(),
                percent,
            ];
            drawn.row(screen, cells, Last::text(bar(share, bars)))?;
        }
    }
    drawn.draw(screen)?;

    for note in notes(report, prefixes) {
        screen.paragraph(Tone::Dim, 0, &format!("note: {note}"))?;
    }
    Ok(())
}
