//! Bytes between quotes: redis-cli's output, `RESTORE` and `MONITOR` lines, and string literals.

use super::key_list::{Dumped, KeyForm, Paste};
use super::lossy::truncated;
use crate::base::error::{Error, Result};

/// The forms in which each reading is a reply of its own.
pub const REPLY_FORMS: [&str; 2] = ["redis-cli's quoted output", "a Python literal"];

/// Reads up to the closing `quote`, and gives the bytes and the rest. Line ends inside are a
/// terminal's wrapping, because real ones are escaped. With no `quote`, reads to the end.
pub fn unescape(mut text: &[u8], quote: Option<u8>) -> Option<(Vec<u8>, &[u8])> {
    let mut next = || {
        text = &text[text
            .iter()
            .take_while(|byte| matches!(byte, b'\r' | b'\n') && quote.is_some())
            .count()..];
        text.split_off_first().copied()
    };

    let mut bytes = Vec::new();
    loop {
        bytes.push(match next() {
            byte if byte == quote => break,
            Some(b'\\') => match next()? {
                b'x' => {
                    let mut byte = [0];
                    hex::decode_to_slice([next()?, next()?], &mut byte).ok()?;
                    byte[0]
                }
                b'n' => b'\n',
                b'r' => b'\r',
                b't' => b'\t',
                b'a' => 7,
                b'b' => 8,
                b'v' => 11,
                b'f' => 12,
                other if other.is_ascii_alphanumeric() => return None,
                other => other,
            },
            byte => byte?,
        });
    }
    Some((bytes, text))
}

/// The words of one command as redis-cli splits them, and the text after its line.
fn words(mut text: &[u8]) -> Option<(Vec<Vec<u8>>, &[u8])> {
    let mut words = Vec::new();
    loop {
        text = &text[text.iter().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r')).count()..];
        let word;
        (word, text) = match text {
            [] | [b'\n', ..] => return Some((words, text)),
            [quote @ (b'"' | b'\''), rest @ ..] => unescape(rest, Some(*quote))?,
            _ => {
                let (word, rest) = text
                    .split_at(text.iter().position(u8::is_ascii_whitespace).unwrap_or(text.len()));
                (word.to_vec(), rest)
            }
        };
        words.push(word);
    }
}

/// What follows a prompt such as `127.0.0.1:6379[2]> `.
fn after_prompt(line: &str) -> Option<&str> {
    let (prompt, rest) = line.split_at(line.find(['>', '"', '\'', '\n'])?);
    rest.strip_prefix('>').filter(|_| !prompt.is_empty() && !prompt.starts_with('<'))
}

fn unclosed() -> Error {
    Error::unreadable(truncated("a quote is never closed, or an escape in it is broken"))
}

/// The key in `RESTORE key ttl payload ...`, perhaps behind `MONITOR`'s time and `[db client]`.
fn restore(words: &[Vec<u8>], line: u64) -> Option<(Dumped, bool)> {
    let number = |word: &[u8]| std::str::from_utf8(word).ok()?.parse::<f64>().ok();
    let at = words.iter().take(4).position(|word| {
        word.eq_ignore_ascii_case(b"restore") || word.eq_ignore_ascii_case(b"restore-asking")
    })?;
    let [name, ttl, payload, options @ ..] = &words[at + 1..] else { return None };
    let monitored =
        words.get(1).and_then(|word| number(word.strip_prefix(b"[")?)).filter(|_| at == 3);
    let absolute = options.iter().any(|option| option.eq_ignore_ascii_case(b"absttl"));
    let sent_ms = monitored.and(number(&words[0])).map(|seconds| (seconds * 1000.0) as i64);
    let db = monitored.unwrap_or(0.0) as u64;
    let ttl_ms = number(ttl)? as i64;

    let dumped = Dumped {
        line,
        db,
        name: name.clone(),
        payload: payload.clone(),
        ttl_ms,
        from_ms: absolute.then_some(0).or(sent_ms),
    };
    Some((dumped, monitored.is_some()))
}

/// Reads a session with redis-cli or an interpreter. `None` if there is nothing quoted in it.
pub fn read(text: &str) -> Result<Option<Paste>> {
    let mut rest = text;
    let mut line_number = 0;
    let mut restores = Vec::new();
    let mut monitor = false;
    let mut replies = Vec::new();
    let mut dumped_name = None;

    while !rest.is_empty() {
        line_number += 1;
        let line = rest.trim_start_matches([' ', '\t']);
        let prompted = after_prompt(line);
        let line = prompted.unwrap_or(line).trim_start_matches([' ', '\t']);
        let mut end = line.find('\n').unwrap_or(line.len());

        // A line is a quoted reply, a command that names a key, or something to pass over.
        let literal = ["bytearray(b", "b", "1) ", ""].into_iter().find_map(|start| {
            match line.strip_prefix(start)?.as_bytes() {
                [quote @ (b'"' | b'\''), body @ ..] => Some((start, *quote, body)),
                _ => None,
            }
        });
        if let Some((start, quote, body)) = literal.filter(|_| prompted.is_none()) {
            let (bytes, after) = unescape(body, Some(quote)).ok_or_else(unclosed)?;
            replies.push((REPLY_FORMS[usize::from(start.starts_with('b'))], bytes));

            end = line.len() - after.len()
                + after.iter().position(|&byte| byte == b'\n').unwrap_or(after.len());
        } else if ["restore", "dump "]
            .iter()
            .any(|command| line[..end].to_ascii_lowercase().contains(command))
        {
            let (words, after) = words(line.as_bytes()).ok_or_else(unclosed)?;
            end = line.len() - after.len();

            match (restore(&words, line_number), &words[..]) {
                (Some((dumped, monitored)), _) => {
                    monitor |= monitored;
                    restores.push(dumped);
                }
                (None, [command, name]) if command.eq_ignore_ascii_case(b"dump") => {
                    dumped_name = Some(name.clone())
                }
                _ => {}
            }
        }
        rest = line.get(end + 1..).unwrap_or_default();
    }

    if !restores.is_empty() {
        return Ok(Some(Paste::Keys(
            if monitor { KeyForm::Monitor } else { KeyForm::Restore },
            restores,
        )));
    }
    Ok((!replies.is_empty()).then_some(Paste::Readings { readings: replies, name: dumped_name }))
}
