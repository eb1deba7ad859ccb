//! The picture of a key in memory.
//!
//! `columns` and `rows` place the blocks of one panel. A pointer from one panel to a later one runs
//! down the page's margin, where there is no text.

use std::collections::HashMap;
use std::io::Write;

use super::page::{MARGIN, Page};
use super::{blob, columns, rows};
use crate::base::error::Result;
use crate::tools::memory::diagram::{Arrangement, Blob, Diagram};
use crate::view::layout::Structure;
use crate::view::layout::roles::Contents;

/// The room between the lines that run side by side in the margin.
const TRACK: usize = 5;

pub fn draw(out: &mut dyn Write, Diagram { panels, blocks }: &Diagram) -> Result<()> {
    let mut page = Page::default();
    let (mut entrances, mut exits) = (HashMap::new(), Vec::new());

    for panel in panels {
        if let Arrangement::Blob(blob) = &panel.arrangement {
            let Blob { packing, bytes, value_type, context } = &**blob;
            let contents = Contents::of(value_type, context);
            page.strip(&blob::strip(
                "",
                Structure::Packed(*packing, &contents),
                bytes,
                Vec::new(),
            )?);
            continue;
        }

        page.height += 14;
        page.lines("title", &panel.title);
        panel.notes.iter().for_each(|note| page.lines("note", note));
        page.height += 14;

        let (own, first) = (&blocks[panel.blocks.clone()], panel.blocks.start);
        let placed = match panel.arrangement {
            Arrangement::Rows => rows::draw(&mut page, own, first),
            Arrangement::Columns | Arrangement::Blob(_) => columns::draw(&mut page, own, first),
        };
        entrances.extend((first..).zip(placed.entrances));
        exits.extend(placed.exits);
    }

    // The line that runs farthest is outermost, so that the others do not cross it.
    exits.sort_by_key(|exit| std::cmp::Reverse(exit.target));
    for (index, exit) in exits.iter().enumerate() {
        let Some(&(x, y)) = entrances.get(&exit.target) else { continue };
        let track = (TRACK * (index + 1)).min(MARGIN - TRACK);
        page.arrow(format!("{}H{track}V{y}H{x}", exit.path), (x, y), "l-7 -4v8", "");
    }
    Ok(page.write(out, panels.first().map_or("", |panel| &panel.title))?)
}
