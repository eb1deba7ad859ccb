//! The files of an AOF, in the order in which a server loads them.
//!
//! Any single input counts as an AOF of one file, even a plain snapshot or a payload. So a command
//! needs no second path for folders.

use std::path::Path;

use super::folder::{self, ListedFile, Manifest, OpenFile};
use super::scan::{self, Event};
use super::section::{CommandSection, FilePlace};
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::base::text::counted;
use crate::input::seekable::Seekable;
use crate::input::unwrap::contains;
use crate::input::{Input, Kind};
use crate::keys::source::{CommandBytes, LeftOut, Source};
use crate::rdb::opcode::EOF;

pub const NO_FILE_NAMED: &str = "without a base or an increment, so a server starts with no data. \
    To use the files beside it, delete the manifest and run salvage";

/// A file with no keys and no checksum, for an AOF that has no snapshot.
const NO_KEYS: &[u8] = b"REDIS0009\xff\0\0\0\0\0\0\0\0";

pub struct AofFile<'a> {
    pub input: Input<'a>,
    pub place: FilePlace,
}

pub struct Aof<'a> {
    files: Vec<AofFile<'a>>,
    manifest: Option<Manifest>,
    limits: Limits,
}

impl<'a> Aof<'a> {
    pub fn of_file(input: Input<'a>) -> Self {
        let limits = input.limits;
        Self { files: vec![AofFile { input, place: FilePlace::ALONE }], manifest: None, limits }
    }

    /// `path` is a folder or a manifest.
    pub fn of_folder(path: &Path, limits: Limits, open: OpenFile) -> Result<Self> {
        let (manifest, listed) = folder::open(path, open)?;
        let count = listed.len();

        let file = |(position, ListedFile { entry, name, file, kind })| {
            let place = FilePlace {
                entry: Some(entry),
                is_first: position == 1,
                is_last: position == count,
                follows_missing_file: name.index > position,
                name: Some(name),
            };
            let mut input = Input::of(kind, file, limits);
            input.provenance.is_in_aof = true;
            AofFile { input, place }
        };
        Ok(Self { files: (1..).zip(listed).map(file).collect(), manifest: Some(manifest), limits })
    }

    /// `None` for a file that stands alone.
    pub fn manifest(&self) -> Option<&Manifest> {
        self.manifest.as_ref()
    }

    /// The files that are there.
    pub fn files(&self) -> &[AofFile<'a>] {
        &self.files
    }

    /// The input, if it is one file with no manifest.
    pub fn only_input(&self) -> Option<&Input<'a>> {
        self.files.first().filter(|_| self.manifest.is_none()).map(|file| &file.input)
    }

    /// `aof` for a folder, whatever its files hold.
    pub fn kind(&self) -> Kind {
        self.only_input().map_or(Kind::Aof, |input| input.kind)
    }

    pub fn starts_with_snapshot(&self) -> bool {
        self.files.first().is_some_and(|file| file.input.kind != Kind::Aof)
    }

    /// The bytes in all its files. A pipe counts as none.
    pub fn size(&self) -> u64 {
        self.files.iter().filter_map(|file| file.input.file()).map(|file| file.end).sum()
    }

    /// Whether it is a valid manifest with only comments and history.
    pub fn names_no_file(&self) -> bool {
        self.files.is_empty() && self.manifest.as_ref().is_some_and(|found| found.faults.is_empty())
    }

    /// Fails unless the manifest is valid and all its files are there.
    pub fn complete(self) -> Result<Self> {
        match self.manifest.as_ref().and_then(|manifest| manifest.faults.first()) {
            Some(fault) => Err(fault.clone().into()),
            None => Ok(self),
        }
    }

    /// Calls `each` with every file in turn. A fault gets the name of its file.
    pub fn each_file(
        self,
        mut each: impl FnMut(Input<'a>, &FilePlace) -> Result<()>,
    ) -> Result<()> {
        self.files.into_iter().try_for_each(|AofFile { input, place }| {
            each(input, &place).map_err(|error| place.name_in(error))
        })
    }

    /// The first file, as it is.
    pub fn into_first(self) -> Result<Input<'a>> {
        let first = self.files.into_iter().next();
        first.map(|file| file.input).ok_or_else(|| Error::refused("none of its files is there"))
    }

    /// For a command that looks only at keys: the snapshot at the start, and what follows it.
    pub fn into_snapshot(mut self) -> Result<(Input<'a>, AfterSnapshot)> {
        let AofFile { input, place } = if self.starts_with_snapshot() {
            self.files.remove(0)
        } else {
            let input = Input::of(Kind::Rdb, Seekable::memory(NO_KEYS.into()), self.limits);
            AofFile { input, place: FilePlace::ALONE }
        };
        Ok((input, AfterSnapshot { snapshot_place: place, later_files: self.into_commands()? }))
    }

    /// Finds the commands before the snapshot is read for its keys. `None` if there seem to be
    /// none, which saves that pass for a plain snapshot. Otherwise a pipe is kept in a temporary
    /// file.
    pub fn commands_ahead(&mut self) -> Result<Option<AofCommands>> {
        if self.manifest.is_none()
            && let Some(AofFile { input, place }) = self.files.pop()
        {
            let (mut input, may_have_commands) = may_have_commands(input)?;
            if may_have_commands {
                input = input.into_rereadable()?.1;
            }
            self.files.push(AofFile { input, place });
            if !may_have_commands {
                return Ok(None);
            }
        }

        let mut commands = AofCommands::default();
        for AofFile { input, place } in &self.files {
            match input.again().map_or(Ok(()), |again| commands.add_file(again, place)) {
                // A damaged snapshot that stands alone fails later, once its intact keys are read.
                Err(Error::Damaged(_)) if self.manifest.is_none() => return Ok(None),
                other => other.map_err(|error| place.name_in(error))?,
            }
        }
        let has_commands = commands.size() > 0;
        self.files.iter_mut().for_each(|file| file.input.provenance.is_in_aof |= has_commands);
        Ok(has_commands.then_some(commands))
    }

    /// For a command that looks only at commands. Each snapshot is read, to find where it ends.
    pub fn into_commands(self) -> Result<AofCommands> {
        let mut commands = AofCommands { manifest: self.manifest.clone(), ..Default::default() };
        self.each_file(|input, place| commands.add_file(input, place))?;
        Ok(commands)
    }
}

