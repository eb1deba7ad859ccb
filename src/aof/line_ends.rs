//! Puts back the carriage returns that git, or a transfer in text mode, took out of commands.

use std::io::{self, BufRead, Read, Write};

/// The longest line that can be a count or a size.
const LONGEST_HEADER: u64 = 1024;

/// Copies commands, with CRLF for each LF that ends a line of the protocol. Gives how many words
/// got carriage returns back inside them.
///
/// A word is as long as its size says. If it is short by just as many bytes as it has line feeds,
/// each of those was a CRLF. Any other word is copied as it is, and is then damage like any other.
pub fn restore(mut source: impl BufRead, out: &mut dyn Write) -> io::Result<u64> {
    let mut line = Vec::new();
    let mut restored_words = 0;

    loop {
        line.clear();
        source.by_ref().take(LONGEST_HEADER).read_until(b'\n', &mut line)?;
        let Some(text) = line.strip_suffix(b"\n") else {
            out.write_all(&line)?;
            if line.is_empty() {
                return Ok(restored_words);
            }
            continue;
        };

        let text = text.strip_suffix(b"\r").unwrap_or(text);
        out.write_all(text)?;
        out.write_all(b"\r\n")?;

        let digits = text.strip_prefix(b"$").and_then(|digits| str::from_utf8(digits).ok());
        if let Some(size) = digits.and_then(|digits| digits.parse().ok()) {
            restored_words += u64::from(word(&mut source, size, out)?);
        }
    }
}

/// Returns whether line feeds inside the word were changed.
fn word(source: &mut impl BufRead, size: usize, out: &mut dyn Write) -> io::Result<bool> {
    let mut lines = Vec::new();
    let mut inner_ends = 0;

    // It is read a line at a time, until it is whole in one of the two ways.
    while lines.len() <= size && source.read_until(b'\n', &mut lines)? > 0 {
        let Some(word) = lines.strip_suffix(b"\n") else { break };
        let word = word.strip_suffix(b"\r").filter(|bare| bare.len() == size).unwrap_or(word);
        let is_as_stored = word.len() == size;

        if is_as_stored || (word.len() + inner_ends == size && starts_line(source.fill_buf()?)) {
            let pieces: Vec<_> =
                if is_as_stored { vec![word] } else { word.split(|&byte| byte == b'\n').collect() };
            pieces.iter().try_for_each(|piece| out.write_all(piece).and(out.write_all(b"\r\n")))?;
            return Ok(!is_as_stored);
        }
        inner_ends += 1;
    }
    out.write_all(&lines).map(|()| false)
}

fn starts_line(next: &[u8]) -> bool {
    matches!(next, [] | [b'*' | b'$' | b'#', ..])
}
