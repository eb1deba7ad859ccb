//! The modules that are known, and their types.

use std::ops::RangeInclusive;

use super::decoder::Decoder;
use super::grammar::Steps;
use super::{bloom, graph, json, search, timeseries, valkey, vectorset};
use crate::rdb::Key;
use crate::rdb::primitive::ModuleId;

static MODULES: [&Module; 8] = [
    &json::MODULE,
    &timeseries::MODULE,
    &vectorset::MODULE,
    &bloom::MODULE,
    &search::MODULE,
    &graph::MODULE,
    &valkey::BLOOM,
    &valkey::SEARCH,
];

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
    pub fn all() -> impl Iterator<Item = &'static Self> {
        MODULES.into_iter()
    }

    /// The module that a file of this name usually holds. `path` is as in a `loadmodule` line.
    pub fn of_file(path: &str) -> Option<&'static Self> {
        let name = path.rsplit(['/', '\\']).next()?.to_ascii_lowercase();
        let stem = name.strip_suffix(".so").or(name.strip_suffix(".dylib"))?;
        let stem = stem.strip_prefix("lib").unwrap_or(stem);
        Self::all().find(|module| module.files.contains(&stem))
    }

    pub fn of_type(stored_name: &str) -> Option<&'static Self> {
        Self::all().find(|module| module.stored_names().any(|name| name == stored_name))
    }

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
    /// The types of keys.
    pub fn all() -> impl Iterator<Item = &'static Self> {
        Module::all().flat_map(|module| module.values)
    }

    /// The type of a key's value, whatever its version.
    pub fn named_by(id: ModuleId) -> Option<&'static Self> {
        Self::all().find(|data_type| id.has_name(data_type.stored_name))
    }

    /// The type of a key's value, if its version is known too.
    pub fn of_value(id: ModuleId) -> Option<&'static Self> {
        Self::named_by(id).filter(|data_type| data_type.versions.contains(&id.version()))
    }

    /// As `of_value`, for any key.
    pub fn of_key(key: &Key) -> Option<&'static Self> {
        Self::of_value(key.module?)
    }

    pub fn of_aux(id: ModuleId) -> Option<&'static Self> {
        Module::all().flat_map(|module| module.aux).find(|data_type| {
            id.has_name(data_type.stored_name) && data_type.versions.contains(&id.version())
        })
    }

    pub fn has_command(&self, name: &[u8]) -> bool {
        starts_with_any(name, self.commands)
    }

    /// Whether its content is one JSON text.
    pub fn is_json(&self) -> bool {
        self.name == json::NAME
    }
}

#[cfg(test)]
mod tests {
    use super::super::grammar::Step;
    use super::*;

    /// A row with no item would let a count that a file claims keep the cursor busy.
    fn check_rows(steps: Steps, depth: usize) {
        for step in steps.iter().filter(|_| depth < 8) {
            match *step {
                Step::Rows(name, _, row) => {
                    assert!(row.iter().any(|step| matches!(step, Step::Item(..))), "{name}");
                    check_rows(row, depth + 1);
                }
                Step::If(_, inner) | Step::Since(_, inner) | Step::Before(_, inner) => {
                    check_rows(inner, depth + 1)
                }
                Step::Item(..) | Step::Unknown(_) => {}
            }
        }
    }

    #[test]
    fn every_row_has_an_item_and_every_name_fits_an_id() {
        for module in Module::all() {
            module.values.iter().chain(module.aux).for_each(|known| check_rows(known.steps, 0));
            for name in module.stored_names() {
                assert!(ModuleId::new(name.as_bytes(), 0).is_some(), "{name}");
            }
        }
    }
}
