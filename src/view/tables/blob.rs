//! A blob as a table: a line for each entry, and below it what there is to say about the whole.

use super::chain;
use super::reasons::{self, Legend, Surprise, Surprises};
use crate::base::error::Result;
use crate::base::fault::Fault;
use crate::base::text::{counted, preview};
use crate::blob::parse::short_length_size;
use crate::blob::{Packing, Tolerant, UNCOUNTED, Value, intset, listpack, ziplist, zipmap};
use crate::view::date::expiry_hint;
use crate::view::layout::Class;
use crate::view::layout::roles::{Contents, Role, Roles};
use crate::view::screen::{self, Screen, Tone};
use crate::view::table::{Column, Last, Table};

/// A zipmap's field is not in the last column, so even `--full` has a limit for it.
const WIDEST_FIELD: usize = 16_000;

/// An entry of any blob.
struct Row<'a> {
    index: usize,
    offset: usize,
    size: usize,
    /// Its name and first byte. A zipmap has none.
    encoding: Option<(&'static str, Option<u8>)>,
    /// The cells that only its kind of blob has.
    format_cells: Vec<String>,
    value: Value<'a>,
    surprises: [Option<Surprise>; 2],
}

fn ziplist_row<'a>(blob: &[u8], entry: ziplist::Stored<'a>) -> Row<'a> {
    let ziplist::Stored { index, offset, size, value, .. } = entry;
    let first_byte = blob[offset + short_length_size(entry.wide_prevlen)];
    let encoding = Some((entry.encoding.name(), Some(first_byte)));
    let format_cells = vec![entry.prevlen.to_string()];
    Row { index, offset, size, encoding, format_cells, value, surprises: reasons::ziplist(&entry) }
}

fn listpack_row<'a>(blob: &[u8], entry: listpack::Stored<'a>) -> Row<'a> {
    let listpack::Stored { index, offset, size, value, .. } = entry;
    let encoding = Some((entry.encoding.name(), Some(blob[offset])));
    let format_cells = vec![entry.stated_backlen().to_string()];
    Row { index, offset, size, encoding, format_cells, value, surprises: reasons::listpack(&entry) }
}

fn zipmap_row(entry: zipmap::Stored, field_width: usize) -> Row {
    let zipmap::Stored { index, offset, size, .. } = entry;
    let format_cells = vec![entry.free.len().to_string(), preview(entry.field, field_width)];
    let value = Value::Bytes(entry.value);
    Row {
        index,
        offset,
        size,
        encoding: None,
        format_cells,
        value,
        surprises: reasons::zipmap(&entry),
    }
}

fn intset_row(entry: intset::Stored, size: usize, needed: usize) -> Row<'static> {
    let intset::Stored { index, offset, value } = entry;
    let encoding = Some((["int16", "int32", "int64"][size / 4], None));
    let surprises = reasons::intset(size, needed);
    Row {
        index,
        offset,
        size,
        encoding,
        format_cells: Vec::new(),
        value: Value::Int(value),
        surprises,
    }
}

#[derive(Clone, Copy)]
pub struct Blob<'a> {
    pub packing: Packing,
    pub bytes: &'a [u8],
    pub contents: &'a Contents,
}

/// What the table of a blob leaves to be said below it.
#[derive(Default)]
pub struct Remarks {
    surprises: Surprises,
    /// The hint for the first expiry that is too far off, and its entry.
    far_expiry: Option<(usize, String)>,
    count: usize,
    /// Where the last entry that was reached from the head ends.
    end: usize,
    first_fault: Option<Fault>,
}

