//! What a conversion is asked for, and what it says of its result.

use std::collections::{BTreeMap, BTreeSet};

use crate::keys::selection::Selection;
use crate::server::rules::Target;

#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub target: &'a Target,
    pub selection: &'a Selection,
    pub allow_loss: bool,
    pub strip_modules: bool,
    pub strip_functions: bool,
}

/// Data that is not in the output.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Loss<'a> {
    /// Its database and name. A function has none, and nor has a payload.
    pub key: Option<(u64, &'a [u8])>,
    /// Where its record starts in the input.
    pub offset: u64,
    /// A stable name for the kind of loss, such as `field-expiries`.
    pub code: &'static str,
    /// What is lost, in words for people.
    pub what: String,
    /// Whether `--strip` asked for it.
    pub(crate) is_stripped: bool,
}

#[derive(Default)]
pub struct Totals {
    pub keys: u64,
    pub reencoded_keys: u64,
    pub losses: u64,
    /// What the user should know though no data is lost, and how often it came up.
    pub notes: BTreeMap<&'static str, u64>,
    /// The data types of the modules that the output needs.
    pub modules: BTreeSet<String>,
    /// The highest database in the output, if a server with default settings lacks it.
    pub high_database: Option<u64>,
    /// The commands of an AOF that are kept.
    pub commands: u64,
}

impl Totals {
    /// Whether the target loads the output with no more settings than it has.
    pub fn is_loaded_by(&self, target: &Target) -> bool {
        let has_modules = self.modules.iter().all(|name| target.has_module(name));
        self.high_database.is_none() && (has_modules || target.settings.has_module_file())
    }
}
