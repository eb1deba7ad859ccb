//! Which modules a server has, by its release and its `loadmodule` lines.

use super::rules::Target;
use crate::base::fault::{Code, Fault};
use crate::base::finding::{Finding, Load};
use crate::module::Module;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    Loaded,
    Missing,
    /// A module is loaded that we do not know, and it may be this one.
    Unknown,
}

/// A `loadmodule` setting is the path of a file, or the stored name of one of the module's types.
fn is_file(setting: &str) -> bool {
    setting.contains(['/', '.'])
}

fn module_of(setting: &str) -> Option<&'static Module> {
    if is_file(setting) { Module::of_file(setting) } else { Module::of_type(setting) }
}

impl Target {
    fn loaded_modules(&self) -> impl Iterator<Item = &'static Module> {
        let is_built_in =
            |module: &&Module| module.stored_names().any(|name| self.server.has_module(name));
        let named = self.settings.modules.iter().filter_map(|setting| module_of(setting));
        named.chain(Module::all().filter(is_built_in))
    }

    /// Whether the user has said what modules it has.
    pub(crate) fn lists_modules(&self) -> bool {
        !self.settings.modules.is_empty()
    }

    /// The settings that name a module that we do not know.
    fn unknown_modules(&self) -> impl Iterator<Item = &str> {
        self.settings
            .modules
            .iter()
            .map(String::as_str)
            .filter(|setting| module_of(setting).is_none())
    }

    /// Those of them that are files, and so do not say what types they own.
    pub(crate) fn unknown_module_files(&self) -> impl Iterator<Item = &str> {
        self.unknown_modules().filter(|setting| is_file(setting))
    }

    /// Whether it has the module that owns the type with this stored name.
    pub(crate) fn module_of_type(&self, name: &str) -> Presence {
        let owns = |module: &Module| module.stored_names().any(|own| own == name);
        if self.settings.modules.iter().any(|setting| setting == name)
            || self.loaded_modules().any(owns)
        {
            Presence::Loaded
        } else if self.unknown_module_files().next().is_some() {
            Presence::Unknown
        } else {
            Presence::Missing
        }
    }

    pub(crate) fn has_module(&self, name: &str) -> bool {
        self.module_of_type(name) == Presence::Loaded
    }

    /// The finding for data of this type at `offset`, unless its module is loaded.
    pub(crate) fn module(&self, name: &str, offset: u64) -> Option<Finding> {
        let fault = || {
            Fault::new(Code::NeedsModule, offset, "module", name, "one that is loaded")
                .with_hint(format!("if it is, pass --set loadmodule={name}"))
        };
        match self.module_of_type(name) {
            Presence::Loaded => None,
            Presence::Missing => Some(Finding::error(fault())),
            Presence::Unknown => Some(Finding::warning(fault()).with_load(Load::Unknown)),
        }
    }

    /// Whether it has the module that a command of this name comes from.
    pub(crate) fn module_of_command(&self, name: &[u8]) -> Presence {
        if self.loaded_modules().any(|module| module.has_command(name)) {
            Presence::Loaded
        } else if self.unknown_modules().next().is_some() {
            Presence::Unknown
        } else {
            Presence::Missing
        }
    }
}
