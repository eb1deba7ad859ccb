//! Which keys a command applies to, and under what names.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::glob::Glob;
use super::renaming::Renaming;
use super::search::Texts;
use crate::base::fingerprint::Hasher;
use crate::module::DataType;
use crate::rdb::context::Context;
use crate::rdb::{Key, Type};
use crate::server::slot::{SlotRange, slot};

/// Some records, and what those before them have said.
pub type Located = (Range<u64>, Context);

/// What has come up while keys were selected.
#[derive(Debug, Default)]
pub struct Seen {
    pub has_match: AtomicBool,
    /// Whether a value that could not be decoded was searched in vain.
    pub has_doubt: AtomicBool,
}

impl Seen {
    /// Whether `other` has anything that this lacks.
    pub fn lacks(&self, other: &Self) -> bool {
        self.pairs(other).any(|(own, other)| other.load(Relaxed) && !own.load(Relaxed))
    }

    pub fn absorb(&self, other: &Self) {
        self.pairs(other).for_each(|(own, other)| _ = own.fetch_or(other.load(Relaxed), Relaxed));
    }

    fn pairs<'s>(
        &'s self,
        other: &'s Self,
    ) -> impl Iterator<Item = (&'s AtomicBool, &'s AtomicBool)> {
        [(&self.has_match, &other.has_match), (&self.has_doubt, &other.has_doubt)].into_iter()
    }
}

pub fn hashed(key: &Key) -> u128 {
    Hasher::default().bytes(key.db, &key.name)
}

/// A key is selected if it matches one of each kind of condition that is given.
#[derive(Debug, Clone, Default)]
pub struct Selection {
    pub globs: Vec<Glob>,
    /// A key that matches one of these is left out.
    pub unwanted: Vec<Glob>,
    pub texts: Texts,
    /// The patterns are for a key's old name, and the slots for its new one.
    pub renaming: Renaming,
    /// The only keys that may be selected, as `hashed` gives them.
    pub only: Option<Arc<HashSet<u128>>>,
    pub seen: Arc<Seen>,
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
            && self.unwanted.is_empty()
            && self.texts.is_empty()
            && self.only.is_none()
    }

    /// Whether each key must be looked at before a tool sees it.
    #[inline]
    pub fn looks_ahead(&self) -> bool {
        !self.texts.is_empty() || !self.renaming.is_empty()
    }

    #[inline]
    pub fn has_db(&self, db: u64) -> bool {
        self.dbs.is_empty() || self.dbs.contains(&db)
    }

    /// Whether the key meets every condition that is not on its value.
    pub fn admits(&self, key: &Key, new_name: Option<&[u8]>) -> bool {
        self.has_db(key.db)
            && (self.types.is_empty() || self.has_type(key))
            && self.has_pattern_for(&key.name)
            && self.has_slot_of(new_name.unwrap_or(&key.name))
            && !self.excludes(key.offset)
            && self.only.as_ref().is_none_or(|only| only.contains(&hashed(key)))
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

    /// Whether only names that it asks for are selected.
    pub fn limits_names(&self) -> bool {
        !self.globs.is_empty() || !self.slots.is_empty()
    }

    pub fn has_name(&self, name: &[u8]) -> bool {
        self.has_pattern_for(name) && self.has_slot_of(name)
    }

    fn has_pattern_for(&self, name: &[u8]) -> bool {
        let is_in = |globs: &[Glob]| globs.iter().any(|glob| glob.matches(name));
        (self.globs.is_empty() || is_in(&self.globs)) && !is_in(&self.unwanted)
    }

    fn has_slot_of(&self, name: &[u8]) -> bool {
        let is_in_a_range = |slot| self.slots.iter().any(|range| range.contains(&slot));
        self.slots.is_empty() || is_in_a_range(slot(name))
    }

    #[inline]
    pub fn excludes(&self, offset: u64) -> bool {
        !self.excluded.is_empty() && self.excluded.binary_search(&offset).is_ok()
    }
}
