//! What an edit did, as text.

use std::io;

use super::screen::{Screen, Tone};
use super::table::{self, Column};
use crate::base::text::{counted, grouped, key_in, label};
use crate::blob::Value;
use crate::input::Kind;
use crate::tools::edit::EditReport;
use crate::tools::edit::step::{Cascade, Link, NodeChange, Row, Step, Widening};

/// The rows that a table keeps from its head, and from its tail.
const SHOWN: [usize; 2] = [12, 3];

fn cost(added: i64, moved: u64) -> String {
    format!(
        "{} {}, {} moved",
        counted(added.unsigned_abs(), "byte"),
        if added < 0 { "removed" } else { "added" },
        grouped(moved)
    )
}

pub fn show(screen: &mut Screen, report: &EditReport) -> io::Result<()> {
    for (index, step) in report.steps.iter().enumerate() {
        if index > 0 {
            screen.line("")?;
        }
        let words = step.words.iter().map(|word| label(word, 16)).collect::<Vec<_>>().join(" ");
        let sizes = format!("{} → {}", grouped(step.sizes[0]), counted(step.sizes[1], "byte"));
        let key = report.key.as_ref().map(|(db, name)| key_in(*db, name));

        screen.title(
            &key.into_iter().chain([report.kind.name().into(), words, sizes]).collect::<Vec<_>>(),
        )?;
        show_step(screen, step, report.kind)?;
    }

    if report.steps.len() > 1 {
        screen.line("")?;
        screen.paragraph(
            Tone::Bold,
            0,
            &format!("in all: {}", cost(report.added(), report.moved())),
        )?;
    }
    Ok(())
}

/// The first and last few of `count` rows, with `gap` for those between.
fn abridged<Item, Shown>(
    rows: impl Iterator<Item = Item>,
    count: usize,
    show: impl Fn(Item) -> Shown,
    gap: impl FnOnce(usize) -> Shown,
) -> Vec<Shown> {
    if count <= SHOWN[0] + SHOWN[1] + 1 {
        return rows.map(show).collect();
    }

    let between = SHOWN[0]..count - SHOWN[1];
    let ends = rows.enumerate().filter(|(index, _)| !between.contains(index));
    let mut shown: Vec<_> = ends.map(|(_, row)| show(row)).collect();
    shown.insert(SHOWN[0], gap(between.len()));
    shown
}

fn entries(screen: &mut Screen, step: &Step, kind: Kind) -> io::Result<()> {
    let any = |has: fn(&Row) -> bool| step.entries.iter().flatten().flatten().any(has);
    let has_prevlen = any(|row| row.prevlen.is_some());
    let has_field = any(|row| row.field.is_some());
    let text = |bytes: &[u8]| Value::Bytes(bytes).canonical().preview(12);
    type Cell<'c> = &'c dyn Fn(&Row) -> String;

    let columns: [(bool, Column, Cell); 9] = [
        (true, Column::right("#"), &|row| row.index.to_string()),
        (kind == Kind::Quicklist, Column::right("node"), &|row| row.node.to_string()),
        (kind != Kind::Quicklist, Column::right("offset"), &|row| row.offset.to_string()),
        (true, Column::right("size"), &|row| row.size.to_string()),
        (has_prevlen, Column::right("prevlen (bytes)"), &|row| {
            row.prevlen.map_or(String::new(), |(value, width)| format!("{value} ({width})"))
        }),
        (!has_field, Column::left("encoding"), &|row| row.encoding.into()),
        (has_field, Column::right("free"), &|row| row.free.to_string()),
        (has_field, Column::left("field"), &|row| text(row.field.as_deref().unwrap_or_default())),
        (true, Column::left("value"), &|row| text(&row.value)),
    ];

    let columns = || columns.iter().filter(|(is_shown, ..)| *is_shown);
    let row = |pair: [Option<Row>; 2]| {
        let sign = if pair[0].is_none() {
            "+"
        } else if pair[1].is_none() {
            "-"
        } else {
            "~"
        };

        let cells = columns().map(|(.., cell)| {
            let mut sides: Vec<_> = pair.iter().flatten().map(cell).collect();
            sides.dedup();
            sides.join(" → ")
        });
        [sign.into()].into_iter().chain(cells).collect()
    };

    let headings: Vec<_> =
        [Column::left("")].into_iter().chain(columns().map(|&(_, column, _)| column)).collect();

    table::fitted(
        screen,
        &headings,
        abridged(step.changes(), step.change_count(), row, |_| vec!["…".into()]),
    )
}

