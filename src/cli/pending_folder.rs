//! A new folder, which appears whole or not at all.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::files;
use super::pending::{Pending, cannot_write};
use super::temporary::Temporary;
use crate::log::folder::file_name;
use crate::view::path::name_of;

pub struct PendingFolder {
    temporary: Temporary,
    path: PathBuf,
}

impl PendingFolder {
    pub fn at(path: &Path) -> Result<Self> {
        let is_empty = fs::read_dir(path).is_ok_and(|mut files| files.next().is_none());
        if path == Path::new("-") || (fs::symlink_metadata(path).is_ok() && !is_empty) {
            bail!("the output is a folder, so -o must name a new one, and not {}", name_of(path));
        }

        let path = fs::canonicalize(path).unwrap_or(path.into());
        let temporary = Temporary::folder_beside(&path).with_context(|| cannot_write(&path))?;
        Ok(Self { temporary, path })
    }

    /// A file in the folder, which the caller must commit.
    pub fn create(&self, name: &[u8]) -> Result<Pending> {
        Pending::at(&self.temporary.path().join(file_name(name)))
    }

    pub fn commit(self) -> Result<()> {
        let rename = || {
            if let Some(file) = fs::read_dir(self.temporary.path())?.next() {
                files::open_like(self.temporary.path(), &file?.metadata()?)?;
            }
            self.temporary.rename(&self.path)
        };
        rename().with_context(|| cannot_write(&self.path))
    }
}
