//! An AOF as a whole: its files, and a summary of its snapshot and its commands.

use std::io;

use super::screen::{Screen, Tone};
use super::table::{Column, Last, Table};
use super::{hex, log, summary};
use crate::base::error::Result;
use crate::base::text::{counted, grouped, label};
use crate::input::Kind;
use crate::keys::Source;
use crate::keys::selection::Selection;
use crate::log::aof::{Aof, AofFile};

/// A row for each file that the manifest lists, and what is wrong with the manifest.
pub fn files(screen: &mut Screen, aof: &Aof) -> io::Result<()> {
    let count = counted(aof.files().len() as u64, "file");
    screen.title(&["aof".into(), count, counted(aof.size(), "byte")])?;

    let columns =
        [Column::left("type"), Column::right("seq"), Column::left("holds"), Column::right("bytes")];
    let mut table = Table::new(columns.into_iter().chain([Column::left("file").toned(Tone::Good)]));
    for AofFile { input, place } in aof.files() {
        let (Some(entry), Some(file)) = (&place.entry, input.file()) else { continue };
        let holds = if input.kind == Kind::Rdb { "snapshot" } else { "commands" };
        let cells = [entry.file_type.name(), &entry.seq.to_string(), holds, &grouped(file.end)];
        table.row(screen, cells.map(String::from).into(), Last::name(&entry.name, screen))?;
    }

    let faults = aof.manifest().into_iter().flat_map(|manifest| &manifest.faults);
    faults.for_each(|fault| table.note(Tone::Bad, format!("✗ {fault}")));
    table.draw(screen)
}

/// The hex view of each file, under its name.
pub fn hex(screen: &mut Screen, aof: Aof, selection: &Selection) -> Result<()> {
    aof.each_file(|input, place| {
        screen.title(&Vec::from_iter(place.name.iter().map(|part| label(&part.name, 200))))?;
        hex::show(screen, input, selection)
    })
}

/// The snapshot and then the commands, with at most `limit` rows for each.
pub fn summary(
    screen: &mut Screen,
    aof: Aof,
    selection: &Selection,
    limit: usize,
    threads: usize,
) -> Result<()> {
    if !aof.starts_with_snapshot() {
        return log::summary(screen, &aof.into_commands()?, limit);
    }

    let (input, after) = aof.into_snapshot()?;
    let size = input.file().map_or(0, |file| file.end);
    let source = Source::new(input)?.selecting(selection).stopping_at_commands();
    let mut source = source.on_threads(threads);
    summary::show(screen, &mut source, size, limit)?;

    let commands = after.commands(source.commands()?);
    if commands.sections.is_empty() {
        return Ok(());
    }
    screen.line("")?;
    log::summary(screen, &commands, limit)
}
