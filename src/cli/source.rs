//! Opens the inputs that the command line names.

use std::fs::{File, Metadata};
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, bail};

use super::args::{named, size};
use super::messages::{note, warn};
use super::{files, progress};
use crate::base::limits::Limits;
use crate::input::seekable::{Position, Seekable};
use crate::input::unchanged::AsOpened;
use crate::input::{Data, Input, Kind};
use crate::log::aof::{AfterSnapshot, Aof, NO_FILE_NAMED};
use crate::log::folder;
use crate::view::path::name_of;

/// How to read the input.
#[derive(clap::Args, Debug, Clone)]
#[command(next_help_heading = "Input")]
pub struct Reading {
    /// Read the input as this kind, instead of detecting it
    #[arg(long = "as", value_name = "KIND", value_parser = named(&Kind::ALL, Kind::name))]
    pub kind: Option<Kind>,

    /// The largest single string to accept
    #[arg(long, value_name = "SIZE", default_value = "1GiB", value_parser = size)]
    max_string: u64,

    /// The largest pasted text to accept
    #[arg(long, value_name = "SIZE", default_value = "256MiB", value_parser = size)]
    max_paste: u64,
}

/// The files that were named, or standard input.
pub fn or_stdin(files: &[PathBuf]) -> Vec<&Path> {
    if files.is_empty() {
        vec![Path::new("-")]
    } else {
        files.iter().map(PathBuf::as_path).collect()
    }
}

/// The regular files that have been opened as inputs. No output is more readable than they are.
pub fn opened() -> MutexGuard<'static, Vec<Metadata>> {
    static OPENED: Mutex<Vec<Metadata>> = Mutex::new(Vec::new());
    OPENED.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Counting<R>(R, Position);

impl<R: Read> Read for Counting<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&read| _ = self.1.fetch_add(read as u64, Ordering::Relaxed))
    }
}

/// A file that is given as standard input. It is read from wherever the shell has left it.
struct Redirected(File, AsOpened);

impl Read for Redirected {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer)?;
        self.1.confirm(&self.0).map(|()| read)
    }
}

pub fn data(path: &Path) -> crate::Result<Data<'static>> {
    let stream = |source: Box<dyn Read + Send>| {
        let position = Position::default();
        progress::follow(name_of(path), position.clone(), None);
        Data::Stream(Box::new(Counting(source, position)))
    };

    if path == Path::new("-") {
        if let Some(file) = files::open(io::stdin())
            && let about = file.metadata()?
            && about.is_file()
        {
            let as_opened = AsOpened::of(&file, &about)?;
            opened().push(about);
            return Ok(stream(Box::new(Redirected(file, as_opened))));
        }
        if !io::stdin().is_terminal() {
            return Ok(stream(Box::new(io::stdin())));
        }
        note(
            "reading standard input: paste it, then press Enter and Ctrl-D. For help, run \
             zinspect --help",
        );
        return Ok(Data::Stream(Box::new(io::stdin())));
    }

    let file = File::open(path)?;
    opened().extend(file.metadata().ok().filter(Metadata::is_file));
    match file.metadata()? {
        about if about.is_file() && about.len() > 0 => {
            let seekable = Seekable::input(file, &about)?;
            progress::follow(name_of(path), seekable.position.clone(), Some(about.len()));
            Ok(Data::Seekable(seekable))
        }
        _ => Ok(stream(Box::new(file))),
    }
}

/// Opens a file of a folder.
fn seekable(path: &Path) -> io::Result<Seekable> {
    let file = File::open(path)?;
    let about = file.metadata()?;
    if !about.is_file() {
        return Err(io::Error::other(format!("{} is not a regular file", name_of(path))));
    }

    opened().push(about.clone());
    Seekable::input(file, &about)
}

impl Reading {
    /// Whether the path is a folder or a manifest.
    pub fn is_folder(&self, path: &Path) -> bool {
        self.kind.is_none_or(|kind| kind == Kind::Aof) && folder::is_folder(path)
    }

    /// The kind that was named. Otherwise a file that is named as an AOF is one, whatever is left
    /// of it.
    pub fn kind_of(&self, path: &Path) -> Option<Kind> {
        let name = path.as_os_str().as_encoded_bytes();
        self.kind.or(name.ends_with(b".incr.aof").then_some(Kind::Aof))
    }

    pub fn limits(&self) -> Limits {
        Limits { string: self.max_string, paste: self.max_paste, ..Limits::default() }
    }

    /// Those of these flags that were given, each with a space in front.
    pub fn flags(&self) -> String {
        let default = Limits::default();
        let kind = self.kind.map(|kind| format!(" --as {}", kind.name()));
        let limits =
            [("string", self.max_string, default.string), ("paste", self.max_paste, default.paste)]
                .into_iter()
                .filter(|(_, size, default)| size != default)
                .map(|(name, size, _)| format!(" --max-{name} {size}"));
        kind.into_iter().chain(limits).collect()
    }

    /// Opens a file or a folder. It is left to the caller to pass on the notes.
    pub fn open_quietly(&self, path: &Path) -> crate::Result<Aof<'static>> {
        self.open_with(path, Input::open)
    }

    /// As `open_quietly`, but bytes that resemble nothing are taken for a damaged snapshot.
    pub fn open_damaged(&self, path: &Path) -> Result<Aof<'static>> {
        self.open_with(path, Input::open_damaged).about(path)
    }

    fn open_with(
        &self,
        path: &Path,
        open: fn(Data<'static>, Option<Kind>, Limits) -> crate::Result<Input<'static>>,
    ) -> crate::Result<Aof<'static>> {
        if self.is_folder(path) {
            return Aof::of_folder(path, self.limits(), &seekable);
        }
        open(data(path)?, self.kind_of(path), self.limits()).map(Aof::of_file)
    }

    /// Opens a file or a folder, whose manifest may be damaged.
    pub fn open_any(&self, path: &Path) -> crate::Result<Aof<'static>> {
        let aof = self.open_quietly(path)?;
        aof.only_input().into_iter().for_each(|input| warn_of(input, path));
        if aof.names_no_file() {
            warn(format_args!("{}: the manifest is {NO_FILE_NAMED}", name_of(path)));
        }
        Ok(aof)
    }

    /// Opens a file, or a folder that has all its files.
    pub fn open_aof(&self, path: &Path) -> Result<Aof<'static>> {
        self.open_any(path).and_then(Aof::complete).about(path)
    }

    /// Opens a file or a folder for a command that looks only at keys.
    pub fn open_snapshot(&self, path: &Path) -> Result<(Input<'static>, AfterSnapshot)> {
        self.open_aof(path)?.into_snapshot().about(path)
    }

    /// Opens one file.
    pub fn open(&self, path: &Path) -> Result<Input<'static>> {
        if self.is_folder(path) {
            bail!("{}: this is an AOF of several files: name one of them", name_of(path));
        }
        self.open_aof(path)?.into_first().about(path)
    }
}

/// Passes on what had to be guessed about an input.
pub fn warn_of(input: &Input, path: &Path) {
    input.provenance.warnings().for_each(|note| warn(format_args!("{}: {note}", name_of(path))));
}

pub trait About<T> {
    /// Names the input in an error.
    fn about(self, path: &Path) -> Result<T>;
}

impl<T> About<T> for crate::Result<T> {
    fn about(self, path: &Path) -> Result<T> {
        self.with_context(|| name_of(path))
    }
}
