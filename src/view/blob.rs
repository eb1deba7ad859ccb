//! A blob as a table: a row for each entry, and what there is to say about the whole.

use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use super::layout::Class;
use super::reasons::{self, Reason};
use super::screen::{Screen, Tone};
use super::table::{Columns, LEFT, RIGHT, digits};
use crate::base::error::Result;
use crate::base::fault::Fault;
use crate::base::text::{counted, preview, spaced_hex};
use crate::blob::parse::short_length_size;
use crate::blob::{Packing, Tolerant, UNCOUNTED, Value, intset, listpack, ziplist, zipmap};

/// The room that the `why` column keeps for itself before values may grow.
const WHY: usize = 26;

struct Row<'a> {
    index: usize,
    offset: usize,
    size: usize,
    /// The prevlen or backlen, or a zipmap's field.
    link: String,
    encoding: String,
    value: Value<'a>,
    reason: Reason,
}

fn link(value: usize, width: usize) -> String {
    format!("{value} ({})", counted(width as u64, "byte"))
}

/// The name and the first two bytes: a longer encoding field only adds to a length.
fn encoding(name: &str, bytes: &[u8]) -> String {
    format!("{name:5} {}", spaced_hex(&bytes[..if bytes.len() > 2 { 1 } else { bytes.len() }]))
}

fn ziplist_row<'a>(blob: &[u8], entry: ziplist::Stored<'a>) -> Row<'a> {
    let width = short_length_size(entry.wide_prevlen);
    let ziplist::Stored { index, offset, size, value, .. } = entry;
    let encoding =
        encoding(entry.encoding.name(), &blob[offset + width..][..entry.encoding.header_size()]);

    Row {
        index,
        offset,
        size,
        link: link(entry.prevlen, width),
        encoding,
        value,
        reason: reasons::ziplist(&entry),
    }
}

fn listpack_row<'a>(blob: &[u8], entry: listpack::Stored<'a>) -> Row<'a> {
    let listpack::Stored { index, offset, size, value, .. } = entry;
    let encoding = encoding(entry.encoding.name(), &blob[offset..][..entry.encoding.header_size()]);
    let stated = entry.backlen.iter().fold(0, |size, byte| size << 7 | usize::from(byte & 0x7f));

    Row {
        index,
        offset,
        size,
        link: link(stated, entry.backlen.len()),
        encoding,
        value,
        reason: reasons::listpack(&entry),
    }
}

fn zipmap_row(entry: zipmap::Stored) -> Row {
    let zipmap::Stored { index, offset, size, .. } = entry;
    let link = preview(entry.field, 18);
    let encoding = entry.free.len().to_string();

    Row {
        index,
        offset,
        size,
        link,
        encoding,
        value: Value::Bytes(entry.value),
        reason: reasons::zipmap(&entry),
    }
}

fn intset_row(
    intset::Stored { index, offset, value }: intset::Stored,
    size: usize,
    needed: usize,
) -> Row<'static> {
    let encoding = format!("int{}", 8 * size);
    let reason = reasons::intset(value, size, needed);
    Row { index, offset, size, link: String::new(), encoding, value: Value::Int(value), reason }
}

/// Calls `each` with the rows that can be reached from the head. Gives the faults.
fn rows<'a>(packing: Packing, blob: &'a [u8], mut each: impl FnMut(Row<'a>)) -> Result<Vec<Fault>> {
    macro_rules! walk {
        ($format:ident, |$entry:ident| $row:expr) => {{
            let mut walker = Tolerant::new(|$entry| each($row));
            $format::walk(blob, &mut walker)?;
            Ok(walker.faults)
        }};
    }

    match packing {
        Packing::Ziplist => walk!(ziplist, |entry| ziplist_row(blob, entry)),
        Packing::Listpack => walk!(listpack, |entry| listpack_row(blob, entry)),
        Packing::Zipmap => walk!(zipmap, |entry| zipmap_row(entry)),
        Packing::Intset => {
            let width = intset::header(blob).map_or(2, |(_, header)| header.width);
            let mut needed = 2;
            intset::walk(
                blob,
                &mut Tolerant::new(|entry: intset::Stored| {
                    needed = needed.max(intset::width_for(entry.value))
                }),
            )?;
            walk!(intset, |entry| intset_row(entry, width, needed))
        }
    }
}

/// The rows that can be reached from the tail and lie at or after `offset`, in the blob's order.
fn rows_from_tail(packing: Packing, blob: &[u8], offset: usize) -> Vec<Row<'_>> {
    let mut rows: Vec<Row> = match packing {
        Packing::Ziplist => ziplist::walk_back(blob)
            .take_while(|entry| entry.offset >= offset)
            .map(|entry| ziplist_row(blob, entry))
            .collect(),
        Packing::Listpack => listpack::walk_back(blob)
            .take_while(|entry| entry.offset >= offset)
            .map(|entry| listpack_row(blob, entry))
            .collect(),
        _ => Vec::new(),
    };

    rows.reverse();
    rows
}

