//! Temporary files and folders that only their owner can read, and that neither a signal nor a
//! panic leaves behind.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use super::{files, signals};

/// What to remove if the program ends early. Whoever makes, renames or removes one of these holds
/// the lock meanwhile, so a signal finds each either whole or gone.
static PATHS: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

type Paths = MutexGuard<'static, BTreeSet<PathBuf>>;

fn paths() -> Paths {
    PATHS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn remove(path: &Path) {
    let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

/// While the result is held, nothing new is made and nothing is put in place.
fn remove_all() -> Paths {
    let paths = paths();
    paths.iter().for_each(|path| remove(path));
    paths
}

fn watch() {
    // Without a watcher the work can still be done.
    let _ = signals::before_dying(remove_all);

    // A release build aborts on a panic, and drops nothing.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        drop(remove_all());
    }));
}

/// A file or a folder that is removed unless it is renamed.
pub struct Temporary(PathBuf);

impl Temporary {
    fn beside<T>(path: &Path, make: fn(&Path) -> io::Result<T>) -> io::Result<(Self, T)> {
        static WATCHING: Once = Once::new();
        WATCHING.call_once(watch);

        // With `make_in`, an error keeps the system's words and does not name the temporary path.
        let mut paths = paths();
        let mut builder = tempfile::Builder::new();
        let made =
            builder.prefix(".zinspect-").disable_cleanup(true).make_in(folder_of(path), make)?;
        let (made, path) = made.into_parts();
        paths.insert(path.to_path_buf());
        Ok((Self(path.to_path_buf()), made))
    }

    pub fn file_beside(path: &Path) -> io::Result<(Self, File)> {
        Self::beside(path, files::create_private)
    }

    pub fn folder_beside(path: &Path) -> io::Result<Self> {
        Self::beside(path, files::create_private_folder).map(|(folder, ())| folder)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn rename(self, to: &Path) -> io::Result<()> {
        let mut paths = paths();
        let renamed = fs::rename(&self.0, to).map(|()| paths.remove(&self.0));
        drop(paths);
        renamed.and_then(|_| files::sync_folder(folder_of(to)))
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut paths = paths();
        if paths.remove(&self.0) {
            remove(&self.0);
        }
    }
}

pub fn is_temporary(path: &Path) -> bool {
    paths().contains(path)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_removes_what_is_never_dropped() {
        let folder = tempfile::tempdir().unwrap();
        let temporary = Temporary::folder_beside(&folder.path().join("out")).unwrap();
        assert!(temporary.path().exists());
        assert!(std::panic::catch_unwind(|| panic!("on purpose")).is_err());
        assert!(!temporary.path().exists());
    }
}
