//! Output that appears whole or not at all.

use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::stdout::{self, is_stdout};
use super::temporary::{self, Temporary, folder_of};
use super::{files, source};
use crate::base::spool::Spool;
use crate::input::seekable::Seekable;
use crate::view::path::name_of;

/// A longer chain of links is taken for a loop.
const MOST_LINKS: usize = 40;

/// What a chain of links leads to, whether or not that exists. `None` if it is an open descriptor,
/// which must be written and not replaced.
fn follow_links(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let folder = fs::canonicalize(folder_of(&path))?;
        if folder.starts_with("/proc") || folder == Path::new("/dev/fd") {
            return Ok(None);
        }
        match fs::read_link(&path) {
            Ok(target) => path = folder.join(target),
            Err(_) => return Ok(Some(path)),
        }
    }
    Err(io::Error::other("its links form a loop"))
}

/// Output that appears only when `commit` is called.
pub enum Pending {
    /// A temporary file beside the destination.
    File { file: BufWriter<File>, temporary: Temporary, path: PathBuf },
    /// For standard output, or a device or pipe, which cannot be renamed over.
    Held { spool: Spool, device: Option<PathBuf> },
}

impl Pending {
    /// For binary output to `path`, or to standard output.
    pub fn binary(path: Option<&Path>) -> Result<Self> {
        match path {
            Some(path) if !is_stdout(Some(path)) => Self::at(path),
            _ => {
                stdout::refuse_terminal()?;
                Ok(Self::Held { spool: Spool::default(), device: None })
            }
        }
    }

    pub fn at(path: &Path) -> Result<Self> {
        let create = || -> io::Result<Self> {
            let existing = fs::metadata(path).ok();
            if existing.as_ref().is_some_and(Metadata::is_dir) {
                return Err(io::ErrorKind::IsADirectory.into());
            }

            // A link stays a link: its target is what is replaced.
            Ok(match follow_links(path)?.filter(|_| existing.is_none_or(|file| file.is_file())) {
                Some(path) => {
                    let (temporary, file) = Temporary::file_beside(&path)?;
                    Self::File { file: BufWriter::with_capacity(64 << 10, file), temporary, path }
                }
                None => Self::Held { spool: Spool::default(), device: Some(path.into()) },
            })
        };
        create().with_context(|| cannot_write(path))
    }

    /// Whether it would change one of the inputs that have been opened.
    pub fn is_an_input(&self) -> bool {
        let destination = match self {
            Self::File { path, .. } | Self::Held { device: Some(path), .. } => {
                fs::metadata(path).ok()
            }
            Self::Held { device: None, .. } => files::about_stdout(),
        };
        destination.is_some_and(|output| {
            source::opened().iter().any(|input| files::is_same(input, &output))
        })
    }

    /// As `commit`, for output that could not stand in for its input.
    pub fn commit_beside_inputs(self) -> Result<()> {
        if self.is_an_input() {
            bail!("the output would replace its own input: give it another name");
        }
        self.commit()
    }

    /// What has been written, to be read again before `commit`.
    pub fn written(&mut self) -> Result<Seekable> {
        Ok(match self {
            Self::File { file, temporary, path } => {
                let reopened = file.flush().and_then(|()| File::open(temporary.path()));
                let file = reopened.with_context(|| cannot_write(path))?;
                let size = file.metadata()?.len();
                Seekable::file(file, size)
            }
            Self::Held { spool, .. } => Seekable::keep(spool.reader()?, 0)?.0,
        })
    }

    pub fn commit(self) -> Result<()> {
        match self {
            Self::File { file, temporary, path } => {
                rename(file, temporary, &path).with_context(|| cannot_write(&path))
            }
            Self::Held { mut spool, device: Some(path) } => File::options()
                .append(true)
                .open(&path)
                .map(stdout::UnlessClosed)
                .and_then(|mut device| spool.drain(|bytes| device.write_all(bytes)))
                .with_context(|| cannot_write(&path)),
            Self::Held { mut spool, device: None } => {
                let mut out = stdout::report();
                spool.drain(|bytes| out.write_all(bytes))?;
                Ok(out.flush()?)
            }
        }
    }
}

fn rename(file: BufWriter<File>, temporary: Temporary, path: &Path) -> io::Result<()> {
    let file = file.into_inner()?;
    match fs::metadata(path) {
        Ok(old) => files::take_place_of(&file, &old)?,
        Err(_) => files::open_as_far_as(&file, &source::opened())?,
    }

    file.sync_all()?;
    drop(file);
    temporary.rename(path)
}

pub fn cannot_write(path: &Path) -> String {
    // A file in a new folder is named alone, since the folder's temporary name would only puzzle.
    let is_in_temporary = path.parent().is_some_and(temporary::is_temporary);
    let shown = path.file_name().filter(|_| is_in_temporary).map_or(path, Path::new);
    format!("cannot write {}", name_of(shown))
}

impl Write for Pending {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::File { file, path, .. } => file.write(bytes).map_err(|error| {
                io::Error::new(error.kind(), format!("{}: {error}", cannot_write(path)))
            }),
            Self::Held { spool, .. } => spool.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