/// What a first walk learns, so that the second can print in columns.
#[derive(Default)]
struct Extents {
    count: usize,
    /// Where the last entry that was reached ends.
    end: usize,
    largest: usize,
    link: usize,
    encoding: usize,
    value: usize,
    wasted: usize,
}

impl Extents {
    fn widen(&mut self, row: &Row) {
        self.largest = self.largest.max(row.size);
        self.link = self.link.max(row.link.width());
        self.encoding = self.encoding.max(row.encoding.len());
        self.value = self.value.max(row.value.preview(120).width());
    }
}

struct Table {
    columns: Columns,
    has_link: bool,
    value_width: usize,
}

impl Table {
    fn new(packing: Packing, extents: &Extents, size: usize, width: usize) -> Self {
        let (link, encoding) = match packing {
            Packing::Ziplist => (Some("prevlen"), "encoding"),
            Packing::Listpack => (Some("backlen"), "encoding"),
            Packing::Intset => (None, "encoding"),
            Packing::Zipmap => (Some("field"), "free"),
        };

        let side = if packing == Packing::Zipmap { LEFT } else { RIGHT };
        let mut fixed = vec![
            ("#", digits(extents.count), RIGHT),
            ("offset", digits(size), RIGHT),
            ("size", digits(extents.largest), RIGHT),
        ];

        fixed.extend(link.map(|heading| (heading, extents.link, side)));
        fixed.push((encoding, extents.encoding, LEFT));
        let value_width =
            extents.value.min(Columns::new(fixed.clone(), width).room.saturating_sub(WHY).max(12));
        fixed.push(("value", value_width, LEFT));
        Self { columns: Columns::new(fixed, width), has_link: link.is_some(), value_width }
    }

    fn row(&self, screen: &mut Screen, index: &str, row: &Row) -> Result<()> {
        let offset = row.offset.to_string();
        let size = row.size.to_string();
        let value = row.value.preview(self.value_width);
        let mut cells = vec![(Tone::Plain, index), (Tone::Plain, &offset), (Tone::Plain, &size)];
        cells.extend(self.has_link.then_some((Tone::Field(Class::Link), &row.link[..])));

        cells.extend([
            (Tone::Field(Class::Encoding), &row.encoding[..]),
            (Tone::Field(Class::Data), &value),
        ]);

        Ok(self.columns.row(
            screen,
            &cells,
            (if row.reason.wasted > 0 { Tone::Warning } else { Tone::Plain }, &row.reason.text),
        )?)
    }
}

fn title(packing: Packing, blob: &[u8], count: usize) -> Vec<String> {
    let mut parts = vec![
        packing.name().into(),
        counted(blob.len() as u64, "byte"),
        counted(count as u64, "entry"),
    ];

    let saturated = |name: &str, is: bool| is.then(|| format!("{name} is saturated"));
    match packing {
        Packing::Ziplist => ziplist::header(blob).into_iter().for_each(|(_, header)| {
            parts.push(format!("zltail {}", header.zltail));
            parts.extend(saturated("zllen", header.zllen == UNCOUNTED));
        }),
        Packing::Listpack => parts.extend(saturated(
            "the count",
            listpack::header(blob).is_ok_and(|(_, header)| header.count == UNCOUNTED),
        )),
        Packing::Intset => parts.extend(
            intset::header(blob).ok().map(|(_, header)| format!("{} bytes each", header.width)),
        ),
        Packing::Zipmap => {
            parts.extend(saturated("zmlen", blob.first() == Some(&zipmap::UNCOUNTED)))
        }
    }
    parts
}

/// Shows at most `limit` entries. After the table, fails with the first fault, at an offset within
/// the blob.
pub fn show(
    screen: &mut Screen,
    packing: Packing,
    blob: &[u8],
    place: Option<String>,
    limit: usize,
) -> Result<()> {
    // A first walk measures the columns.
    let mut extents = Extents::default();
    let faults = rows(packing, blob, |row| {
        extents.count = row.index + 1;
        extents.end = row.offset + row.size;
        extents.wasted += row.reason.wasted;
        extents.widen(&row);
    })?;

    // If damage stops the walk from the head, the links can still reach entries from the tail.
    let is_cut = faults.iter().any(|fault| !fault.0.code.is_derived());
    let from_tail = if is_cut { rows_from_tail(packing, blob, extents.end) } else { Vec::new() };
    from_tail.iter().for_each(|row| extents.widen(row));
    screen.title(&[title(packing, blob, extents.count), Vec::from_iter(place)].concat())?;
    let table = Table::new(packing, &extents, blob.len(), screen.width);
    if extents.count + from_tail.len() > 0 {
        table.columns.headings(screen, "why")?;
    }

    // A second walk prints the rows, each with its own faults under it.
    let mut printed = Ok(());
    rows(packing, blob, |row| {
        if row.index < limit && printed.is_ok() {
            let own = faults.iter().filter(|fault| fault.0.entry == Some(row.index as u64));
            printed = table
                .row(screen, &row.index.to_string(), &row)
                .and_then(|()| own.into_iter().try_for_each(|fault| mark(screen, fault)));
        }
    })?;
    printed?;
    screen.more(extents.count, limit)?;
    faults
        .iter()
        .filter(|fault| fault.0.entry.is_none_or(|entry| entry >= extents.count.min(limit) as u64))
        .try_for_each(|fault| mark(screen, fault))?;
    for row in from_tail.iter().take(limit) {
        table.row(screen, &format!("-{}", row.index + 1), row)?;
    }
    notes(screen, packing, blob, &extents, !faults.is_empty())?;
    faults.into_iter().next().map_or(Ok(()), |fault| Err(fault.into()))
}

