//! Writes an AOF in the shape of its input: one file, or a folder with a manifest.

use std::io::Write;

use super::folder::Manifest;
use super::section::FilePlace;
use crate::aof::manifest::{self, Entry, FileType};
use crate::base::error::Result;
use crate::input::Kind;

/// The name that servers give an AOF of one file.
const USUAL_NAME: &[u8] = b"appendonly.aof";

/// Where the files go.
pub trait Destination {
    /// Ends the last file, and starts another. A destination that is one file ignores the name.
    fn create(&mut self, name: &[u8]) -> Result<&mut (dyn Write + Send)>;
}

/// A destination for an input of one file.
pub struct OneFile<W>(pub W);

impl<W: Write + Send> Destination for OneFile<W> {
    fn create(&mut self, _: &[u8]) -> Result<&mut (dyn Write + Send)> {
        Ok(&mut self.0)
    }
}

pub struct AofWriter<'d> {
    destination: &'d mut dyn Destination,
    manifest_name: Vec<u8>,
    entries: Vec<Entry>,
}

impl<'d> AofWriter<'d> {
    /// `manifest` is that of the input.
    pub fn new(destination: &'d mut dyn Destination, manifest: Option<&Manifest>) -> Self {
        let manifest_name = manifest.map(|manifest| manifest.name.clone()).unwrap_or_default();
        Self { destination, manifest_name, entries: Vec::new() }
    }

    /// Starts the output for the input's file in this place.
    pub fn file(&mut self, place: &FilePlace) -> Result<&mut (dyn Write + Send)> {
        self.entries.extend(place.entry.clone());
        self.destination.create(place.entry.as_ref().map_or(USUAL_NAME, |entry| &entry.name))
    }

    /// Starts a new AOF, whose base is the whole input. `name` is the server's `appendfilename`.
    pub fn base(&mut self, name: &[u8], kind: Kind) -> Result<&mut (dyn Write + Send)> {
        let ending = if kind == Kind::Rdb { ".1.base.rdb" } else { ".1.base.aof" };
        let base = [name, ending.as_bytes()].concat();
        self.manifest_name = [name, b".manifest"].concat();
        self.entries.push(Entry { name: base.clone(), seq: 1, file_type: FileType::Base });
        self.destination.create(&base)
    }

    /// As `base`, for a server that reads no manifest.
    pub fn only_file(&mut self, name: &[u8]) -> Result<&mut (dyn Write + Send)> {
        self.destination.create(name)
    }

    /// Starts the only file, for a server that reads no manifest.
    pub fn into_one_file(self) -> Result<&'d mut (dyn Write + Send)> {
        self.destination.create(self.manifest_name.strip_suffix(b".manifest").unwrap_or(USUAL_NAME))
    }

    /// Adds the manifest, if there are files for one.
    pub fn finish(self) -> Result<()> {
        if self.entries.is_empty() {
            return Ok(());
        }
        let out = self.destination.create(&self.manifest_name)?;
        Ok(out.write_all(&manifest::encode(&self.entries))?)
    }
}
