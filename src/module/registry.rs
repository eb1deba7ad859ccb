//! The list of the modules that are known, and the ways to find one of them or one of their types.

use super::types::{DataType, Module};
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

    /// Whether its content is one JSON text.
    pub fn is_json(&self) -> bool {
        self.name == json::NAME
    }
}

#[cfg(test)]
mod tests {
    use super::super::grammar::{Step, Steps};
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
