//! The commands of an AOF: each on a line, or all in summary.

use std::io;

use super::date::date;
use super::screen::{Screen, Tone};
use super::table::{self, Column};
use crate::base::by_name::ByName;
use crate::base::error::Result;
use crate::base::fault::Fault;
use crate::base::json::write::Json;
use crate::base::text::{counted, grouped, label, preview};
use crate::log::aof::AofCommands;
use crate::log::scan::{Event, Logged};
use crate::log::section::CommandSection;
use crate::server::commands;

const MOST_FLUSHES: usize = 20;

pub fn time(seconds: i64) -> String {
    date(seconds.saturating_mul(1000))
}

/// The words of a command, in quotes where they need them, in about `columns`.
fn words(entry: &Logged, columns: usize) -> String {
    let mut text = String::with_capacity(columns.min(256));
    for (index, word) in entry.command.words().enumerate() {
        let room = columns.saturating_sub(text.len());
        if room < 4 {
            return text + &format!(" … ({} more)", entry.command.count - index);
        }

        let is_bare = !word.is_empty()
            && word.iter().take(room).all(|byte| byte.is_ascii_graphic() && *byte != b'"');
        let shown = if is_bare { label(word, room.max(12)) } else { preview(word, room.max(12)) };
        text.extend([if index > 0 { " " } else { "" }, &shown]);
    }
    text
}

/// The heading of a file, when there are several.
pub fn heading(screen: &mut Screen, section: &CommandSection) -> io::Result<()> {
    section.place.name.as_ref().map_or(Ok(()), |part| screen.title(&[label(&part.name, 200)]))
}

pub fn line(screen: &mut Screen, section: &CommandSection, entry: &Logged) -> io::Result<()> {
    let digits = section.file.end.checked_ilog10().unwrap_or(0) as usize + 1;
    let when =
        entry.state.time.map_or(String::new(), |seconds| time(seconds).replace(" UTC", "  "));
    let start = format!("{:digits$}  {when}db {}  ", entry.offset, entry.state.db);

    let room = if screen.shows_whole {
        usize::MAX
    } else {
        screen.width.saturating_sub(start.len()).max(24)
    };
    screen.line(format_args!("{}{}", screen.paint(Tone::Dim, &start), words(entry, room)))
}

/// Appends a line of JSON. `file` is the name to give a file that stands alone.
pub fn json(out: &mut Vec<u8>, file: &[u8], section: &CommandSection, entry: &Logged) {
    out.raw("{").name("file").bytes(section.place.name.as_ref().map_or(file, |part| &part.name));
    out.name("offset").unsigned(entry.offset).name("time");
    match entry.state.time {
        Some(seconds) => out.signed(seconds),
        None => out.raw("null"),
    };

    out.name("db").unsigned(entry.state.db).name("args").raw("[");
    entry.command.words().for_each(|word| _ = out.comma().bytes(word));
    out.raw("]}\n");
}

#[derive(Default)]
struct Summary {
    count: u64,
    /// For each name in upper case, how many there are and their bytes.
    by_name: ByName<[u64; 2]>,
    times: Option<[i64; 2]>,
    flushes: Vec<String>,
    flush_count: usize,
    /// The first damage, and how many gaps there are.
    damage: Option<(Fault, u64)>,
    unfinished: Option<Fault>,
    name: Vec<u8>,
}

impl Summary {
    fn add(&mut self, section: &CommandSection, event: Event) {
        match event {
            Event::Command(entry) => self.command(section, &entry),
            Event::Note(_, note) => {
                let span = |now| [self.times.map_or(now, |[first, _]| first), now];
                self.times = note.time().map(span).or(self.times);
            }
            Event::Gap(gap) if gap.is_forgiven_in(section) => self.unfinished = Some(gap.cause),
            Event::Gap(gap) => self.damage.get_or_insert((gap.cause, 0)).1 += 1,
        }
    }

    fn command(&mut self, section: &CommandSection, entry: &Logged) {
        self.count += 1;
        self.name.clear();
        self.name.extend(entry.command.name.iter().take(40).map(u8::to_ascii_uppercase));
        if let Some([count, bytes]) = self.by_name.entry(&self.name, || [0; 2]) {
            (*count, *bytes) = (*count + 1, *bytes + entry.command.bytes.len() as u64);
        }

        if commands::is_flush(&entry.command) {
            let file = section.place.of_name();
            let when =
                entry.state.time.map_or(String::new(), |seconds| format!(", at {}", time(seconds)));
            let place = format!("in db {} at offset {}{file}{when}", entry.state.db, entry.offset);

            // The latest are kept, since those are the ones that people look for.
            self.flush_count += 1;
            self.flushes.push(format!("{} {place}", words(entry, 40)));
            self.flushes.drain(..self.flushes.len().saturating_sub(MOST_FLUSHES));
        }
    }
}

/// Lists at most `limit` names. If there is damage, shows the rest and then fails with the first
/// fault.
pub fn summary(screen: &mut Screen, commands: &AofCommands, limit: usize) -> Result<()> {
    let mut summary = Summary::default();
    commands.scan(|section, event| {
        summary.add(section, event);
        Ok(())
    })?;

    let size = commands.size();
    screen.title(&["aof".into(), counted(summary.count, "command"), counted(size, "byte")])?;
    let span = summary.times.map(|[first, last]| format!("{} to {}", time(first), time(last)));
    screen.facts(&[("time".into(), span.unwrap_or("not recorded".into()))])?;

    if let earlier @ 1.. = summary.flush_count - summary.flushes.len() {
        screen.paragraph(
            Tone::Warning,
            0,
            &format!("… {} like these", counted(earlier as u64, "earlier command")),
        )?;
    }
    summary.flushes.iter().try_for_each(|text| screen.paragraph(Tone::Warning, 0, text))?;
    if let Some(fault) = &summary.unfinished {
        screen.paragraph(Tone::Warning, 0, &format!("the end is unfinished: {fault}"))?;
    }
    if let Some((first, gaps)) = &summary.damage {
        screen.paragraph(Tone::Bad, 0, &format!("✗ {}, from {first}", counted(*gaps, "gap")))?;
    }

    let mut names = summary.by_name.into_sorted();
    names.sort_by(|(one, [ones, _]), (other, [others, _])| others.cmp(ones).then(one.cmp(other)));
    let rows = names
        .iter()
        .take(limit)
        .map(|(name, [count, bytes])| vec![label(name, 40), grouped(*count), grouped(*bytes)]);

    screen.line("")?;
    table::fitted(
        screen,
        &[Column::left("command"), Column::right("count"), Column::right("bytes")],
        rows,
    )?;
    screen.more(names.len(), limit)?;
    screen.paragraph(Tone::Dim, 0, "zinspect log lists them.")?;
    summary.damage.map_or(Ok(()), |(first, _)| Err(first.into()))
}
