//! A key or payload: a table of its fields, with a table of its own for each structure in them.

use std::io;

use super::blob::Blob;
use super::nodes::Overview;
use super::positions::Positions;
use super::reasons::Legend;
use super::{hyperloglog, lzf, samples};
use crate::base::error::Result;
use crate::base::fault::Origin;
use crate::base::limits::Limits;
use crate::base::spool::Spool;
use crate::base::text::counted;
use crate::blob::string::Expander;
use crate::input::{Data, Input, Kind};
use crate::keys::selection::Selection;
use crate::rdb::grammar::Shape;
use crate::rdb::part::{Part, Section, Span};
use crate::rdb::types::Type;
use crate::view::date::expiry_hint;
use crate::view::layout::{self, Class, Grain, Heading, Leaf, Nested, Structure, View};
use crate::view::names::{describe, expires, node_name, tail_of};
use crate::view::screen::{DOT, Screen, Tone};
use crate::view::table::{Column, Last, Table};

#[derive(Clone, Copy)]
pub struct Options {
    /// The most rows in each table, if the user has said.
    pub limit: Option<usize>,
    pub shows_lzf: bool,
}

impl Options {
    pub fn rows(self) -> usize {
        self.limit.unwrap_or(usize::MAX)
    }
}

/// Gives the number of records shown.
pub fn show(
    screen: &mut Screen,
    input: Input,
    selection: &Selection,
    options: Options,
) -> Result<u64> {
    let size = if let Data::Seekable(seekable) = &input.data { seekable.end } else { 0 };
    let mut fields = Fields {
        page: Page { screen, later: None },
        options,
        kind: input.kind,
        limits: input.limits,
        size,
        records: 0,
        title: None,
        is_one_blob: false,
        is_list: false,
        table: fields_table(),
        overview: None,
        positions: None,
        legend: Legend::default(),
        is_hiding: false,
    };

    // What came before a fault is shown too.
    let walked = layout::walk(input, selection, &mut fields);
    fields.positions.take_if(|_| walked.is_err());
    let ended = fields.end_key().and_then(|()| fields.end_table());
    walked.and(ended).map(|()| fields.records)
}

/// The screen, or while a quicklist's overview is being printed, the text that is to follow it.
struct Page<'p, 's> {
    screen: &'p mut Screen<'s>,
    later: Option<Spool>,
}

impl Page<'_, '_> {
    fn write<T>(&mut self, write: impl FnOnce(&mut Screen) -> T) -> T {
        match &mut self.later {
            Some(text) => write(&mut self.screen.aside(text)),
            None => write(self.screen),
        }
    }
}

/// A title waits for the size of the key's blob, which goes before its expiry.
struct Title {
    parts: Vec<String>,
    expires: Option<String>,
    hint: Option<String>,
}

struct Fields<'f, 's> {
    page: Page<'f, 's>,
    options: Options,
    kind: Kind,
    limits: Limits,
    size: u64,
    records: u64,
    title: Option<Title>,
    /// Whether the value is one blob, or a quicklist. The fields that only frame those are left to
    /// the title and the overview.
    is_one_blob: bool,
    is_list: bool,
    table: Table,
    overview: Option<Overview>,
    positions: Option<Positions>,
    legend: Legend,
    /// Whether the last leaf lay past the limit.
    is_hiding: bool,
}

fn fields_table() -> Table {
    Table::new([
        Column::right("offset"),
        Column::right("size"),
        Column::left("field"),
        Column::left("encoding").toned(Tone::Field(Class::Encoding)),
        Column::left("value").toned(Tone::Field(Class::Data)),
    ])
}

impl Fields<'_, '_> {
    fn show_title(&mut self, size: Option<usize>) -> io::Result<()> {
        let Some(Title { mut parts, expires, hint }) = self.title.take() else { return Ok(()) };
        parts.extend(size.map(|size| counted(size as u64, "byte")).into_iter().chain(expires));
        self.page.screen.title(&parts)?;
        hint.map_or(Ok(()), |hint| self.page.screen.paragraph(Tone::Warning, 0, &hint))
    }

