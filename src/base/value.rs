//! What an entry holds.

/// Bytes, or an integer that stands for its decimal text. To a client the two are the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Value<'a> {
    /// Stored as an integer.
    Int(i64),
    /// Stored as bytes.
    Bytes(&'a [u8]),
}

impl<'a> Value<'a> {
    /// The bytes that a client would get.
    pub fn to_vec(self) -> Vec<u8> {
        self.with_text(<[u8]>::to_vec)
    }

    /// The integer, if printing it gives exactly these bytes: not for `007`, `+1` or `-0`.
    #[inline]
    pub fn as_int(self) -> Option<i64> {
        match self {
            Self::Int(number) => Some(number),
            Self::Bytes(bytes) => parse_int(bytes),
        }
    }

    #[inline(always)]
    pub(crate) fn with_text<T>(self, use_text: impl FnOnce(&[u8]) -> T) -> T {
        let mut buffer = itoa::Buffer::new();
        use_text(match self {
            Self::Int(number) => buffer.format(number).as_bytes(),
            Self::Bytes(bytes) => bytes,
        })
    }

    /// The length of the text.
    #[inline]
    pub(crate) fn len(self) -> usize {
        match self {
            Self::Bytes(bytes) => bytes.len(),
            Self::Int(n) => {
                n.unsigned_abs().checked_ilog10().unwrap_or(0) as usize + 1 + usize::from(n < 0)
            }
        }
    }

    /// One form for each text, so that 5 and "5" compare equal.
    #[inline]
    pub(crate) fn canonical(self) -> Self {
        self.as_int().map_or(self, Self::Int)
    }

    /// The value for a person: an integer bare, bytes in quotes.
    pub(crate) fn preview(self, columns: usize) -> String {
        match self {
            Self::Int(number) => number.to_string(),
            Self::Bytes(bytes) => crate::base::text::preview(bytes, columns),
        }
    }
}

#[inline]
fn parse_int(text: &[u8]) -> Option<i64> {
    let (negative, digits) = match text {
        [first, ..] if text.len() > 19 && *first != b'-' => return None,
        [b'0'] => return Some(0),
        [b'1'..=b'9', ..] => (false, text),
        [b'-', b'1'..=b'9', ..] => (true, &text[1..]),
        _ => return None,
    };

    if digits.len() > 19 {
        return None;
    }

    let add =
        |sum: u64, digit: &u8| digit.is_ascii_digit().then(|| sum * 10 + u64::from(digit - b'0'));
    let magnitude = digits.iter().try_fold(0, add)?;
    if negative { 0i64.checked_sub_unsigned(magnitude) } else { i64::try_from(magnitude).ok() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_printed_form_is_an_integer() {
        for text in [
            "007",
            "+1",
            "-0",
            " 1",
            "1 ",
            "1.0",
            "",
            "-",
            "9223372036854775808",
            "-9223372036854775809",
        ] {
            assert_eq!(Value::Bytes(text.as_bytes()).as_int(), None, "{text}");
        }

        for number in [0, -1, 9, 10, -10, i64::MAX, i64::MIN] {
            let text = number.to_string();
            assert_eq!(Value::Bytes(text.as_bytes()).as_int(), Some(number));
            assert_eq!(Value::Int(number).len(), text.len());
        }
    }
}
