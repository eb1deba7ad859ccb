//! Bytes that arrive as text.

use super::key_list::{self, KeyForm, Paste};
use super::lossy::truncated;
use super::{debug_output, hexdump, quoted};
use crate::base::error::{Error, Result};

pub fn read(text: &str, limit: u64) -> Result<Paste> {
    if text.contains('\r') && !text.contains('\n') {
        return read(&text.replace('\r', "\n"), limit);
    }
    if let Some(keys) = key_list::csv(text)? {
        return Ok(Paste::Keys(KeyForm::Csv, keys));
    }

    // The same text may read in several ways. The caller chooses among them by structure.
    let mut readings = Vec::new();
    readings.extend(server_log(text)?);
    readings.extend(debug_output::read(text));
    readings.extend(hexdump::read(text, limit));
    // The quotes in a Buffer's JSON hold only its field names. A quoted value may have such JSON
    // inside it.
    let is_buffer = text.trim_start().starts_with('{')
        && text.contains("\"Buffer\"")
        && number_array(text).is_some();
    if readings.is_empty()
        && !is_buffer
        && let Some(paste) = quoted::read(text)?
    {
        return Ok(paste);
    }
    readings.extend(node_buffer(text)?);
    readings.extend(number_array(text));
    readings.extend(bare(text));
    if readings.is_empty()
        && text.trim().len() > 8
        && text.bytes().all(|byte| byte.is_ascii_hexdigit() || byte.is_ascii_whitespace())
    {
        return Err(Error::unreadable(truncated("it has an odd number of hex digits")));
    }
    Ok(Paste::Readings { readings, name: None })
}

/// Hex, base64, or escapes with no quotes around them.
pub fn bare(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let packed: String = text.split_whitespace().collect();
    let digits = text.split([' ', '\t', '\r', '\n', ',', ':', '-']).map(|word| {
        match word.strip_prefix("0x").or(word.strip_prefix("0X")) {
            Some(digit) if digit.len() == 1 => format!("0{digit}"),
            digits => digits.unwrap_or(word).into(),
        }
    });

    let digits: String = digits.collect();
    let is_hex = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    let base64 =
        base64_simd::forgiving_decode_to_vec(packed.replace('-', "+").replace('_', "/").as_bytes());
    let escaped =
        text.contains("\\x").then(|| quoted::unescape(text.trim().as_bytes(), None)).flatten();

    // PostgreSQL prints a bytea as one `\x` and then all its bytes in hex.
    let bytea = packed.strip_prefix("\\x").filter(|digits| digits.len() > 2).map(hex::decode);
    if let Some(Ok(bytes)) = bytea {
        return vec![("a PostgreSQL bytea", bytes)];
    }

    let readings = [
        ("hex", hex::decode(digits).ok()),
        (
            "base64",
            base64.ok().filter(|_| !is_hex && !text.lines().any(|line| line.trim().contains(' '))),
        ),
        ("escaped text", escaped.map(|(bytes, _)| bytes)),
    ];

    readings
        .into_iter()
        .filter_map(|(form, bytes)| Some((form, bytes.filter(|bytes| !bytes.is_empty())?)))
        .collect()
}

/// What `serverLogHexDump` writes: a line that ends `(hexdump of 85 bytes):`, and then the hex.
fn server_log(text: &str) -> Result<Option<(&'static str, Vec<u8>)>> {
    let Some((size, rest)) =
        text.split_once("(hexdump of ").and_then(|(_, rest)| rest.split_once(" bytes):"))
    else {
        return Ok(None);
    };

    let digits: String = rest
        .split_whitespace()
        .take_while(|word| word.bytes().all(|digit| digit.is_ascii_hexdigit()))
        .collect();

    let Ok(size) = size.parse::<usize>() else { return Ok(None) };
    match digits.get(..size.saturating_mul(2)).map(hex::decode) {
        Some(Ok(bytes)) => Ok(Some(("a server log's hex dump", bytes))),
        _ => Err(Error::unreadable(truncated(&format!(
            "the log promises {size} bytes and has {}",
            digits.len() / 2
        )))),
    }
}

/// `<Buffer 10 40 55>`, as Node prints one. It stops after 50 bytes, and after 100 in an array.
fn node_buffer(text: &str) -> Result<Option<(&'static str, Vec<u8>)>> {
    if text.contains("... ") && (text.contains(" more byte") || text.contains(" more item")) {
        return Err(Error::unreadable(truncated(
            "Node printed only the start (print buffer.toString('hex') instead)",
        )));
    }
    let inside = text.split_once("<Buffer").and_then(|(_, rest)| rest.split_once('>'));
    Ok(inside
        .and_then(|(digits, _)| hex::decode(digits.split_whitespace().collect::<String>()).ok())
        .map(|bytes| ("a Node Buffer", bytes)))
}

/// Numbers in the last pair of brackets: C, Go, Java and JSON arrays.
fn number_array(text: &str) -> Option<(&'static str, Vec<u8>)> {
    let inside = text[text.rfind(['[', '{'])? + 1..].split([']', '}']).next()?;
    let byte = |word: &str| match word.strip_prefix("0x").or(word.strip_prefix("0X")) {
        Some(digits) => u8::from_str_radix(digits, 16).ok(),
        None => word.parse::<u8>().ok().or(word.parse::<i8>().ok().map(|signed| signed as u8)),
    };

    let bytes: Vec<u8> = inside
        .split([',', ' ', '\t', '\r', '\n'])
        .filter(|word| !word.is_empty())
        .map(byte)
        .collect::<Option<_>>()?;

    (!bytes.is_empty()).then_some((
        if text.contains("Buffer") { "a Node Buffer" } else { "an array of bytes" },
        bytes,
    ))
}
