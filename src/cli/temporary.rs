//! Temporary files and folders that only their owner can read, and that no signal leaves behind.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::{fs, io};

use tempfile::{Builder, NamedTempFile, TempDir};

use super::files;

/// What to remove if the program is interrupted.
fn paths() -> MutexGuard<'static, Vec<PathBuf>> {
    static PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
    PATHS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn watched<T: AsRef<Path>>(make: impl FnOnce(&mut Builder) -> io::Result<T>) -> io::Result<T> {
    static WATCHING: Once = Once::new();
    WATCHING.call_once(|| {
        // Without a watcher the work can still be done.
        let _ = files::on_interrupt(|| {
            let paths = paths();
            paths
                .iter()
                .for_each(|path| _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path)));
            paths
        });
    });

    let mut paths = paths();
    // The temporary name in an error would only puzzle the user.
    let made =
        make(Builder::new().prefix(".zinspect-")).map_err(|error| io::Error::from(error.kind()))?;
    paths.push(made.as_ref().into());
    Ok(made)
}

pub fn file_beside(path: &Path) -> io::Result<NamedTempFile> {
    watched(|builder| builder.tempfile_in(folder_of(path)))
}

pub fn folder_beside(path: &Path) -> io::Result<TempDir> {
    let folder = watched(|builder| builder.tempdir_in(folder_of(path)))?;
    files::keep_private(folder.path()).map(|()| folder)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
