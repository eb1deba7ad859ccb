//! What the file of a module says of it, and of each of its types.

use std::ops::RangeInclusive;

use super::decoder::Decoder;
use super::grammar::Steps;

pub struct Module {
    /// The word for all of it in `--strip`, unless each type has a word of its own.
    pub word: Option<&'static str>,
    /// The usual names of its file, without `lib` in front and without the extension.
    pub files: &'static [&'static str],
    /// The types of its keys that we decode.
    pub values: &'static [DataType],
    /// Its records outside the keys that we decode.
    pub aux: &'static [DataType],
    /// The stored names of its other types.
    pub other_types: &'static [&'static str],
    /// How the names of its other commands start.
    pub other_commands: &'static [&'static str],
}

/// A type whose items we can read.
pub struct DataType {
    /// The nine characters in the file.
    pub stored_name: &'static str,
    /// The name in `module_type`, `--type` and `--strip`.
    pub name: &'static str,
    /// The name in a sentence.
    pub noun: &'static str,
    /// How the names of the commands that change it start.
    pub commands: &'static [&'static str],
    /// The field of `decoded` that lists its rows, if it has one.
    pub rows: Option<&'static str>,
    pub versions: RangeInclusive<u64>,
    pub(super) steps: Steps,
    pub(super) decoder: fn() -> Box<dyn Decoder>,
}

fn starts_with_any(name: &[u8], prefixes: &[&str]) -> bool {
    let start = |prefix: &&str| name.get(..prefix.len());
    prefixes.iter().any(|prefix| {
        start(prefix).is_some_and(|start| start.eq_ignore_ascii_case(prefix.as_bytes()))
    })
}

impl Module {
    /// The names in a file of all its types.
    pub fn stored_names(&self) -> impl Iterator<Item = &'static str> + use<> {
        let decoded = self.values.iter().chain(self.aux).map(|data_type| data_type.stored_name);
        decoded.chain(self.other_types.iter().copied())
    }

    pub fn has_command(&self, name: &[u8]) -> bool {
        starts_with_any(name, self.other_commands)
            || self.values.iter().chain(self.aux).any(|data_type| data_type.has_command(name))
    }
}

impl DataType {
    pub fn has_command(&self, name: &[u8]) -> bool {
        starts_with_any(name, self.commands)
    }
}