/// Tells by the first bytes of a pipe, or the last bytes of a file.
fn may_have_commands(input: Input) -> Result<(Input, bool)> {
    const END_SIZE: u64 = 9;
    let (data, head) = input.data.head()?;
    let input = Input { data, ..input };

    let says_so =
        [&b"aof-preamble\xc0\x01"[..], b"aof-base\xc0\x01"].iter().any(|aux| contains(&head, aux));
    let ends_otherwise = match input.file().filter(|file| file.end > END_SIZE) {
        Some(file) => {
            let end = file.read_at(file.end - END_SIZE, END_SIZE)?;
            end.first() != Some(&EOF) || end.ends_with(b"\r\n")
        }
        None => false,
    };
    let may_have =
        input.kind == Kind::Aof || (input.kind == Kind::Rdb && (says_so || ends_otherwise));
    Ok((input, may_have))
}

/// The commands of all the files.
#[derive(Default)]
pub struct AofCommands {
    /// One for each file, even if it holds no commands.
    pub sections: Vec<CommandSection>,
    pub manifest: Option<Manifest>,
    /// When the first snapshot was written, in Unix seconds.
    pub snapshot_time: Option<i64>,
    /// The keys in all its snapshots.
    pub keys: u64,
}

impl AofCommands {
    fn add_file(&mut self, input: Input, place: &FilePlace) -> Result<()> {
        let limits = input.limits;
        let (file, input) = input.into_rereadable()?;

        let start = match input.kind {
            Kind::Aof => 0,
            Kind::Rdb => {
                let mut source = Source::new(input)?.stopping_at_commands();
                source.rest().each_key(|_| {
                    self.keys += 1;
                    Ok(())
                })?;
                let saved_at = source.context().saved_at_ms.map(|at_ms| at_ms / 1000);
                self.snapshot_time = self.snapshot_time.or(saved_at);
                source.commands()?.map_or(file.end, |commands| commands.start)
            }
            kind => {
                return Err(Error::invalid(format!("this is a {}, and not an AOF", kind.name())));
            }
        };
        self.sections.push(place.section(CommandBytes { file, start, limits }));
        Ok(())
    }

    /// The bytes of all the commands.
    pub fn size(&self) -> u64 {
        self.sections.iter().map(|section| section.file.end - section.start).sum()
    }

    /// Gives `each` every command, note and gap, in order.
    #[inline(always)]
    pub fn scan(&self, mut each: impl FnMut(&CommandSection, Event) -> Result<()>) -> Result<()> {
        let mut sections = self.sections.iter();
        sections.try_for_each(|section| scan::scan(section, |event| each(section, event)))
    }

    /// How many commands there are, with each gap counted as one.
    pub fn count(&self) -> Result<u64> {
        let mut count = 0;
        self.scan(|_, event| {
            count += u64::from(!matches!(event, Event::Note(..)));
            Ok(())
        })?;
        Ok(count)
    }
}

/// What follows the first snapshot of an AOF.
pub struct AfterSnapshot {
    snapshot_place: FilePlace,
    later_files: AofCommands,
}

impl AfterSnapshot {
    /// All the commands. Only the reader of the snapshot finds those that are in its own file.
    pub fn commands(&self, in_snapshot_file: Option<CommandBytes>) -> AofCommands {
        let first = in_snapshot_file.map(|bytes| self.snapshot_place.section(bytes));
        let sections = first.into_iter().chain(self.later_files.sections.clone()).collect();
        AofCommands { sections, keys: self.later_files.keys, ..AofCommands::default() }
    }

    /// Says how much there is, as in "3 commands". `None` if the snapshot is all the data.
    pub fn describe(&self, left_out: &LeftOut) -> Result<Option<String>> {
        let rest = self.commands(left_out.commands.clone());
        let amounts = [(rest.count()?, "command"), (rest.keys, "stored key")];
        let texts = amounts.iter().filter(|(count, _)| *count > 0);
        let texts = Vec::from_iter(texts.map(|&(count, noun)| counted(count, noun)));
        Ok((!texts.is_empty()).then(|| texts.join(" and ")))
    }
}
