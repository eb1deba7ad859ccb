//! Reads settings from a `redis.conf`, or from what `CONFIG GET` printed.

use std::path::PathBuf;

use super::settings::Settings;

pub struct ConfigError {
    /// The file that is wrong, once the code that opened it has said so.
    pub file: Option<PathBuf>,
    pub why: String,
}

/// The words of a line. Quotes keep a word together, and are dropped.
fn words(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    let mut rest = line.trim();

    while let Some(first) = rest.chars().next() {
        let (word, after) = match first {
            '"' | '\'' => rest[1..].split_once(first).unwrap_or((&rest[1..], "")),
            _ => rest.split_once(char::is_whitespace).unwrap_or((rest, "")),
        };
        words.push(word);
        rest = after.trim_start();
    }
    words
}

/// What follows the `12)` or `12#` with which redis-cli numbers a line.
fn after_number(line: &str) -> Option<&str> {
    let rest = line.trim_start().strip_prefix(|c: char| c.is_ascii_digit())?;
    rest.trim_start_matches(|c: char| c.is_ascii_digit()).strip_prefix([')', '#'])
}

/// Each name and its value, with the number of its line.
fn directives(text: &str) -> Vec<(usize, &str, String)> {
    let lines = (1..).zip(text.lines());
    let first = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();

    // `CONFIG GET` gives names and values in turn: numbered on a terminal, and bare in a pipe.
    let in_turn: Vec<(usize, &str)> = if after_number(first).is_some() {
        lines
            .filter_map(|(number, line)| Some((number, after_number(line)?)))
            .flat_map(|(number, rest)| words(rest).into_iter().map(move |word| (number, word)))
            .filter(|&(_, word)| word != "=>")
            .collect()
    } else if words(first).len() == 1 && !first.trim_start().starts_with('#') {
        lines
            .map(|(number, line)| (number, line.trim()))
            .skip_while(|(_, l)| l.is_empty())
            .collect()
    } else {
        return lines
            .filter(|(_, line)| !line.trim_start().starts_with('#'))
            .filter_map(|(number, line)| {
                let words = words(line);
                let (&name, rest) = words.split_first()?;
                let taken = if name.eq_ignore_ascii_case("rename-command") { 2 } else { 1 };
                Some((number, name, rest[..rest.len().min(taken)].join(" ")))
            })
            .collect();
    };
    in_turn.chunks_exact(2).map(|pair| (pair[0].0, pair[0].1, pair[1].1.into())).collect()
}

/// Applies the settings that matter here, and passes over the rest. `include` is called with the
/// name of each file that the text includes, at its place.
pub fn apply(
    settings: &mut Settings,
    text: &str,
    include: &mut dyn FnMut(&mut Settings, &str) -> Result<(), ConfigError>,
) -> Result<(), ConfigError> {
    for (line, name, value) in directives(text) {
        let is_name = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
        let applied = if !is_name {
            Err("expected the name of a setting, as in redis.conf or from CONFIG GET".into())
        } else if name.eq_ignore_ascii_case("include") {
            // `CONFIG GET` lists it, with no value.
            if !value.is_empty() {
                include(settings, &value)?;
            }
            Ok(())
        } else {
            settings.set_if_known(name, &value).map(drop)
        };
        applied.map_err(|why| ConfigError { file: None, why: format!("line {line}: {why}") })?;
    }
    Ok(())
}
