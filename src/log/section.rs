//! The commands of one file.

use crate::aof::reader::Items;
use crate::base::fault::PartName;
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;

/// They run from `start` to the end of the file, and begin in database 0.
#[derive(Clone)]
pub struct CommandSection {
    pub file: Seekable,
    pub start: u64,
    pub limits: Limits,
    /// The file's name, if it is one of several.
    pub part: Option<PartName>,
    /// Whether it is the last of them, in which a server forgives an end that is cut short.
    pub is_last: bool,
}

impl CommandSection {
    pub fn new(file: Seekable, start: u64, limits: Limits) -> Self {
        Self { file, start, limits, part: None, is_last: true }
    }

    /// Reads on from an offset at which an item starts.
    pub fn items(&self, offset: u64) -> Items<'static> {
        Items::new(self.file.window(offset), self.limits.string)
    }
}
