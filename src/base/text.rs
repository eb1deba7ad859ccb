//! Bytes and numbers as text for people. Nothing made here can move a terminal's cursor.

use std::fmt::Write;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// `bytes` in double quotes with redis-cli's escapes, cut with `…` to at most `columns` wide.
pub fn preview(bytes: &[u8], columns: usize) -> String {
    ["\"", &escape(bytes, columns.saturating_sub(2), true), "\""].concat()
}

/// A key as every message names it.
pub fn key_in(db: u64, name: &[u8]) -> String {
    format!("key {} (db {db})", preview(name, 120))
}

/// As `preview`, without the quotes, for names in tables.
pub fn label(bytes: &[u8], columns: usize) -> String {
    if bytes.is_empty() { "\"\"".into() } else { escape(bytes, columns, false) }
}

fn escape(bytes: &[u8], columns: usize, quoted: bool) -> String {
    // Most text is printable ASCII, in which each byte takes one column.
    let start = &bytes[..bytes.len().min(columns.saturating_add(1))];
    let is_plain =
        |&byte: &u8| matches!(byte, b' '..=b'~') && byte != b'\\' && (byte != b'"' || !quoted);
    if start.iter().all(is_plain)
        && let Ok(text) = str::from_utf8(start)
    {
        return if text.len() <= columns {
            text.into()
        } else {
            [&text[..columns.saturating_sub(1)], "…"].concat()
        };
    }

    // No character shows in less than one column, or takes more than four bytes.
    let head = &bytes[..bytes.len().min(columns.saturating_mul(4).saturating_add(8))];
    let pieces = head.utf8_chunks().flat_map(|chunk| {
        chunk.valid().chars().map(Ok).chain(chunk.invalid().iter().map(|&byte| Err(byte)))
    });
    let mut out = String::with_capacity(head.len().min(128));
    let mut used = 0;
    let mut before_ellipsis = 0;

    for piece in pieces {
        let start = out.len();
        match piece {
            Ok('"') if quoted => out.push_str("\\\""),
            Ok('\\') => out.push_str("\\\\"),
            Ok('\n') => out.push_str("\\n"),
            Ok('\r') => out.push_str("\\r"),
            Ok('\t') => out.push_str("\\t"),
            Ok(c) if matches!(c, ' '..='~') || is_visible(c) => out.push(c),
            Ok(c) => {
                c.encode_utf8(&mut [0; 4]).bytes().for_each(|byte| push_escaped(&mut out, byte))
            }
            Err(byte) => push_escaped(&mut out, byte),
        }

        let added = &out[start..];
        used += if added.is_ascii() { added.len() } else { added.width() };
        if used > columns {
            out.truncate(before_ellipsis);
            out.push('…');
            break;
        }

        if used < columns {
            before_ellipsis = out.len();
        }
    }
    out
}

/// Zero-width characters are escaped too: they hide in a key's name, and some reverse the text.
fn is_visible(c: char) -> bool {
    c.width().is_some_and(|width| width > 0)
        && !c.is_control()
        && !matches!(c, '\u{2028}' | '\u{2029}')
}

fn push_escaped(out: &mut String, byte: u8) {
    let _ = write!(out, "\\x{byte:02x}");
}

/// Whether the bytes could be something that a person typed.
pub fn is_text(bytes: &[u8]) -> bool {
    let plain =
        |&byte: &u8| (byte >= 0x20 && byte != 0x7f) || matches!(byte, b'\t' | b'\n' | b'\r');
    bytes.iter().all(plain) && std::str::from_utf8(bytes).is_ok()
}

/// Bytes in hex with a space between them.
pub fn spaced_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" ")
}

/// `1234567` as `1,234,567`.
pub fn grouped(number: u64) -> String {
    let digits = number.to_string();
    let mut out = String::new();
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            out.push(',');
        }
        out.push(digit);
    }
    out
}

/// A number and its noun: `1 entry`, `1,200 entries`.
pub fn counted(number: u64, noun: &str) -> String {
    let plural = match noun {
        _ if number == 1 => noun.into(),
        _ if noun.ends_with("ry") => format!("{}ies", &noun[..noun.len() - 1]),
        _ if noun.ends_with("sh") || noun.ends_with("ss") => format!("{noun}es"),
        _ => format!("{noun}s"),
    };
    format!("{} {plural}", grouped(number))
}

/// A size in powers of 1,000, to three digits.
pub fn size(bytes: u64) -> String {
    let mut value = bytes as f64;
    let mut unit = "B";

    for larger in ["kB", "MB", "GB", "TB"] {
        if value >= 999.5 {
            value /= 1000.0;
            unit = larger;
        }
    }

    let decimals = if unit == "B" || value >= 99.95 { 0 } else { 1 + usize::from(value < 9.995) };
    format!("{value:.decimals$} {unit}")
}

/// An offset in decimal, or in hex behind `0x`.
pub fn parse_offset(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let parsed = text
        .strip_prefix("0x")
        .map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16));
    parsed.map_err(|_| "expected an offset such as 6735 or 0x1a4f".into())
}

/// A word that a shell reads back as these bytes, and that is safe to show on a terminal.
pub fn shell_word(word: &[u8]) -> String {
    let is_bare = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_./:=,".contains(byte);

    if !word.is_empty() && word.iter().all(is_bare) {
        return String::from_utf8_lossy(word).into();
    }

    let is_printable = |c: char| c == '\\' || label(c.to_string().as_bytes(), 8) == c.to_string();
    if let Some(text) = str::from_utf8(word).ok().filter(|text| text.chars().all(is_printable)) {
        return format!("'{}'", text.replace('\'', "'\\''"));
    }

    let octal = |byte: &u8| match is_bare(byte) && *byte != b'-' {
        true => char::from(*byte).to_string(),
        false => format!("\\{byte:03o}"),
    };
    let escaped: String = word.iter().map(octal).collect();

    // Every shell has `printf`, but drops a line feed at the end of its output.
    if word.ends_with(b"\n") {
        format!("$'{escaped}'")
    } else {
        format!("\"$(printf '{escaped}')\"")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_bytes_never_pass() {
        assert_eq!(preview(b"\x1b[31m\xff\"\n", 80), r#""\x1b[31m\xff\"\n""#);
        assert_eq!(preview("\u{9b}\u{202e}".as_bytes(), 80), r#""\xc2\x9b\xe2\x80\xae""#);
    }

    #[test]
    fn wide_characters_count_as_two_columns() {
        assert_eq!(preview("北京北京北京".as_bytes(), 8), "\"北京…\"");
        assert_eq!(preview("北京北".as_bytes(), 8), "\"北京北\"");
    }

    #[test]
    fn sizes_keep_three_digits() {
        assert_eq!([size(999), size(1234), size(310_400_000)], ["999 B", "1.23 kB", "310 MB"]);
    }
}
