//! Opens the inputs that the command line names.

use std::fs::{File, Metadata};
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};

use super::args::{named, size};
use super::messages::{note, warn};
use super::{files, progress};
use crate::base::limits::Limits;
use crate::input::seekable::{Position, Seekable};
use crate::input::{Data, Input, Kind};
use crate::log::folder::{self, Folder};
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

pub fn data(path: &Path) -> crate::Result<Data<'static>> {
    let stream = |source: Box<dyn Read + Send>| {
        let position = Position::default();
        progress::follow(name_of(path), position.clone(), None);
        Data::Stream(Box::new(Counting(source, position)))
    };

    if path == Path::new("-") {
        opened().extend(files::about(io::stdin()).filter(Metadata::is_file));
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
            let seekable = Seekable::file(file, about.len());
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

    let size = about.len();
    opened().push(about);
    Ok(Seekable::file(file, size))
}

impl Reading {
    /// `None` if the path is neither a folder nor a manifest.
    pub fn folder(&self, path: &Path) -> crate::Result<Option<Folder>> {
        let is_folder = self.kind.is_none_or(|kind| kind == Kind::Aof) && folder::is_folder(path);
        is_folder.then(|| Folder::open(path, self.limits(), &seekable)).transpose()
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

    /// Leaves it to the caller to pass on the notes.
    pub fn open_quietly(&self, path: &Path) -> crate::Result<Input<'static>> {
        if folder::is_folder(path) && self.kind.is_none() {
            return Err(crate::Error::invalid("this is an AOF of several files: name one of them"));
        }
        Input::open(data(path)?, self.kind_of(path), self.limits())
    }

    pub fn open(&self, path: &Path) -> Result<Input<'static>> {
        let input = self.open_quietly(path).about(path)?;
        input
            .provenance
            .warnings()
            .for_each(|note| warn(format_args!("{}: {note}", name_of(path))));
        Ok(input)
    }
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
