//! The commands of one file, and the place of that file in its AOF.

use crate::aof::manifest::Entry;
use crate::aof::reader::Items;
use crate::base::error::{Error, Result};
use crate::base::fault::PartName;
use crate::base::limits::Limits;
use crate::base::text::label;
use crate::input::Input;
use crate::input::seekable::Seekable;
use crate::keys::source::{CommandBytes, Source};

/// Where a file stands among those of its AOF.
#[derive(Debug, Clone)]
pub struct FilePlace {
    /// Its line in the manifest and its name, if there is a manifest.
    pub entry: Option<Entry>,
    pub name: Option<PartName>,
    pub is_first: bool,
    /// A server forgives an unfinished end only in the last file.
    pub is_last: bool,
    /// Whether the manifest lists an earlier file that is not there.
    pub follows_missing_file: bool,
}

impl FilePlace {
    /// The place of a file that is all of its AOF.
    pub const ALONE: Self = Self {
        entry: None,
        name: None,
        is_first: true,
        is_last: true,
        follows_missing_file: false,
    };

    pub fn section(&self, CommandBytes { file, start, limits }: CommandBytes) -> CommandSection {
        CommandSection { file, start, limits, place: self.clone() }
    }

    /// The section of a file that has no snapshot.
    pub fn whole_section(&self, input: Input) -> Result<CommandSection> {
        let file = input.data.into_whole()?;
        Ok(self.section(CommandBytes { file, start: 0, limits: input.limits }))
    }

    /// The commands that follow the snapshot which `source` has read to its end.
    pub fn section_after(&self, source: &mut Source) -> Result<Option<CommandSection>> {
        Ok(source.commands()?.map(|bytes| self.section(bytes)))
    }

    /// Names the file in a fault.
    pub fn name_in(&self, error: Error) -> Error {
        match error {
            Error::Damaged(fault) => fault.in_part(self.name.as_ref()).into(),
            other => other,
        }
    }

    /// " of NAME", to follow an offset in a message. Empty for a file that stands alone.
    pub fn of_name(&self) -> String {
        self.name.as_ref().map_or(String::new(), |part| format!(" of {}", label(&part.name, 200)))
    }
}

/// The commands from `start` to the end of a file. They begin in database 0.
#[derive(Clone)]
pub struct CommandSection {
    pub file: Seekable,
    pub start: u64,
    pub limits: Limits,
    pub place: FilePlace,
}

impl CommandSection {
    /// Reads on from an offset at which an item starts.
    pub fn items(&self, offset: u64) -> Items<'static> {
        Items::new(self.file.window(offset), self.limits.string)
    }
}