    /// Ends the table of fields, so that something else can follow it.
    fn end_table(&mut self) -> Result<()> {
        self.show_title(None)?;
        let mut table = std::mem::replace(&mut self.table, fields_table());
        Ok(self.page.write(|screen| table.draw(screen))?)
    }

    fn end_key(&mut self) -> Result<()> {
        self.is_one_blob = false;
        self.is_list = false;
        if let Some(overview) = self.overview.take() {
            self.end_table()?;
            overview.finish(self.page.screen)?;
            let mut nodes = self.page.later.take().unwrap_or_default();
            nodes.drain(|text| self.page.screen.out.write_all(text))?;
        }

        if !self.legend.is_empty() {
            self.end_table()?;
            self.page.screen.line("")?;
            self.legend.show(self.page.screen)?;
        }
        if let Some(positions) = self.positions.take().filter(|positions| !positions.is_empty()) {
            self.end_table()?;
            self.page.screen.line("")?;
            positions.show(self.page.screen)?;
        }
        Ok(())
    }

    fn blob(&mut self, blob: Blob, nested: Nested) -> Result<()> {
        let limit = self.options.rows();
        let place = match nested.origin {
            Origin::Plain(offset) => format!("offsets from {offset}"),
            Origin::Compressed(offset) => format!("expanded from the LZF at {offset}"),
        };

        if self.is_one_blob {
            self.show_title((self.kind == Kind::Rdb).then_some(blob.bytes.len()))?;
            self.end_table()?;
            let screen = &mut *self.page.screen;
            screen.line("")?;

            let shown = blob.show(screen, limit);
            let facts = [blob.facts(), vec![place]].concat();
            screen.paragraph(Tone::Dim, 0, &facts.join(DOT))?;
            return shown;
        }

        self.end_table()?;
        let node = node_name(nested.path);
        self.page.write(|screen| {
            screen.line("")?;
            screen.title(&[Vec::from_iter(node), blob.title(), vec![place]].concat())?;
            let remarks = blob.show_entries(screen, limit, &mut self.legend)?;
            blob.show_remarks(screen, remarks)
        })
    }

    /// Whether the title or the overview says what this leaf does.
    fn is_said_elsewhere(&self, leaf: &Leaf) -> bool {
        match leaf.path[0].0 {
            "expire_ms" | "expire_seconds" | "type" | "key" => self.is_one_blob || self.is_list,
            "value" => self.is_one_blob,
            "nodes" => self.is_list && leaf.meaning.value.is_none(),
            _ => false,
        }
    }
}

impl View for Fields<'_, '_> {
    fn record(&mut self, heading: &Heading) -> Result<()> {
        self.end_key()?;
        self.records += 1;

        let is_zset = heading.key.is_some_and(|key| key.data_type() == Type::Zset);
        self.positions = is_zset.then(|| Positions::new(self.options.rows()));

        let shape = heading.key.map(|key| key.value_type.shape);
        self.is_list = self.kind == Kind::Quicklist || matches!(shape, Some(Shape::Quicklist(_)));
        self.is_one_blob = matches!(
            shape,
            Some(
                Shape::Blob(_)
                    | Shape::ExpiringListpack { .. }
                    | Shape::Template { inline: false, packed: true }
            )
        );

        let description = describe(heading, self.kind == Kind::Rdb);
        let size = counted(self.size, "byte");
        let parts = match self.kind {
            Kind::Rdb => description,
            // All the records of a payload stand under one title.
            _ if self.records > 1 => return Ok(()),
            Kind::Payload => [vec!["payload".into(), size], description].concat(),
            _ => [description, vec![size]].concat(),
        };

        if self.records > 1 {
            self.end_table()?;
            self.page.screen.line("")?;
        }
        let hint = heading.key.and_then(|key| expiry_hint(key.expires_at_ms()?));
        self.title = Some(Title { parts, expires: expires(heading), hint });
        Ok(())
    }

