//! Parses one JSON value into a flat list of tokens, without allocating for each.

use super::write::special;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Null,
    False,
    True,
    Number,
    /// A string whose bytes stand in the text.
    String,
    /// A string whose bytes are in `Tape::unescaped`.
    Escaped,
    Array,
    Object,
}

/// An object's members are a name token and then a value's tokens.
#[derive(Debug, Clone, Copy)]
pub struct Token {
    pub kind: Kind,
    /// Where it starts in the text. For a string, after the quote.
    pub start: usize,
    /// The end of a scalar in the text, an index into `Tape::escaped`, or the token after a
    /// container.
    pub end: usize,
}

#[derive(Default)]
pub struct Tape {
    pub tokens: Vec<Token>,
    pub escaped: Vec<std::ops::Range<usize>>,
    pub unescaped: Vec<u8>,
    /// The line ends inside the value.
    pub lines: u64,
    /// The containers that are open.
    open: Vec<usize>,
}

pub enum Stop {
    /// The text ends inside the value.
    More,
    Bad {
        at: usize,
        problem: &'static str,
    },
    TooDeep {
        at: usize,
    },
}

fn bad<T>(at: usize, problem: &'static str) -> Result<T, Stop> {
    Err(Stop::Bad { at, problem })
}

impl Tape {
    /// Parses the value that `text` starts with, and gives its length. With `is_all`, no more text
    /// follows.
    pub fn parse(&mut self, text: &[u8], is_all: bool, most_depth: usize) -> Result<usize, Stop> {
        self.tokens.clear();
        self.escaped.clear();
        self.unescaped.clear();
        self.open.clear();
        self.lines = 0;

        let mut at = 0;
        let mut in_object = false;

        loop {
            // Inside an object, a name and a colon come before each value.
            if in_object {
                if self.peek(text, &mut at)? != b'"' {
                    return bad(at, "expected a field's name in double quotes");
                }
                at = self.string(text, at + 1)?;
                if self.peek(text, &mut at)? != b':' {
                    return bad(at, "expected a colon after the field's name");
                }
                at += 1;
            }
            match self.peek(text, &mut at)? {
                b'"' => at = self.string(text, at + 1)?,
                b'0'..=b'9' | b'-' => at = self.number(text, at, is_all)?,
                opener @ (b'{' | b'[') => {
                    if self.open.len() >= most_depth {
                        return Err(Stop::TooDeep { at });
                    }

                    in_object = opener == b'{';
                    self.open.push(self.tokens.len());
                    self.push(if in_object { Kind::Object } else { Kind::Array }, at, 0);
                    at += 1;

                    // In ASCII, each closer comes two after its opener.
                    if self.peek(text, &mut at)? != opener + 2 {
                        continue;
                    }
                }
                _ => at = self.word(text, at)?,
            }

            // After a value, close each container that ends here, up to the next comma.
            loop {
                let Some(&container) = self.open.last() else { return Ok(at) };
                let next = self.peek(text, &mut at)?;
                at += 1;
                if next == b',' {
                    break;
                }

                if next != if in_object { b'}' } else { b']' } {
                    return bad(
                        at - 1,
                        if in_object { "expected a comma or }" } else { "expected a comma or ]" },
                    );
                }

                self.tokens[container].end = self.tokens.len();
                self.open.pop();
                in_object =
                    self.open.last().is_some_and(|&outer| self.tokens[outer].kind == Kind::Object);
            }
        }
    }

    #[inline(always)]
    fn push(&mut self, kind: Kind, start: usize, end: usize) {
        self.tokens.push(Token { kind, start, end });
    }

    /// The next byte that is not white space.
    #[inline(always)]
    fn peek(&mut self, text: &[u8], at: &mut usize) -> Result<u8, Stop> {
        loop {
            match *text.get(*at).ok_or(Stop::More)? {
                byte @ 0x21.. => return Ok(byte),
                b'\n' => self.lines += 1,
                b' ' | b'\t' | b'\r' => {}
                byte => return Ok(byte),
            }
            *at += 1;
        }
    }

    #[inline(always)]
    fn string(&mut self, text: &[u8], start: usize) -> Result<usize, Stop> {
        let end = plain_run(text, start)?;
        if text[end] != b'"' {
            return self.escaped_string(text, start, end);
        }
        self.push(Kind::String, start, end);
        Ok(end + 1)
    }

