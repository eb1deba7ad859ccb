//! Accounts for every line of a configuration and of the files that it includes.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::forms::{self, Directive};
use super::other_names::{self, Effect};
use crate::server::settings::Settings;

pub struct ConfigError {
    /// The file that is wrong, once the code that opened it has said so.
    pub file: Option<PathBuf>,
    pub why: String,
}

/// Reads the file of this name, with the same reader.
type Include<'i> = &'i mut dyn FnMut(&mut ConfigReader, &str) -> Result<(), ConfigError>;

#[derive(Default)]
pub struct ConfigReader {
    settings: Settings,
    has_known_setting: bool,
    unknown: BTreeSet<String>,
    not_modelled: BTreeSet<String>,
    with_extra_words: BTreeSet<String>,
}

impl ConfigReader {
    /// `include` is called for each file that the text includes, at its place.
    pub fn read(&mut self, text: &str, include: Include) -> Result<(), ConfigError> {
        let error = |why| ConfigError { file: None, why };
        for Directive { line, name, words } in forms::directives(text).map_err(error)? {
            let at_line = |why: String| error(format!("line {line}: {why}"));
            match (name.to_ascii_lowercase().as_str(), words.as_deref()) {
                // `CONFIG GET` lists it, with no value.
                ("include", Some([file])) if file.is_empty() => {}
                ("include", Some([file])) => include(self, file)?,
                ("include", _) => return Err(at_line("include takes one name".into())),
                (name, words) => self.add(name, words).map_err(at_line)?,
            }
        }
        Ok(())
    }

    fn add(&mut self, name: &str, words: Option<&[String]>) -> Result<(), String> {
        if !name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c)) {
            return Err(
                "expected the name of a setting, as in redis.conf or from CONFIG GET".into()
            );
        }
        let words = words.ok_or("a quote is not closed, or is inside a word")?;
        let (value, extra) =
            words.split_at(words.len().min(if name == "rename-command" { 2 } else { 1 }));
        let value = value.join(" ");

        if self.settings.set_if_known(name, &value)? {
            // What follows the file of a module is for the module.
            if !extra.is_empty() && name != "loadmodule" {
                self.with_extra_words.insert(name.into());
            }
        } else {
            match other_names::effect(name, &value.to_ascii_lowercase()) {
                // A later line overrides an earlier one.
                Effect::None => _ = self.not_modelled.remove(name),
                Effect::NotModelled => _ = self.not_modelled.insert(name.into()),
                Effect::Unknown => {
                    self.unknown.insert(name.into());
                    return Ok(());
                }
            }
        }
        self.has_known_setting = true;
        Ok(())
    }

    /// The settings, and notes that name all that was not applied and may matter.
    pub fn finish(self) -> Result<(Settings, Vec<String>), ConfigError> {
        if !self.has_known_setting {
            let why =
                "no setting in it is known. Expected a redis.conf, or the reply to CONFIG GET";
            return Err(ConfigError { file: None, why: why.into() });
        }

        let lists = [
            (self.not_modelled, "not modelled, so the answer is for their defaults"),
            (self.unknown, "not known, so the answer does not allow for them"),
            (self.with_extra_words, "followed by extra words, with which a server does not start"),
        ];
        let notes = lists.into_iter().filter(|(names, _)| !names.is_empty()).map(|(names, why)| {
            format!("these settings are {why}: {}", Vec::from_iter(names).join(", "))
        });
        Ok((self.settings, notes.collect()))
    }
}
