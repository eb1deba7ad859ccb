//! Reads the file that `--config` names, and those that it includes.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::input::Data;
use crate::keys::selection::Glob;
use crate::server::config::{self, ConfigError};
use crate::server::settings::Settings;
use crate::view::path::name_of;

/// Far more than any configuration, so that a snapshot named by mistake is not read whole.
const LARGEST: u64 = 4 << 20;

/// More files than this must be including each other.
const MOST_FILES: usize = 200;

pub fn read(path: &Path, settings: &mut Settings) -> Result<(), String> {
    read_nested(path, settings, &mut 0).map_err(|ConfigError { file, why }| {
        format!("{}: {why}", name_of(file.as_deref().unwrap_or(path)))
    })
}

fn read_nested(path: &Path, settings: &mut Settings, count: &mut usize) -> Result<(), ConfigError> {
    let in_file = |why: String| ConfigError { file: Some(path.into()), why };
    *count += 1;
    if *count > MOST_FILES {
        return Err(in_file("the files include each other".into()));
    }

    let text = text_of(path).map_err(|error| in_file(error.to_string()))?;
    let mut include = |settings: &mut Settings, name: &str| {
        matching(&path.with_file_name(name))
            .iter()
            .try_for_each(|included| read_nested(included, settings, count))
    };
    config::apply(settings, &text, &mut include)
        .map_err(|error| if error.file.is_some() { error } else { in_file(error.why) })
}

fn text_of(path: &Path) -> crate::Result<String> {
    let mut bytes = Vec::new();
    Data::Stream(Box::new(File::open(path)?)).into_text()?.take(LARGEST).read_to_end(&mut bytes)?;
    if bytes.len() as u64 == LARGEST || bytes.contains(&0) {
        return Err(crate::Error::invalid("this is not a configuration file"));
    }
    Ok(String::from_utf8_lossy(&bytes).into())
}

/// The files that a name with wildcards stands for, in order.
fn matching(pattern: &Path) -> Vec<PathBuf> {
    let name = pattern.file_name().unwrap_or_default().as_encoded_bytes();
    if !name.iter().any(|byte| b"*?[".contains(byte)) {
        return vec![pattern.into()];
    }

    let glob = Glob::new(name);
    let entries = fs::read_dir(pattern.with_file_name(".")).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries
        .filter(|entry| glob.matches(entry.file_name().as_encoded_bytes()))
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths
}
