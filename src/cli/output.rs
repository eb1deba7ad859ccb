//! Where results go. A failure never leaves half a file.

use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::NamedTempFile;

use super::progress;
use crate::base::spool::Spool;
use crate::input::seekable::Seekable;
use crate::view::path::name_of;

/// Standard output, buffered. On a terminal it first takes the progress bar away.
pub fn stdout() -> BufWriter<Stdout> {
    BufWriter::with_capacity(64 << 10, Stdout { is_terminal: io::stdout().is_terminal() })
}

pub struct Stdout {
    is_terminal: bool,
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.is_terminal {
            progress::clear();
        }
        io::stdout().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

pub fn is_stdout(path: Option<&Path>) -> bool {
    path.is_none_or(|path| path == Path::new("-"))
}

pub fn refuse_terminal() -> Result<()> {
    if io::stdout().is_terminal() {
        bail!(
            "the output is binary and would garble the terminal: add -o FILE, or pipe it on, as \
             in `| zinspect dump`"
        );
    }
    Ok(())
}

/// Output that appears only when `commit` is called.
pub enum Pending {
    /// A temporary file beside the destination.
    File { temporary: BufWriter<NamedTempFile>, path: PathBuf },
    /// For standard output, or a device or pipe, which cannot be renamed over.
    Held { spool: Spool, device: Option<PathBuf> },
}

impl Pending {
    /// For binary output to `path`, or to standard output.
    pub fn binary(path: Option<&Path>) -> Result<Self> {
        match path {
            Some(path) if !is_stdout(Some(path)) => Self::at(path),
            _ => refuse_terminal().map(|()| Self::Held { spool: Spool::default(), device: None }),
        }
    }

    pub fn at(path: &Path) -> Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|file| !file.is_file() && !file.is_dir()) {
            return Ok(Self::Held { spool: Spool::default(), device: Some(path.into()) });
        }

        let create = || -> io::Result<Self> {
            if existing.as_ref().is_some_and(fs::Metadata::is_dir) {
                return Err(io::ErrorKind::IsADirectory.into());
            }

            // A link stays a link: its target is what is replaced.
            let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
            let folder = path
                .parent()
                .filter(|folder| !folder.as_os_str().is_empty())
                .unwrap_or(Path::new("."));

            let temporary =
                tempfile::Builder::new().prefix(".zinspect-").make_in(folder, |path| {
                    File::options().read(true).write(true).create_new(true).open(path)
                })?;

            if let Some(existing) = &existing {
                temporary.as_file().set_permissions(existing.permissions())?;
            }
            Ok(Self::File { temporary: BufWriter::with_capacity(64 << 10, temporary), path })
        };
        create().with_context(|| cannot_write(path))
    }

    /// What has been written, to be read again before `commit`.
    pub fn written(&mut self) -> Result<Seekable> {
        Ok(match self {
            Self::File { temporary, .. } => {
                temporary.flush()?;
                let file = temporary.get_ref().reopen()?;
                let size = file.metadata()?.len();
                Seekable::file(file, size)
            }
            Self::Held { spool, .. } => Seekable::keep(spool.reader()?, 0)?.0,
        })
    }

    pub fn commit(self) -> Result<()> {
        match self {
            Self::File { temporary, path } => {
                let persist = || -> io::Result<()> {
                    let temporary = temporary.into_inner()?;
                    temporary.as_file().sync_all()?;
                    temporary.persist(&path).map(drop).map_err(|failed| failed.error)
                };
                persist().with_context(|| cannot_write(&path))
            }
            Self::Held { mut spool, device: Some(path) } => {
                let device = File::options().write(true).open(&path);
                device
                    .and_then(|mut device| spool.drain(|bytes| device.write_all(bytes)))
                    .with_context(|| cannot_write(&path))
            }
            Self::Held { mut spool, device: None } => {
                let mut out = stdout();
                spool.drain(|bytes| out.write_all(bytes))?;
                Ok(out.flush()?)
            }
        }
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", name_of(path))
}

impl Write for Pending {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            // The temporary file's name would only puzzle the user.
            Self::File { temporary, path } => temporary.write(bytes).map_err(|error| {
                io::Error::new(error.kind(), format!("{}: {}", cannot_write(path), error.kind()))
            }),
            Self::Held { spool, .. } => spool.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Runs `write` on standard output as it goes, or on a file that appears only if it succeeds.
pub fn text<T>(
    path: Option<&Path>,
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
) -> Result<T> {
    match path {
        Some(path) if !is_stdout(Some(path)) => {
            let mut pending = Pending::at(path)?;
            let done = write(&mut pending)?;
            pending.commit().map(|()| done)
        }
        _ => {
            let mut out = stdout();
            let done = write(&mut out);
            out.flush()?;
            done
        }
    }
}