fn mark(screen: &mut Screen, fault: &Fault) -> Result<()> {
    Ok(screen.paragraph(
        Tone::Bad,
        0,
        &format!("✗ at offset {}: {}", fault.offset(), fault.problem()),
    )?)
}

fn notes(
    screen: &mut Screen,
    packing: Packing,
    blob: &[u8],
    extents: &Extents,
    is_damaged: bool,
) -> Result<()> {
    let (links, head, chain): (_, _, Vec<usize>) = match packing {
        Packing::Ziplist => (
            "prevlen chain from zltail",
            ziplist::HEADER_SIZE,
            ziplist::walk_back(blob).map(|entry| entry.offset).collect(),
        ),
        Packing::Listpack if is_damaged => (
            "backlen chain from the end",
            listpack::HEADER_SIZE,
            listpack::walk_back(blob).map(|entry| entry.offset).collect(),
        ),
        _ => ("", 0, Vec::new()),
    };

    if !links.is_empty() && (is_damaged || extents.count > 0) {
        let mut steps: Vec<String> = chain.iter().take(5).map(usize::to_string).collect();
        steps.extend((chain.len() > 7).then(|| "…".into()));
        steps.extend(chain.iter().skip(5.max(chain.len().saturating_sub(2))).map(usize::to_string));

        let end = if chain.last() == Some(&head) {
            " (the head)"
        } else if chain.is_empty() {
            "breaks at once"
        } else {
            " → breaks"
        };
        screen.paragraph(Tone::Dim, 0, &format!("{links}: {}{end}", steps.join(" → ")))?;
    }

    if is_damaged && extents.end + 1 < blob.len() && !links.is_empty() {
        screen.paragraph(
            Tone::Dim,
            0,
            &format!("the walk from the head breaks at offset {}", extents.end.max(head)),
        )?;
    }

    if extents.wasted > 0 {
        screen.paragraph(
            Tone::Warning,
            0,
            &format!("{} wasted in all", counted(extents.wasted as u64, "byte")),
        )?;
    }

    if packing == Packing::Ziplist && !is_damaged {
        cascade_risks(screen, blob)?;
    }
    Ok(())
}

/// An entry of 250 to 253 bytes with a one-byte prevlen reaches 254 when that widens, and passes it
/// on.
fn cascade_risks(screen: &mut Screen, blob: &[u8]) -> Result<()> {
    const SHOWN: usize = 5;
    // Each run, and whether the entry after it would widen too.
    let mut runs: Vec<(Range<usize>, bool)> = Vec::new();

    ziplist::walk(
        blob,
        &mut Tolerant::new(|entry: ziplist::Stored| {
            let passes_it_on = !entry.wide_prevlen
                && (ziplist::BIG_PREVLEN - 4..ziplist::BIG_PREVLEN).contains(&entry.size);
            match runs.last_mut().filter(|(run, _)| run.end == entry.index) {
                Some((run, _)) if passes_it_on => run.end += 1,
                Some((_, next_widens)) => *next_widens = !entry.wide_prevlen,
                None if passes_it_on => runs.push((entry.index..entry.index + 1, false)),
                None => {}
            }
        }),
    )?;

    // One such entry at the tail has nothing to pass it on to.
    runs.retain(|(run, next_widens)| run.len() > 1 || *next_widens);

    for (run, next_widens) in runs.iter().take(SHOWN) {
        let first = run.start;
        let reach = run.len() + usize::from(*next_widens);

        let entries = if run.len() == 1 {
            format!("entry {first} is")
        } else {
            format!("entries {first} to {} are", run.end - 1)
        };

        let effect = format!(
            "{}, as far as entry {}, adding {} bytes",
            counted(reach as u64, "prevlen"),
            first + reach - 1,
            4 * reach
        );

        let text = format!(
            "cascade risk: {entries} 250 to 253 bytes. An entry of 254 or more before entry \
             {first} would widen {effect}"
        );
        screen.paragraph(Tone::Warning, 0, &text)?;
    }

    if runs.len() > SHOWN {
        screen.paragraph(
            Tone::Warning,
            0,
            &format!("… and {} like that", counted((runs.len() - SHOWN) as u64, "more run")),
        )?;
    }
    Ok(())
}
