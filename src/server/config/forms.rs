//! The forms in which people have their settings: a `redis.conf`, and each way in which `redis-cli`
//! prints the reply to `CONFIG GET`.

use serde_json::Value;

use crate::base::words;

/// One setting, as it is written.
pub struct Directive {
    /// The number of its line, from 1.
    pub line: usize,
    pub name: String,
    /// `None` if their quotes are wrong. `CONFIG GET` always gives one word.
    pub words: Option<Vec<String>>,
}

type Word = (usize, String);

fn text_of(words: Vec<Vec<u8>>) -> impl Iterator<Item = String> {
    words.into_iter().map(|word| String::from_utf8_lossy(&word).into())
}

/// Fails with what is wrong, and where.
pub fn directives(text: &str) -> Result<Vec<Directive>, String> {
    let lines = (1..).zip(text.lines().map(str::trim)).skip_while(|(_, line)| line.is_empty());
    let lines = Vec::from_iter(lines);
    let Some(&(first_number, first)) = lines.first() else { return Ok(Vec::new()) };

    // `CONFIG GET` gives names and values in turn.
    let is_one_word = |line: &str| !line.contains(char::is_whitespace) && !line.starts_with('#');
    let in_turn = if first.starts_with(['[', '{']) {
        json(text)?.into_iter().map(|word| (first_number, word)).collect()
    } else if first.starts_with('"') && first.contains("\",\"") {
        each_line(&lines, |line| words::split_at_commas(line.as_bytes()))?
    } else if after_number(first).is_some() {
        each_line(&lines, |line| match after_number(line) {
            Some(rest) => words::split(rest.replacen("\" => ", "\" ", 1).as_bytes()),
            // A prompt may have been copied with the reply.
            None => Some(Vec::new()),
        })?
    } else if lines.iter().step_by(2).all(|(_, line)| is_one_word(line)) {
        lines.iter().map(|&(number, line)| (number, line.into())).collect()
    } else {
        return Ok(lines.into_iter().filter_map(of_conf_line).collect());
    };

    let of_pair = |pair: &[Word]| Directive {
        line: pair[0].0,
        name: pair[0].1.clone(),
        words: Some(vec![pair.get(1).map_or(String::new(), |(_, value)| value.clone())]),
    };
    Ok(in_turn
        .chunks(2)
        .filter(|pair| pair.iter().any(|(_, word)| !word.is_empty()))
        .map(of_pair)
        .collect())
}

fn of_conf_line((number, line): (usize, &str)) -> Option<Directive> {
    let first = line.split_whitespace().next().filter(|first| !first.starts_with('#'))?;
    let mut words = words::split(line.as_bytes()).map(text_of);
    let name = words.as_mut().and_then(Iterator::next).unwrap_or(first.into());
    Some(Directive { line: number, name, words: words.map(Iterator::collect) })
}

fn each_line(
    lines: &[(usize, &str)],
    split: impl Fn(&str) -> Option<Vec<Vec<u8>>>,
) -> Result<Vec<Word>, String> {
    let mut all = Vec::new();
    for &(number, line) in lines {
        let words = split(line).ok_or_else(|| format!("line {number}: a quote is not closed"))?;
        all.extend(text_of(words).map(|word| (number, word)));
    }
    Ok(all)
}

/// What follows the `12)` or `12#` with which redis-cli numbers a line on a terminal.
fn after_number(line: &str) -> Option<&str> {
    let rest = line.strip_prefix(|c: char| c.is_ascii_digit())?;
    rest.trim_start_matches(|c: char| c.is_ascii_digit()).strip_prefix([')', '#'])
}

/// `redis-cli --json` prints an object, and with `-2` an array.
fn json(text: &str) -> Result<Vec<String>, String> {
    let items = match serde_json::from_str(text).map_err(|why| format!("it is not JSON: {why}"))? {
        Value::Array(items) => items,
        Value::Object(map) => {
            map.into_iter().flat_map(|(name, value)| [name.into(), value]).collect()
        }
        _ => Vec::new(),
    };
    let word = |item| match item {
        Value::String(text) => text,
        Value::Null => String::new(),
        other => other.to_string(),
    };
    Ok(items.into_iter().map(word).collect())
}
