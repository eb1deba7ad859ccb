//! What the user has asked to leave out of an output: functions, or the data of some modules.

use crate::module::{DataType, Module};
use crate::rdb::primitive::ModuleId;
use crate::server::commands;
use crate::server::modules::Presence;
use crate::server::rules::Target;

/// One word of `--strip`.
#[derive(Debug, Clone, PartialEq)]
pub enum Strip {
    Functions,
    Modules,
    /// Those that the target is not said to have.
    MissingModules,
    /// One type, by our name for it or by its name in a file, or a whole module by its word.
    Named(String),
}

impl Strip {
    /// Every word but the names that types have in a file.
    pub fn words() -> Vec<&'static str> {
        let mut words = vec!["modules", "missing-modules", "functions"];
        words.extend(DataType::all().map(|known| known.name));
        for word in Module::all().filter_map(|module| module.word) {
            if !words.contains(&word) {
                words.push(word);
            }
        }
        words
    }

    /// A stored name of nine characters is taken too. A word that is spelled wrong may look like
    /// one, and then strips nothing, so the output still has its data.
    pub fn parse(word: &str) -> Result<Self, String> {
        match word {
            "functions" => Ok(Self::Functions),
            "modules" => Ok(Self::Modules),
            "missing-modules" => Ok(Self::MissingModules),
            _ if Self::words().contains(&word) || ModuleId::new(word.as_bytes(), 0).is_some() => {
                Ok(Self::Named(word.into()))
            }
            _ => Err(format!(
                "the choices are {}, and the nine characters that name a type in a file",
                Self::words().join(", ")
            )),
        }
    }
}

fn is_named(known: &DataType, word: &str) -> bool {
    word == known.name || word == known.stored_name
}

/// All the words of `--strip`.
#[derive(Clone, Copy, Default)]
pub struct Stripping<'s>(pub &'s [Strip]);

impl Stripping<'_> {
    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    pub fn takes_functions(self) -> bool {
        self.0.contains(&Strip::Functions)
    }

    /// Whether data of the type with this stored name goes.
    pub fn takes_type(self, name: &str, target: &Target) -> bool {
        self.0.iter().any(|strip| match strip {
            Strip::Functions => false,
            Strip::Modules => true,
            Strip::MissingModules => !target.has_module(name),
            Strip::Named(word) => {
                word == name
                    || DataType::all().any(|known| known.stored_name == name && known.name == word)
                    || Module::of_type(name).is_some_and(|module| module.word == Some(word))
            }
        })
    }

    /// Whether a command of this name goes, because it changes such data.
    #[inline]
    pub fn takes_command(self, name: &[u8], target: Option<&Target>) -> bool {
        let is_of_module =
            || commands::is_of_module(name) || DataType::all().any(|known| known.has_command(name));
        let is_loaded =
            || target.is_some_and(|target| target.module_of_command(name) == Presence::Loaded);

        self.0.iter().any(|strip| match strip {
            Strip::Functions => false,
            Strip::Modules => is_of_module(),
            Strip::MissingModules => is_of_module() && !is_loaded(),
            Strip::Named(word) => {
                let is_whole = |module: &Module| {
                    module.word == Some(word)
                        || (module.values.is_empty()
                            && module.stored_names().any(|own| own == word))
                };
                DataType::all().any(|known| is_named(known, word) && known.has_command(name))
                    || Module::all().any(|module| is_whole(module) && module.has_command(name))
            }
        })
    }
}
