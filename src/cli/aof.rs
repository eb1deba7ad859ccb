//! Opens a path that may be an AOF, as its snapshot and its commands.

use std::path::Path;

use anyhow::Result;

use super::source::{About, Reading};
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::Source;
use crate::log::folder::{Folder, Part};
use crate::log::section::CommandSection;

/// A file with no keys and no checksum, for an AOF that has no snapshot.
const NO_KEYS: &[u8] = b"REDIS0009\xff\0\0\0\0\0\0\0\0";

/// An input as a command on keys wants it.
pub struct Opened {
    /// The commands that follow a snapshot in its own file are not in `later`: its source finds
    /// them.
    pub input: Input<'static>,
    pub later: Vec<CommandSection>,
}

fn no_keys(limits: Limits) -> Input<'static> {
    Input::of(Kind::Rdb, Seekable::memory(NO_KEYS.into()), limits)
}

/// `section`, as the part of `folder` that it is in.
fn placed(section: CommandSection, part: &Part, folder: &Folder) -> CommandSection {
    let is_last = folder.parts.last().is_some_and(|last| last.name == part.name);
    CommandSection { part: Some(part.name.clone()), is_last, ..section }
}

impl Opened {
    pub fn of_folder(folder: &Folder, limits: Limits) -> crate::Result<Self> {
        let base = folder.parts.first().filter(|first| first.kind == Kind::Rdb);
        let later = &folder.parts[usize::from(base.is_some())..];

        let sections = later
            .iter()
            .map(|part| Ok(placed(Log::of_file(part.input())?.sections.remove(0), part, folder)));
        let later = sections.collect::<crate::Result<_>>()?;
        Ok(Self { input: base.map_or_else(|| no_keys(limits), Part::input), later })
    }

    pub fn open(reading: &Reading, path: &Path) -> Result<Self> {
        let limits = reading.limits();
        if let Some(folder) = reading.folder(path).about(path)? {
            return folder.whole().and_then(|folder| Self::of_folder(&folder, limits)).about(path);
        }

        let input = reading.open(path)?;
        if input.kind != Kind::Aof {
            return Ok(Self { input, later: Vec::new() });
        }
        let section = CommandSection::new(input.data.into_whole().about(path)?, 0, limits);
        Ok(Self { input: no_keys(limits), later: vec![section] })
    }
}

/// An AOF as a command on commands wants it.
pub struct Log {
    /// One for each file, even if it holds no commands.
    pub sections: Vec<CommandSection>,
    pub folder: Option<Folder>,
    /// When the snapshot was written, in Unix seconds.
    pub snapshot_time: Option<i64>,
}

impl Log {
    fn of_file(input: Input) -> crate::Result<Self> {
        let limits = input.limits;
        let (file, input) = input.into_rereadable()?;
        let mut snapshot_time = None;

        let start = match input.kind {
            Kind::Aof => 0,
            Kind::Rdb => {
                let mut source = Source::new(input)?.stopping_at_commands();
                source.rest().each_key(|_| Ok(()))?;
                snapshot_time = source.context().saved_at_ms.map(|at_ms| at_ms / 1000);
                source.commands()?.map_or(file.end, |section| section.start)
            }
            kind => {
                return Err(crate::Error::invalid(format!(
                    "this is a {}, and not an AOF",
                    kind.name()
                )));
            }
        };
        Ok(Self {
            sections: vec![CommandSection::new(file, start, limits)],
            folder: None,
            snapshot_time,
        })
    }

    pub fn open(reading: &Reading, path: &Path) -> Result<Self> {
        let Some(folder) = reading.folder(path).about(path)? else {
            return Self::of_file(reading.open(path)?).about(path);
        };

        let folder = folder.whole().about(path)?;
        let mut log = Self { sections: Vec::new(), folder: None, snapshot_time: None };
        for part in &folder.parts {
            let of_part =
                Self::of_file(part.input()).map_err(|error| in_part(error, part)).about(path)?;
            log.snapshot_time = log.snapshot_time.or(of_part.snapshot_time);
            log.sections
                .extend(of_part.sections.into_iter().map(|section| placed(section, part, &folder)));
        }
        Ok(Self { folder: Some(folder), ..log })
    }
}

/// Names the file in a fault.
pub fn in_part(error: crate::Error, part: &Part) -> crate::Error {
    match error {
        crate::Error::Damaged(fault) => fault.in_part(Some(&part.name)).into(),
        other => other,
    }
}
