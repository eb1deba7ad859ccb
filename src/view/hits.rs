//! What `dump --contains` shows: each element and each command that holds a text.

use std::io::{self, Write};
use std::sync::atomic::Ordering;

use super::log;
use super::screen::{Screen, Tone};
use super::table::{Column, Last, Table};
use crate::base::error::Result;
use crate::base::text::{counted, label, preview};
use crate::keys::Source;
use crate::keys::search::{Hit, Texts};
use crate::keys::selection::Selection;
use crate::log::aof::{Aof, AofCommands};
use crate::tools::log::{Filter, Listed, list};

/// How much of an element is shown before the text, and how much in all.
const LEAD: usize = 12;
const SHOWN: usize = 60;

/// How many rows a thread gathers before it waits for its turn.
const GATHERED: usize = 4096;

const LONGEST_NAME: usize = 200;

struct Row {
    offset: String,
    role: &'static str,
    text: String,
}

impl Row {
    fn of(Hit { role, offset, inner_offset, element, start }: Hit) -> Self {
        // A cut inside a character would show it as bytes.
        let starts_character = |&at: &usize| element[at] & 0xc0 != 0x80;
        let from = (start.saturating_sub(LEAD)..start).find(starts_character).unwrap_or(start);
        let text = preview(&element[from..element.len().min(from + 8 * SHOWN)], SHOWN);
        Self {
            offset: inner_offset.map_or(offset.to_string(), |inner| format!("{offset}+{inner}")),
            role,
            text: if from > 0 { format!("…{text}") } else { text },
        }
    }
}

/// A screen cannot pass between threads, so this makes one for each row.
struct Hits<'o> {
    out: &'o mut (dyn Write + Send),
    width: usize,
    color: bool,
    table: Table,
    limit: u64,
    count: u64,
    keys: u64,
}

impl Hits<'_> {
    fn screen(&mut self) -> (Screen<'_>, &mut Table) {
        let Self { width, color, .. } = *self;
        (Screen { out: self.out, width, color, shows_whole: false }, &mut self.table)
    }

    fn add(&mut self, db: u64, name: &[u8], rows: &mut Vec<Row>) -> io::Result<()> {
        for Row { offset, role, text } in rows.drain(..) {
            self.count += 1;
            if self.count <= self.limit {
                let cells = vec![offset, db.to_string(), label(name, LONGEST_NAME), role.into()];
                let (mut screen, table) = self.screen();
                table.row(&mut screen, cells, Last::text(text))?;
            }
        }
        Ok(())
    }

    fn search(&mut self, source: &mut Source, texts: &Texts) -> Result<()> {
        source.in_batches(self, <(Vec<Row>, Vec<u8>)>::default, |(rows, name), batch, turn| {
            batch.each_key(
                #[inline(always)]
                |current| {
                    let (db, mut failure, mut has_hit) = (current.key().db(), None, false);
                    current.key().name.clone_into(name);
                    current.search(texts, |hit| {
                        has_hit = true;
                        rows.push(Row::of(hit));
                        if rows.len() >= GATHERED {
                            failure =
                                turn.shared().and_then(|hits| Ok(hits.add(db, name, rows)?)).err();
                        }
                        failure.is_none()
                    })?;

                    if has_hit && failure.is_none() {
                        let hits = turn.shared()?;
                        hits.keys += 1;
                        hits.add(db, name, rows)?;
                    }
                    failure.map_or(Ok(()), Err)
                },
            )
        })
    }

    fn commands(&mut self, commands: &AofCommands, selection: &Selection) -> Result<u64> {
        let (mut count, limit) = (0, self.limit);
        let (screen, _) = &mut self.screen();
        let filter = Filter { selection: selection.clone(), names: &[] };
        list(commands, &filter, |section, listed| match listed {
            Listed::NewFile => Ok(log::heading(screen, section)?),
            Listed::Command(entry) => {
                count += 1;
                if count <= limit { Ok(log::line(screen, section, &entry)?) } else { Ok(()) }
            }
            Listed::Gap(gap) if gap.is_forgiven_in(section) => Ok(()),
            Listed::Gap(gap) => Err(gap.cause.into()),
        })?;
        Ok(count)
    }
}

/// Shows at most `limit` elements, and as many commands.
pub fn show(
    out: &mut (dyn Write + Send),
    (width, color): (usize, bool),
    aof: Aof,
    selection: &Selection,
    limit: usize,
    threads: usize,
) -> Result<()> {
    let table = Table::new([
        Column::right("offset"),
        Column::right("db"),
        Column::left("key").toned(Tone::Good),
        Column::left("role"),
        Column::left("element"),
    ]);
    let mut hits = Hits { out, width, color, table, limit: limit as u64, count: 0, keys: 0 };

    let commands = if aof.starts_with_snapshot() {
        // The other conditions choose the keys to search, so they do not count as a match.
        let (input, after) = aof.into_snapshot()?;
        let others =
            Selection { texts: Texts::default(), seen: Default::default(), ..selection.clone() };
        let mut source =
            Source::new(input)?.selecting(&others).stopping_at_commands().on_threads(threads);

        // The hits before a fault are shown too.
        let searched = hits.search(&mut source, &selection.texts);
        let (mut screen, table) = hits.screen();
        table.draw(&mut screen)?;
        searched?;
        others.seen.has_match.store(false, Ordering::Relaxed);
        selection.seen.absorb(&others.seen);
        after.commands(source.commands()?)
    } else {
        aof.into_commands()?
    };
    let in_commands = hits.commands(&commands, selection)?;

    let mut totals =
        vec![format!("{} in {}", counted(hits.count, "hit"), counted(hits.keys, "key"))];
    totals.extend((!commands.sections.is_empty()).then(|| counted(in_commands, "command")));
    let has_more = hits.count.max(in_commands) > hits.limit;
    if hits.count + in_commands > 0 {
        selection.seen.has_match.store(true, Ordering::Relaxed);
    }
    let more = if has_more { "; --all shows them all" } else { "" };
    Ok(hits.screen().0.paragraph(Tone::Dim, 0, &(totals.join(", and ") + more))?)
}