    fn grain(&self) -> Grain {
        Grain::Whole
    }

    fn part(&mut self, part: Part, span: Span) -> Result<()> {
        if let (Part::Scored(member, score), Some(positions)) = (part, &mut self.positions) {
            let mut expander = Expander::new(self.limits.string);
            positions.add(
                self.page.screen,
                expander.value(member, span.offset).ok(),
                score.value(),
            )?;
        }
        match (part, &mut self.overview) {
            (Part::Begin(Section::Nodes, Some(count)), _) if self.is_list => {
                self.end_table()?;
                self.page.screen.line("")?;
                self.overview = Some(Overview::new(count.value, self.options.rows(), self.limits));
                self.page.later = Some(Spool::default());
            }
            (Part::Node(node), Some(overview)) => {
                overview.add(self.page.screen, node, span.offset)?
            }
            _ => {}
        }
        Ok(())
    }

    fn compressed(&mut self, stream: &[u8], expanded: &[u8]) -> Result<()> {
        if !self.options.shows_lzf || self.is_hiding {
            return Ok(());
        }

        self.end_table()?;
        self.page.write(|screen| {
            screen.line("")?;
            lzf::tokens(screen, 0, stream, Some(expanded), self.options.rows())
        })
    }

    fn nested(&mut self, nested: Nested) -> Result<bool> {
        let bytes = nested.bytes;
        if let (Structure::Packed(packing, _), Some(positions)) =
            (nested.structure, &mut self.positions)
        {
            positions.add_blob(self.page.screen, packing, bytes)?;
        }
        match nested.structure {
            _ if self.is_hiding => {}
            Structure::Packed(packing, contents) => self
                .blob(Blob { packing, bytes, contents }, nested)
                .map_err(|error| error.placed(bytes, nested.origin))?,
            Structure::HyperLogLog => {
                self.end_table()?;
                self.page.screen.line("")?;
                let limit = self.options.limit.unwrap_or(hyperloglog::FIRST_ROWS);
                hyperloglog::show(self.page.screen, bytes, limit)?;
            }
            Structure::Samples(chunk) => {
                self.end_table()?;
                self.page.screen.line("")?;
                let name = node_name(nested.path).unwrap_or_default();
                samples::show(self.page.screen, name, chunk, bytes, self.options.rows())?;
            }
        }
        Ok(true)
    }

    fn leaf(&mut self, leaf: &Leaf) -> Result<()> {
        let limit = self.options.rows() as u64;
        let is_past = leaf.path.iter().any(|(_, row)| row.is_some_and(|row| row >= limit));
        if !std::mem::replace(&mut self.is_hiding, is_past) && is_past && !self.is_list {
            self.table.note(Tone::Dim, "… and more; --all shows them");
        }
        if is_past || self.is_said_elsewhere(leaf) {
            return Ok(());
        }

        // The title of one blob waits, and so do the few fields that stand before that blob.
        if !self.is_one_blob {
            self.show_title(None)?;
        }
        if self.table.is_empty() {
            self.table.note(Tone::Plain, "");
        }

        let (offset, size) = (leaf.offset.to_string(), leaf.bytes.len().to_string());
        let text = leaf.meaning.text.clone();
        self.page.write(|screen| {
            // Data gets the room, and elsewhere a name may be longer.
            let kept_free = if leaf.meaning.value.is_some() { 58 } else { 52 };
            let name = tail_of(&leaf.name(), screen.width.saturating_sub(kept_free).max(22));
            let (encoding, last) = match leaf.meaning.value {
                Some(value) => (text, Last::value(value, screen)),
                None => (String::new(), Last::text(text)),
            };
            Ok(self.table.row(screen, vec![offset, size, name, encoding], last)?)
        })
    }
}
