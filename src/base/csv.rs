//! Cells of CSV that give their bytes back exactly, and that no spreadsheet runs.

use super::json::write::Json;

/// Appends a cell that gives the bytes back exactly, and that no spreadsheet runs.
///
/// A backslash is doubled. Control bytes, bytes that are not UTF-8 and a formula's first character
/// are `\xNN`. An empty value is `""`, which tells it from an absent one.
pub fn cell(out: &mut Vec<u8>, bytes: &[u8]) {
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
        return out.extend_from_slice(bytes);
    }

    let escape = |out: &mut Vec<u8>, bytes: &[u8]| {
        bytes.iter().for_each(|byte| _ = out.raw("\\x").raw(&hex::encode([*byte])))
    };
    let (head, rest) = bytes.split_at(if is_formula { blanks + 1 } else { 0 });
    escape(out.raw("\""), head);

    for chunk in rest.utf8_chunks() {
        for c in chunk.valid().chars() {
            let mut room = [0; 4];
            match (c, &*c.encode_utf8(&mut room)) {
                ('"' | '\\', text) => {
                    out.raw(text).raw(text);
                }
                (_, text) if c.is_control() => escape(out, text.as_bytes()),
                (_, text) => {
                    out.raw(text);
                }
            }
        }
        escape(out, chunk.invalid());
    }
    out.push(b'"');
}

pub trait Digits {
    fn digits(&mut self, number: impl itoa::Integer) -> &mut Self;
}

impl Digits for Vec<u8> {
    fn digits(&mut self, number: impl itoa::Integer) -> &mut Self {
        self.raw(itoa::Buffer::new().format(number))
    }
}
