//! Reads the file that `--config` names, and those that it includes.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::messages::note;
use crate::input::Data;
use crate::keys::glob::Glob;
use crate::server::config::{ConfigError, ConfigReader};
use crate::server::settings::Settings;
use crate::view::path::name_of;

/// Far more than any configuration, so that a snapshot named by mistake is not read whole.
const LARGEST: u64 = 4 << 20;

/// More files than this must be including each other.
const MOST_FILES: usize = 200;

pub fn read(path: &Path) -> Result<Settings, String> {
    let mut reader = ConfigReader::default();
    let read = read_nested(path, &mut reader, &mut 0).and_then(|()| reader.finish());
    let (settings, notes) = read.map_err(|ConfigError { file, why }| {
        format!("{}: {why}", name_of(file.as_deref().unwrap_or(path)))
    })?;
    notes.iter().for_each(|text| note(format_args!("{}: {text}", name_of(path))));
    Ok(settings)
}

fn read_nested(
    path: &Path,
    reader: &mut ConfigReader,
    count: &mut usize,
) -> Result<(), ConfigError> {
    let in_file = |why: String| ConfigError { file: Some(path.into()), why };
    *count += 1;
    if *count > MOST_FILES {
        return Err(in_file("the files include each other".into()));
    }

    let text = text_of(path).map_err(|error| in_file(error.to_string()))?;
    let mut include = |reader: &mut ConfigReader, name: &str| {
        matching(path.parent().unwrap_or(path), name)
            .iter()
            .try_for_each(|included| read_nested(included, reader, count))
    };
    reader
        .read(&text, &mut include)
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

fn has_wildcards(name: &[u8]) -> bool {
    name.iter().any(|byte| b"*?[".contains(byte))
}

/// The files that a name stands for, in order, as glob(3) finds them.
fn matching(folder: &Path, name: &str) -> Vec<PathBuf> {
    if !has_wildcards(name.as_bytes()) {
        return vec![folder.join(name)];
    }

    let mut paths = vec![folder.to_owned()];
    for part in Path::new(&name.replace("[!", "[^")) {
        paths = paths.iter().flat_map(|folder| matching_in(folder, part)).collect();
    }
    paths.retain(|path| path.is_file());
    paths.sort_by(|first, second| first.as_os_str().cmp(second.as_os_str()));
    paths
}

fn matching_in(folder: &Path, part: &OsStr) -> Vec<PathBuf> {
    let pattern = part.as_encoded_bytes();
    if !has_wildcards(pattern) {
        return vec![folder.join(part)];
    }

    // No wildcard matches a dot at the start of a name.
    let glob = Glob::new(pattern);
    let is_match =
        |name: &[u8]| glob.matches(name) && (pattern.starts_with(b".") || !name.starts_with(b"."));
    let names = fs::read_dir(folder.join("."))
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.file_name());
    names.filter(|name| is_match(name.as_encoded_bytes())).map(|name| folder.join(name)).collect()
}
