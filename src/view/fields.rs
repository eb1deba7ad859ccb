//! The layout as a table of fields.

use super::layout::{self, Heading, Leaf, View};
use super::screen::{Screen, Tone, clip};
use super::table::{Columns, LEFT, RIGHT};
use super::{blob, lzf};
use crate::base::error::Result;
use crate::base::fault::Origin;
use crate::base::text::{counted, preview};
use crate::blob::Packing;
use crate::input::{Data, Input, Kind};
use crate::keys::selection::Selection;

/// The title of a record. A payload's key has no name or database.
pub fn describe(heading: &Heading, has_name: bool) -> Vec<String> {
    let Some(key) = heading.key else { return vec![heading.name.into()] };
    let name =
        has_name.then(|| [format!("key {}", preview(key.name(), 200)), format!("db {}", key.db())]);
    let encoding = Some(key.encoding()).filter(|&encoding| encoding != key.data_type().name());
    name.into_iter()
        .flatten()
        .chain([key.data_type().name().into()])
        .chain(encoding.map(String::from))
        .collect()
}

/// Shows the full layout of a blob, a payload or the selected keys, with at most `limit` rows in
/// each list. Gives the number of keys shown.
pub fn tables(
    screen: &mut Screen,
    input: Input,
    selection: &Selection,
    limit: usize,
) -> Result<u64> {
    let kind = input.kind;
    let limits = input.limits;

    match (kind, kind.packing()) {
        (_, Some(packing)) => {
            blob::show(screen, packing, &input.into_bytes()?, None, limit).map(|()| 0)
        }
        (Kind::Lzf, _) => lzf::show(screen, &input.into_bytes()?, limits, limit).map(|()| 0),
        _ => {
            let columns = Columns::new(
                [("offset", 10, RIGHT), ("size", 6, RIGHT), ("field", 22, LEFT)],
                screen.width,
            );

            let size = if let Data::Seekable(seekable) = &input.data { seekable.end } else { 0 };
            let mut fields = Fields {
                screen,
                columns,
                kind,
                size,
                limit,
                records: 0,
                has_headings: false,
                is_hiding: false,
            };
            layout::walk(input, selection, &mut fields).map(|()| fields.records)
        }
    }
}

struct Fields<'f, 's> {
    screen: &'f mut Screen<'s>,
    columns: Columns,
    kind: Kind,
    size: u64,
    limit: usize,
    records: u64,
    has_headings: bool,
    /// Whether the last leaf lay past the limit.
    is_hiding: bool,
}

impl View for Fields<'_, '_> {
    fn record(&mut self, heading: &Heading) -> Result<()> {
        self.records += 1;
        let mut title = describe(heading, self.kind == Kind::Rdb);

        match self.kind {
            Kind::Rdb if self.records > 1 => self.screen.line("")?,
            Kind::Rdb => {}
            _ if self.records > 1 => return Ok(()),
            Kind::Payload => {
                title = [vec!["payload".into(), counted(self.size, "byte")], title].concat()
            }
            _ => title.push(counted(self.size, "byte")),
        }

        self.has_headings = false;
        Ok(self.screen.title(&title)?)
    }

    fn joins_strings(&self) -> bool {
        true
    }

    fn blob(&mut self, packing: Packing, bytes: &[u8], origin: Origin) -> Result<bool> {
        if self.is_hiding {
            return Ok(true);
        }

        let place = match origin {
            Origin::Plain(offset) => format!("offsets from {offset}"),
            Origin::Compressed(_) => "expanded".into(),
        };

        self.screen.line("")?;
        blob::show(self.screen, packing, bytes, Some(place), self.limit)
            .map_err(|error| error.placed(bytes, origin))?;
        self.has_headings = false;
        Ok(true)
    }

    fn leaf(&mut self, leaf: &Leaf) -> Result<()> {
        let was_hiding = std::mem::replace(
            &mut self.is_hiding,
            leaf.path.iter().any(|(_, row)| row.is_some_and(|row| row >= self.limit as u64)),
        );

        if self.is_hiding {
            return if was_hiding {
                Ok(())
            } else {
                Ok(self.screen.paragraph(Tone::Dim, 0, "… and more; --all shows them")?)
            };
        }

        if !std::mem::replace(&mut self.has_headings, true) {
            self.screen.line("")?;
            self.columns.headings(self.screen, "value")?;
        }

        let offset = leaf.offset.to_string();
        let size = leaf.bytes.len().to_string();
        let name = tail_of(&leaf.name(), 22);
        let cells =
            [(Tone::Plain, &offset[..]), (Tone::Plain, &size), (Tone::Field(leaf.class), &name)];

        Ok(self.columns.row(
            self.screen,
            &cells,
            (Tone::Plain, &clip(leaf.meaning, self.columns.room.max(16))),
        )?)
    }
}

/// Shortens a path from the left, since its last steps say the most.
pub fn tail_of(path: &str, width: usize) -> String {
    if path.len() <= width {
        path.into()
    } else {
        format!("…{}", &path[path.len() + 1 - width..])
    }
}