    #[inline(never)]
    fn escaped_string(&mut self, text: &[u8], start: usize, mut end: usize) -> Result<usize, Stop> {
        let mut at = start;
        let first = self.unescaped.len();

        loop {
            append_short(&mut self.unescaped, &text[at..], end - at);
            match text[end] {
                b'"' => break,
                b'\\' => at = self.escape(text, end)?,
                _ => {
                    return bad(
                        end,
                        "a string is not closed, or has a control character that is not escaped",
                    );
                }
            }
            end = plain_run(text, at)?;
        }

        self.push(Kind::Escaped, start, self.escaped.len());
        self.escaped.push(first..self.unescaped.len());
        Ok(end + 1)
    }

    /// Undoes the escape at `at`, and gives its end.
    #[inline(always)]
    fn escape(&mut self, text: &[u8], at: usize) -> Result<usize, Stop> {
        let byte = match *text.get(at + 1).ok_or(Stop::More)? {
            byte @ (b'"' | b'\\' | b'/') => byte,
            b'n' => b'\n',
            b'r' => b'\r',
            b't' => b'\t',
            b'b' => 8,
            b'f' => 12,
            b'u' => return self.unicode(text, at),
            _ => {
                return bad(
                    at,
                    "unknown escape in a string; bytes that are not text go in {\"base64\": ...}",
                );
            }
        };

        self.unescaped.push(byte);
        Ok(at + 2)
    }

    fn unicode(&mut self, text: &[u8], at: usize) -> Result<usize, Stop> {
        let unit = |at: usize| {
            let escape = text.get(at..at + 6).ok_or(Stop::More)?;
            let mut unit = [0; 2];
            match escape.strip_prefix(b"\\u").map(|digits| hex::decode_to_slice(digits, &mut unit))
            {
                Some(Ok(())) => Ok(u16::from_be_bytes(unit)),
                _ => bad(at, "expected \\u and four hex digits"),
            }
        };

        let first = unit(at)?;
        let second = if (0xd800..0xdc00).contains(&first) { Some(unit(at + 6)?) } else { None };
        let Some(Ok(c)) = char::decode_utf16([first].into_iter().chain(second)).next() else {
            return bad(at, "half of a surrogate pair is not text");
        };

        self.unescaped.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes());
        Ok(at + 6 * c.len_utf16())
    }

    #[inline(always)]
    fn number(&mut self, text: &[u8], start: usize, is_all: bool) -> Result<usize, Stop> {
        let digits = |from: usize| match text[from..].iter().position(|byte| !byte.is_ascii_digit())
        {
            None if !is_all => Err(Stop::More),
            Some(0) => bad(from, "expected a digit"),
            None if from == text.len() => Err(Stop::More),
            count => Ok(count.map_or(text.len(), |count| from + count)),
        };

        let first = start + usize::from(text[start] == b'-');
        let mut end = digits(first)?;
        if text[first] == b'0' && end > first + 1 {
            return bad(start, "a number cannot start with 0; write it as a string");
        }

        if text.get(end) == Some(&b'.') {
            end = digits(end + 1)?;
        }
        if matches!(text.get(end), Some(b'e' | b'E')) {
            end = digits(end + 1 + usize::from(matches!(text.get(end + 1), Some(b'+' | b'-'))))?;
        }
        self.push(Kind::Number, start, end);
        Ok(end)
    }

    fn word(&mut self, text: &[u8], at: usize) -> Result<usize, Stop> {
        for (word, kind) in
            [(&b"null"[..], Kind::Null), (b"true", Kind::True), (b"false", Kind::False)]
        {
            if text[at..].starts_with(word) {
                self.push(kind, at, at + word.len());
                return Ok(at + word.len());
            }
            if word.starts_with(&text[at..]) {
                return Err(Stop::More);
            }
        }
        bad(at, "expected a JSON value")
    }
}

/// Appends the first `count` bytes of `text`. The runs between escapes are mostly short, and a copy
/// of a fixed size needs no call.
#[inline(always)]
fn append_short(out: &mut Vec<u8>, text: &[u8], count: usize) {
    match text.first_chunk::<16>() {
        Some(chunk) if count <= chunk.len() => {
            let end = out.len() + count;
            out.extend_from_slice(chunk);
            out.truncate(end);
        }
        _ => out.extend_from_slice(&text[..count]),
    }
}

/// The first quote, backslash or control byte from `at` on.
#[inline(always)]
pub fn plain_run(text: &[u8], mut at: usize) -> Result<usize, Stop> {
    while let Some(chunk) = text[at..].first_chunk() {
        match special(u64::from_le_bytes(*chunk)) {
            0 => at += 8,
            found => return Ok(at + found.trailing_zeros() as usize / 8),
        }
    }

    text[at..]
        .iter()
        .position(|byte| matches!(byte, b'"' | b'\\' | ..0x20))
        .map(|count| at + count)
        .ok_or(Stop::More)
}
