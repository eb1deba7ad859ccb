//! The reader of commands that other programs use.

use std::collections::VecDeque;
use std::fs::File;
use std::iter::FusedIterator;
use std::path::Path;
use std::{fmt, io};

use serde::{Serialize, Serializer};

use super::aof::Aof;
use super::folder;
use super::scan::{Event, Logged, Scanner};
use super::section::CommandSection;
use crate::base::error::Result;
use crate::base::json::exact::{Bytes, Integer};
use crate::base::limits::{CHUNK, Limits};
use crate::input::seekable::Seekable;
use crate::input::{Data, Input, Kind};

/// Reads the commands of an AOF.
///
/// ```no_run
/// for command in zinspect::aof::Reader::open("appendonlydir")?.commands() {
///     println!("{}", serde_json::to_string(&command?)?);
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Reader {
    /// The name for a file that has none from a manifest.
    path: Vec<u8>,
    sections: VecDeque<CommandSection>,
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = String::from_utf8_lossy(&self.path);
        f.debug_struct("Reader").field("path", &path).finish_non_exhaustive()
    }
}

fn open_file(path: &Path) -> io::Result<Seekable> {
    let file = File::open(path)?;
    match file.metadata()? {
        about if about.is_file() => Seekable::input(file, &about),
        _ => Ok(Seekable::keep(file, 0)?.0),
    }
}

impl Reader {
    /// Opens one file, a manifest, or the folder that holds one.
    ///
    /// A snapshot at the start is passed over; [`rdb::Reader`](crate::rdb::Reader) gives its keys.
    /// Fails if that snapshot or the manifest is damaged, or if a file is missing.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let (path, limits) = (path.as_ref(), Limits::default());
        let aof = if folder::is_folder(path) {
            Aof::of_folder(path, limits, &open_file)?.complete()?
        } else {
            Aof::of_file(match open_file(path)? {
                empty if empty.end == 0 => Input::of(Kind::Aof, empty, limits),
                file => Input::detect_in(Data::Seekable(file))?,
            })
        };

        let sections = aof.into_commands()?.sections.into();
        Ok(Self { path: path.as_os_str().as_encoded_bytes().into(), sections })
    }

    /// The commands of all its files, in order.
    pub fn commands(self) -> Commands {
        Commands { reader: self, scanner: None, ready: VecDeque::new() }
    }
}

/// One command. It serializes to its line of `zinspect log --json`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Command {
    /// The name of its file: as the manifest has it, or else the path that was opened.
    pub file: Vec<u8>,
    /// Where it starts in that file.
    pub offset: u64,
    /// When it ran, in Unix seconds, if the server recorded that.
    pub time: Option<i64>,
    /// The database that is selected once it has run.
    pub db: u64,
    /// Its words, from its name on.
    pub args: Vec<Vec<u8>>,
}

impl Serialize for Command {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Line<'l> {
            file: Bytes<'l>,
            offset: Integer,
            time: Option<Integer>,
            db: Integer,
            args: Vec<Bytes<'l>>,
        }

        let line = Line {
            file: Bytes::of(&self.file),
            offset: Integer::of(self.offset),
            time: self.time.map(Integer::of),
            db: Integer::of(self.db),
            args: self.args.iter().map(|word| Bytes::of(word)).collect(),
        };
        line.serialize(serializer)
    }
}

/// The commands of a [`Reader`]. It ends after the first error.
///
/// A command that is cut short at the end of the last file is no error, since a server drops it and
/// starts. The commands of a transaction that is still open there are given, though a server drops
/// those too.
pub struct Commands {
    reader: Reader,
    /// The scan of the first section that is left.
    scanner: Option<Scanner>,
    ready: VecDeque<Result<Command>>,
}

impl fmt::Debug for Commands {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Commands").field("reader", &self.reader).finish_non_exhaustive()
    }
}

impl Iterator for Commands {
    type Item = Result<Command>;

    fn next(&mut self) -> Option<Self::Item> {
        let Reader { path, sections } = &mut self.reader;
        while self.ready.is_empty() {
            let section = sections.front()?;
            let file = section.place.name.as_ref().map_or(&path[..], |part| &part.name);
            let scanner = self.scanner.get_or_insert_with(|| Scanner::new(section));

            let has_more = scanner.advance(section, CHUNK as u64, |event| match event {
                Event::Command(Logged { offset, command, state }) => {
                    let (file, args) = (file.into(), command.words().map(Vec::from).collect());
                    let (time, db) = (state.time, state.db);
                    self.ready.push_back(Ok(Command { file, offset, time, db, args }));
                    Ok(())
                }
                Event::Gap(gap) if !gap.is_forgiven_in(section) => Err(gap.cause.into()),
                Event::Gap(_) | Event::Note(..) => Ok(()),
            });

            match has_more {
                Ok(true) => {}
                Ok(false) => (self.scanner, _) = (None, sections.pop_front()),
                Err(error) => {
                    self.ready.push_back(Err(error));
                    sections.clear();
                }
            }
        }
        self.ready.pop_front()
    }
}

impl FusedIterator for Commands {}
