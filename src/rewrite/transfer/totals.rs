//! What a transfer is asked for, and what it says of its result.

use std::collections::{BTreeMap, BTreeSet};

use crate::keys::selection::Selection;
use crate::rewrite::adjustments::Adjustments;
use crate::rewrite::relations::Related;
use crate::rewrite::strip::Stripping;
use crate::rewrite::templates::Renumbering;
use crate::server::owners::Owners;
use crate::server::rules::{Storage, Target};

#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub target: &'a Target,
    pub selection: &'a Selection,
    pub adjustments: Adjustments,
    pub allow_loss: bool,
    /// Whether the output is to be an AOF, even if the input is a snapshot.
    pub makes_aof: bool,
    pub strip: Stripping<'a>,
}

impl Options<'_> {
    /// Whether an output with these totals is to be kept.
    pub fn accepts(&self, totals: &Totals) -> bool {
        totals.losses == 0 || self.allow_loss
    }
}

/// What the input is to the output.
#[derive(Clone, Copy)]
pub enum Role<'a> {
    /// The output stands for this input alone, and keeps all its records in their order.
    Original,
    /// It gives only keys, functions and module data. The caller writes the records that describe a
    /// whole file, and has excluded those that other inputs repeat.
    Shard { renumbering: &'a Renumbering, owners: &'a Owners },
}

impl<'a> Role<'a> {
    pub fn owners(self) -> Option<&'a Owners> {
        match self {
            Self::Original => None,
            Self::Shard { owners, .. } => Some(owners),
        }
    }
}

#[derive(Default)]
pub struct Totals {
    pub keys: u64,
    pub reencoded_keys: u64,
    pub losses: u64,
    /// What the user should know though no data is lost, and how often it came up. A note on the
    /// whole file has a count of zero.
    pub notes: BTreeMap<&'static str, u64>,
    /// The data types of the modules that the output needs.
    pub modules: BTreeSet<String>,
    /// The highest database in the output, if a server with default settings lacks it.
    pub high_database: Option<u64>,
    /// What the output is to a server. `None` if that is a payload or commands, or may be either.
    pub storage: Option<Storage>,
    /// The commands of an AOF that are kept.
    pub commands: u64,
    /// How many of the losses are commands that the target lacks.
    pub lost_commands: u64,
    /// The commands that are kept though they are not understood, by name.
    pub unchecked: BTreeSet<String>,
    pub related: Related,
}

impl Totals {
    /// Noise can look like any number of modules.
    pub const MOST_MODULES: usize = 100;

    pub fn note(&mut self, what: &'static str) {
        *self.notes.entry(what).or_default() += 1;
    }

    pub fn note_once(&mut self, what: &'static str) {
        self.notes.insert(what, 0);
    }

    pub fn add_unchecked(&mut self, name: String) {
        if self.unchecked.len() < Self::MOST_MODULES {
            self.unchecked.insert(name);
        }
    }

    /// Names the commands that are not understood, if there are any.
    pub fn unchecked_note(&self) -> Option<String> {
        let names = Vec::from_iter(self.unchecked.iter().map(String::as_str)).join(", ");
        (!names.is_empty()).then(|| {
            format!("these commands are not known, so they are copied with no check: {names}")
        })
    }

    pub fn absorb(&mut self, other: Self) {
        self.keys += other.keys;
        self.reencoded_keys += other.reencoded_keys;
        self.losses += other.losses;
        self.commands += other.commands;
        self.storage = self.storage.max(other.storage);
        self.related.absorb(other.related);
        self.lost_commands += other.lost_commands;
        other.unchecked.into_iter().for_each(|name| self.add_unchecked(name));
        self.high_database = self.high_database.max(other.high_database);
        self.modules
            .extend(other.modules.into_iter().take(Self::MOST_MODULES - self.modules.len()));

        other
            .notes
            .into_iter()
            .for_each(|(what, count)| *self.notes.entry(what).or_default() += count);
    }

    /// Whether the target loads the output with no more settings than it has.
    pub fn is_loaded_by(&self, target: &Target) -> bool {
        let has_modules = self.modules.iter().all(|name| target.has_module(name));
        self.high_database.is_none()
            && self.storage.is_none_or(|storage| target.ignores(storage).is_none())
            && has_modules
    }

    /// Whether all of it also works once it is loaded.
    pub fn works_on(&self, target: &Target) -> bool {
        self.is_loaded_by(target) && self.related.parted().next().is_none()
    }
}