fn cascade(screen: &mut Screen, Cascade { links, stopped_at, reason }: &Cascade) -> io::Result<()> {
    let stop = stopped_at.map_or(reason.clone(), |index| format!("at entry {index}, {reason}"));
    if links.is_empty() {
        return screen.paragraph(Tone::Plain, 0, &format!("no cascade: {stop}"));
    }

    screen.paragraph(
        Tone::Warning,
        0,
        &format!("cascade: {} grew from 1 byte to 5", counted(links.len() as u64, "prevlen")),
    )?;

    let show = |link: &Link| {
        format!(
            "→ entry {} must hold {}, so it grows from {} to {} bytes",
            link.index, link.prevlen, link.sizes[0], link.sizes[1]
        )
    };

    for line in abridged(links.iter(), links.len(), show, |count| {
        format!("… {} more", grouped(count as u64))
    }) {
        screen.paragraph(Tone::Plain, 2, &line)?;
    }
    screen.paragraph(Tone::Plain, 2, &format!("it stops: {stop}"))
}

fn nodes(
    screen: &mut Screen,
    NodeChange { first, changed, totals }: &NodeChange,
) -> io::Result<()> {
    screen.paragraph(
        Tone::Plain,
        0,
        &format!("nodes: {} → {}", grouped(totals[0] as u64), grouped(totals[1] as u64)),
    )?;

    let rows = ["before", "after"].into_iter().zip(changed).flat_map(|(side, nodes)| {
        (*first..).zip(nodes).map(move |(index, node)| {
            let stored =
                node.compressed.map(|size| format!("LZF, {}", counted(size as u64, "byte")));
            let form: Vec<_> =
                node.is_plain.then(|| "plain".into()).into_iter().chain(stored).collect();

            vec![
                side.into(),
                index.to_string(),
                node.entries.to_string(),
                node.bytes.to_string(),
                form.join(", "),
            ]
        })
    });

    table::fitted(
        screen,
        &[
            Column::left(""),
            Column::right("node"),
            Column::right("entries"),
            Column::right("bytes"),
            Column::left(""),
        ],
        rows,
    )
}

fn show_step(screen: &mut Screen, step: &Step, kind: Kind) -> io::Result<()> {
    if step.entries.is_empty() {
        return screen.paragraph(Tone::Plain, 0, "nothing changed");
    }

    entries(screen, step, kind)?;
    step.cascade.iter().try_for_each(|chain| cascade(screen, chain))?;

    if let Some(Widening { widths: [from, to], members }) = &step.widening {
        let extra = counted(((to - from) * members.len()) as u64, "byte");
        let members = counted(members.len() as u64, "member");
        let text = format!(
            "upgrade: from {from} to {to} bytes each, which rewrites {members}, costs {extra} and \
             is never undone"
        );
        screen.paragraph(Tone::Warning, 0, &text)?;
    }

    if let Some([before, after]) = step.slack {
        screen.paragraph(
            Tone::Plain,
            0,
            &format!(
                "slack: {before} → {}; an update keeps up to 3, and closes a larger gap",
                counted(after as u64, "free byte")
            ),
        )?;
    }

    step.nodes.iter().try_for_each(|change| nodes(screen, change))?;
    screen.paragraph(Tone::Plain, 0, &cost(step.added(), step.moved))?;

    step.in_listpack.iter().try_for_each(|other| {
        screen.paragraph(
            Tone::Dim,
            0,
            &format!(
                "in a listpack: {}, and no other entry changes",
                cost(other.added(), other.moved)
            ),
        )
    })
}