impl<'a> Blob<'a> {
    /// Calls `each` with the rows that can be reached from the head.
    fn each_row(self, field_width: usize, mut each: impl FnMut(Row<'a>)) -> Result<()> {
        let blob = self.bytes;
        macro_rules! walk {
            ($format:ident, |$entry:ident| $row:expr) => {
                Ok($format::walk(blob, &mut Tolerant::new(|$entry| each($row)))?)
            };
        }

        match self.packing {
            Packing::Ziplist => walk!(ziplist, |entry| ziplist_row(blob, entry)),
            Packing::Listpack => walk!(listpack, |entry| listpack_row(blob, entry)),
            Packing::Zipmap => walk!(zipmap, |entry| zipmap_row(entry, field_width)),
            Packing::Intset => {
                let width = intset::header(blob).map_or(2, |(_, header)| header.width);
                let mut needed = 2;
                let widen =
                    |entry: intset::Stored| needed = needed.max(intset::width_for(entry.value));
                intset::walk(blob, &mut Tolerant::new(widen))?;
                walk!(intset, |entry| intset_row(entry, width, needed))
            }
        }
    }

    /// The last `limit` rows that can be reached from the tail and lie at or after `offset`.
    fn rows_from_tail(self, offset: usize, limit: usize) -> Vec<Row<'a>> {
        let blob = self.bytes;
        let rows: Box<dyn Iterator<Item = Row>> = match self.packing {
            Packing::Ziplist => {
                Box::new(ziplist::walk_back(blob).map(|entry| ziplist_row(blob, entry)))
            }
            Packing::Listpack => {
                Box::new(listpack::walk_back(blob).map(|entry| listpack_row(blob, entry)))
            }
            Packing::Intset | Packing::Zipmap => return Vec::new(),
        };

        let mut rows = Vec::from_iter(rows.take_while(|row| row.offset >= offset).take(limit));
        rows.reverse();
        rows
    }

    fn entry_count(self) -> usize {
        let (items, _) = self.packing.count_and_faults(self.bytes);
        if self.packing == Packing::Zipmap { items / 2 } else { items }
    }

    /// What its header says, for a title.
    pub fn facts(self) -> Vec<String> {
        let blob = self.bytes;
        let mut facts = vec![counted(self.entry_count() as u64, "entry")];
        let saturated = |name: &str, is: bool| is.then(|| format!("{name} is saturated"));

        match self.packing {
            Packing::Ziplist => ziplist::header(blob).into_iter().for_each(|(_, header)| {
                facts.push(format!("zltail {}", header.zltail));
                facts.extend(saturated("zllen", header.zllen == UNCOUNTED));
            }),
            Packing::Listpack => facts.extend(saturated(
                "the count",
                listpack::header(blob).is_ok_and(|(_, header)| header.count == UNCOUNTED),
            )),
            Packing::Intset => facts.extend(
                intset::header(blob).ok().map(|(_, header)| format!("{} bytes each", header.width)),
            ),
            Packing::Zipmap => {
                facts.extend(saturated("zmlen", blob.first() == Some(&zipmap::UNCOUNTED)))
            }
        }
        facts
    }

    pub fn title(self) -> Vec<String> {
        let size = counted(self.bytes.len() as u64, "byte");
        [vec![self.packing.name().into(), size], self.facts()].concat()
    }

    fn has_roles(self) -> bool {
        self.contents.is_known() && self.packing != Packing::Zipmap
    }

    fn table(self, rows: usize) -> Table {
        let link = |heading| Column::right(heading).toned(Tone::Field(Class::Link));
        let encoding = Column::left("encoding").toned(Tone::Field(Class::Encoding));
        let data = |heading| Column::left(heading).toned(Tone::Field(Class::Data));

        let mut columns = vec![
            Column::right("#").up_to(rows.saturating_sub(1) as u64),
            Column::right("offset").up_to(self.bytes.len() as u64),
            Column::right("size"),
        ];
        columns.extend(match self.packing {
            Packing::Ziplist => vec![link("prevlen"), encoding],
            Packing::Listpack => vec![link("backlen"), encoding],
            Packing::Intset => vec![encoding],
            Packing::Zipmap => vec![Column::right("free"), data("field")],
        });
        columns.extend(self.has_roles().then_some(Column::left("role")));
        Table::new(columns.into_iter().chain([data("value")]))
    }

    fn add_row(
        self,
        screen: &mut Screen,
        table: &mut Table,
        index: String,
        row: Row,
        role: Role,
    ) -> Result<()> {
        let mut cells = vec![index, row.offset.to_string(), row.size.to_string()];
        cells.extend(row.format_cells);
        cells.extend(row.encoding.map(|encoding| match encoding {
            (name, Some(byte)) => format!("{name:5} {byte:02x}"),
            (name, None) => name.into(),
        }));
        cells.extend(self.has_roles().then(|| role.name.into()));

        let last = match role.expires_at_ms {
            Some(at_ms) => Last::text(role.hint).hinted(at_ms.to_string()),
            // An ID is worth a second line, and any other hint is not.
            None if role.is_hint_brief() && !role.hint.is_empty() => {
                Last::text(format!("{}  {}", row.value.preview(24), role.hint))
            }
            None => Last::value(row.value, screen).hinted(role.hint),
        };
        Ok(table.toned_row(screen, cells, last, role.is_deleted.then_some(Tone::Dim))?)
    }

