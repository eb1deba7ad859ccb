//! Standard output, and what it means when its reader has gone.

use std::fs;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;

use anyhow::{Result, bail};

use super::{files, progress};
use crate::base::error::Error;

/// Standard output, buffered. On a terminal it first takes the progress bar away.
pub fn stream() -> BufWriter<Stdout> {
    BufWriter::with_capacity(64 << 10, Stdout { is_terminal: io::stdout().is_terminal() })
}

/// As `stream`, for a command whose exit code must not depend on how much of its report is read.
pub fn report() -> BufWriter<UnlessClosed<Stdout>> {
    let stdout = Stdout { is_terminal: io::stdout().is_terminal() };
    BufWriter::with_capacity(64 << 10, UnlessClosed(stdout))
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

/// Drops what is written once the pipe is closed.
pub struct UnlessClosed<W>(pub W);

fn unless_closed<T>(written: io::Result<T>, dropped: T) -> io::Result<T> {
    match written {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(dropped),
        other => other,
    }
}

impl<W: Write> Write for UnlessClosed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        unless_closed(self.0.write(bytes), bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        unless_closed(self.0.flush(), ())
    }
}

pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let io_error = match error.downcast_ref() {
        Some(Error::Io(error)) => Some(error),
        _ => error.downcast_ref::<io::Error>(),
    };
    io_error.is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// Whether output to `path` goes to standard output, under that or any other name.
pub fn is_stdout(path: Option<&Path>) -> bool {
    let Some(path) = path.filter(|&path| path != Path::new("-")) else { return true };
    match (fs::metadata(path), files::about_stdout()) {
        (Ok(named), Some(stdout)) => {
            files::is_same(&named, &stdout) && path != Path::new("/dev/null")
        }
        _ => false,
    }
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
