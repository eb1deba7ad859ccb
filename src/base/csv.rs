//! Cells of CSV that give their bytes back exactly, and that no spreadsheet runs.

use std::convert::Infallible;

use super::json::write::Json;

/// Appends a cell that gives the bytes back exactly, and that no spreadsheet runs.
///
/// A backslash is doubled. Control bytes, bytes that are not UTF-8 and a formula's first character
/// are `\xNN`. An empty value is `""`, which tells it from an absent one.
pub fn cell(out: &mut Vec<u8>, bytes: &[u8]) {
    let Ok(()) = cell_in_pieces(bytes, |piece| {
        out.extend_from_slice(piece);
        Ok::<(), Infallible>(())
    });
}

/// As `cell`, for bytes of any size: `put` gets the cell in pieces that need no copy.
pub fn cell_in_pieces<E>(
    bytes: &[u8],
    mut put: impl FnMut(&[u8]) -> Result<(), E>,
) -> Result<(), E> {
    let is_number = |digits: &[u8]| {
        digits.first().is_some_and(u8::is_ascii_digit)
            && fast_float2::parse::<f64, _>(digits).is_ok()
    };

    let blanks = bytes.iter().take_while(|&&byte| byte == b' ').count();
    let is_formula = match &bytes[blanks..] {
        [b'-', digits @ ..] => !is_number(digits),
        rest => matches!(rest, [b'=' | b'+' | b'@', ..]),
    };

    let is_plain =
        |byte: &u8| (0x20..0x7f).contains(byte) && !matches!(byte, b'"' | b',' | b';' | b'\\');
    if !is_formula && !bytes.is_empty() && bytes.iter().all(is_plain) {
        return put(bytes);
    }

    let escaped = |byte: &u8| {
        let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
        [b'\\', b'x', digit(byte >> 4), digit(byte & 15)]
    };
    let (head, rest) = bytes.split_at(if is_formula { blanks + 1 } else { 0 });
    put(b"\"")?;
    head.iter().try_for_each(|byte| put(&escaped(byte)))?;

    for chunk in rest.utf8_chunks() {
        let text = chunk.valid();
        let mut written = 0;
        for (at, special) in text.match_indices(|c: char| c.is_control() || c == '"' || c == '\\') {
            put(&text.as_bytes()[written..at])?;
            written = at + special.len();
            match *special.as_bytes() {
                [doubled @ (b'"' | b'\\')] => put(&[doubled; 2])?,
                ref control => control.iter().try_for_each(|byte| put(&escaped(byte)))?,
            }
        }

        put(&text.as_bytes()[written..])?;
        chunk.invalid().iter().try_for_each(|byte| put(&escaped(byte)))?;
    }
    put(b"\"")
}

pub trait Digits {
    fn digits(&mut self, number: impl itoa::Integer) -> &mut Self;
}

impl Digits for Vec<u8> {
    fn digits(&mut self, number: impl itoa::Integer) -> &mut Self {
        self.raw(itoa::Buffer::new().format(number))
    }
}