    /// Prints at most `limit` entries, each with its own faults under it.
    pub fn show_entries(
        self,
        screen: &mut Screen,
        limit: usize,
        legend: &mut Legend,
    ) -> Result<Remarks> {
        let (_, faults) = self.packing.count_and_faults(self.bytes);
        let mut remarks = Remarks { count: self.entry_count(), ..Remarks::default() };
        let shown = remarks.count.min(limit);
        let mut table = self.table(shown);
        let mut roles = Roles::new(self.contents, self.bytes);
        let mark = |table: &mut Table, fault: &Fault| {
            table.note(Tone::Bad, format!("✗ at offset {}: {}", fault.offset(), fault.problem()))
        };

        let mut printed = Ok(());
        let field_width = if screen.shows_whole { WIDEST_FIELD } else { (screen.width - 20) / 2 };
        self.each_row(field_width, |mut row| {
            let index = row.index;
            remarks.end = row.offset + row.size;
            let surprises = std::mem::take(&mut row.surprises).into_iter().flatten();
            surprises.for_each(|surprise| remarks.surprises.add(index, surprise));
            if index >= limit || printed.is_err() {
                return;
            }

            let role = roles.next(index, row.value).unwrap_or_default();
            if let Some(hint) = role.expires_at_ms.and_then(expiry_hint) {
                remarks.far_expiry.get_or_insert((index, hint));
            }
            row.encoding.iter().for_each(|&(name, _)| legend.add(self.packing, name));

            printed = self.add_row(screen, &mut table, index.to_string(), row, role);
            let of_entry = faults.iter().filter(|fault| fault.0.entry == Some(index as u64));
            of_entry.for_each(|fault| mark(&mut table, fault));
        })?;
        printed?;

        screen::more(remarks.count, limit).into_iter().for_each(|more| table.note(Tone::Dim, more));
        let elsewhere = |fault: &&Fault| fault.0.entry.is_none_or(|entry| entry >= shown as u64);
        faults.iter().filter(elsewhere).for_each(|fault| mark(&mut table, fault));

        // If damage stops the walk from the head, the links can still reach entries from the tail.
        if faults.iter().any(|fault| !fault.0.code.is_derived()) {
            for row in self.rows_from_tail(remarks.end, limit) {
                row.encoding.iter().for_each(|&(name, _)| legend.add(self.packing, name));
                self.add_row(
                    screen,
                    &mut table,
                    format!("-{}", row.index + 1),
                    row,
                    Role::default(),
                )?;
            }
        }

        table.draw(screen)?;
        Ok(Remarks { first_fault: faults.into_iter().next(), ..remarks })
    }

    /// Fails with the blob's first fault, at an offset within the blob.
    pub fn show_remarks(self, screen: &mut Screen, remarks: Remarks) -> Result<()> {
        remarks.surprises.show(screen)?;
        if let Some((index, hint)) = remarks.far_expiry {
            screen.paragraph(Tone::Warning, 0, &format!("entry {index}: {hint}"))?;
        }

        let is_ziplist = self.packing == Packing::Ziplist;
        if let Some(fault) = remarks.first_fault {
            let forward_end = Some(remarks.end).filter(|end| end + 1 < self.bytes.len());
            chain::show(screen, self.packing, self.bytes, forward_end)?;
            return Err(fault.into());
        }
        if is_ziplist && remarks.count > 0 {
            chain::show(screen, self.packing, self.bytes, None)?;
            chain::cascade_risks(screen, self.bytes)?;
        }
        Ok(())
    }

    /// The table, and below it the reasons and remarks.
    pub fn show(self, screen: &mut Screen, limit: usize) -> Result<()> {
        let mut legend = Legend::default();
        let remarks = self.show_entries(screen, limit, &mut legend)?;
        if !legend.is_empty() || !remarks.surprises.is_empty() {
            screen.line("")?;
        }
        legend.show(screen)?;
        self.show_remarks(screen, remarks)
    }

    /// As `show`, under a title of its own that ends with `place`.
    pub fn show_alone(
        self,
        screen: &mut Screen,
        place: Option<String>,
        limit: usize,
    ) -> Result<()> {
        screen.title(&[self.title(), Vec::from_iter(place)].concat())?;
        screen.line("")?;
        self.show(screen, limit)
    }
}
