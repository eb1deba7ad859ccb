//! The output of a command that takes a file or a folder, and writes the same.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;

use super::pending::Pending;
use super::pending_folder::PendingFolder;
use super::source::Reading;
use crate::log::output::Destination;

/// It appears only when `commit` is called.
pub enum PendingAof {
    File(Pending),
    /// With the file in it that is being written.
    Folder(PendingFolder, Option<Pending>),
}

impl PendingAof {
    pub fn at(output: &Path, reading: &Reading, input: &Path) -> Result<Self> {
        Ok(match reading.is_folder(input) {
            true => Self::folder(output)?,
            false => Self::File(Pending::binary(Some(output))?),
        })
    }

    pub fn folder(output: &Path) -> Result<Self> {
        Ok(Self::Folder(PendingFolder::at(output)?, None))
    }

    /// Whether it would change one of the inputs that have been opened.
    pub fn is_an_input(&self) -> bool {
        matches!(self, Self::File(file) if file.is_an_input())
    }

    pub fn commit(self) -> Result<()> {
        match self {
            Self::File(file) => file.commit(),
            Self::Folder(folder, last) => {
                last.map_or(Ok(()), Pending::commit).and_then(|()| folder.commit())
            }
        }
    }
}

impl Destination for PendingAof {
    fn create(&mut self, name: &[u8]) -> crate::Result<&mut (dyn Write + Send)> {
        match self {
            Self::File(file) => Ok(file),
            Self::Folder(folder, last) => {
                let ended = last.take().map_or(Ok(()), Pending::commit);
                let next = ended.and_then(|()| folder.create(name));
                Ok(last.insert(next.map_err(|error| io::Error::other(format!("{error:#}")))?))
            }
        }
    }
}
