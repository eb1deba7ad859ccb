//! Where text goes: to standard output as it comes, or to a file that appears only when it is
//! whole.

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use super::pending::Pending;
use super::stdout::{self, is_stdout};

/// For data, of which a reader may want only the start. A closed pipe ends the work.
pub fn text<T>(
    path: Option<&Path>,
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
) -> Result<T> {
    to(path, stdout::stream(), write)
}

/// For a report that is already made. A closed pipe changes nothing.
pub fn report<T>(
    path: Option<&Path>,
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
) -> Result<T> {
    to(path, stdout::report(), write)
}

fn to<T>(
    path: Option<&Path>,
    mut stdout: impl Write + Send,
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
) -> Result<T> {
    if let Some(path) = path.filter(|&path| !is_stdout(Some(path))) {
        let mut pending = Pending::at(path)?;
        let done = write(&mut pending)?;
        return pending.commit_beside_inputs().map(|()| done);
    }

    // Once the work is over, its outcome counts for more than a closed pipe.
    let done = write(&mut stdout);
    let flushed = stdout::UnlessClosed(stdout).flush();
    done.and_then(|done| Ok(flushed.map(|()| done)?))
}
