//! Which keys a command applies to.

use std::ops::Range;
use std::sync::Arc;

use super::glob::Glob;
use crate::module::DataType;
use crate::rdb::context::Context;
use crate::rdb::{Key, Type};
use crate::server::slot::{SlotRange, slot};

/// Some records, and what those before them have said.
pub type Located = (Range<u64>, Context);

/// A key is selected if it matches one of each kind of condition that is given.
#[derive(Debug, Clone, Default)]
pub struct Selection {
    pub globs: Vec<Glob>,
    pub dbs: Vec<u64>,
    /// Some of `Selection::type_names`.
    pub types: Vec<String>,
    pub slots: Vec<SlotRange>,
    /// The offsets of records that are passed over, in ascending order, because another input has
    /// them too.
    pub excluded: Arc<[u64]>,
    /// The bytes and the context of every selected key, if a search has found them all.
    pub located: Option<Arc<[Located]>>,
}

impl Selection {
    #[inline]
    pub fn is_everything(&self) -> bool {
        self.globs.is_empty()
            && self.dbs.is_empty()
            && self.types.is_empty()
            && self.slots.is_empty()
    }

    #[inline]
    pub fn has_db(&self, db: u64) -> bool {
        self.dbs.is_empty() || self.dbs.contains(&db)
    }

    #[inline(always)]
    pub fn matches(&self, key: &Key) -> bool {
        (self.is_everything() && self.excluded.is_empty()) || self.admits(key)
    }

    fn admits(&self, key: &Key) -> bool {
        self.has_db(key.db)
            && (self.types.is_empty() || self.has_type(key))
            && self.has_name(&key.name)
            && !self.excludes(key.offset)
    }

    /// The names of the server's own types, and of those of modules.
    pub fn type_names() -> Vec<&'static str> {
        let mut names = Type::ALL.map(Type::name).to_vec();
        let of_modules = DataType::all().map(|data_type| data_type.name);
        names.extend(of_modules.filter(|name| !names.contains(name)).collect::<Vec<_>>());
        names
    }

    fn has_type(&self, key: &Key) -> bool {
        let of_module = key.module.and_then(DataType::named_by).map(|data_type| data_type.name);
        self.types.iter().any(|name| name == key.data_type().name() || of_module == Some(name))
    }

    /// Whether some names are not selected.
    pub fn limits_names(&self) -> bool {
        !self.globs.is_empty() || !self.slots.is_empty()
    }

    pub fn has_name(&self, name: &[u8]) -> bool {
        (self.globs.is_empty() || self.globs.iter().any(|glob| glob.matches(name)))
            && (self.slots.is_empty() || self.has_slot(slot(name)))
    }

    fn has_slot(&self, slot: u16) -> bool {
        self.slots.iter().any(|range| range.contains(&slot))
    }

    #[inline]
    pub fn excludes(&self, offset: u64) -> bool {
        !self.excluded.is_empty() && self.excluded.binary_search(&offset).is_ok()
    }
}
