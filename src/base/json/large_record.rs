//! Makes a record that is too large to hold into one that is not: each long array moves to a
//! temporary file and leaves `[]` behind. Its elements are parsed from there when they are wanted.

use std::fs::File;
use std::io::{self, Write};

use super::tape::plain_run;
use crate::base::spool::temporary_file;

const LONG: usize = 256 << 10;

/// An array that was moved out.
pub struct Moved {
    /// The position of its `[` in the condensed text.
    pub at: usize,
    /// Holds the whole array, brackets included.
    pub file: File,
    pub count: u64,
    pub lines: u64,
}

/// The outermost array that is open.
struct Open {
    at: usize,
    depth: usize,
    commas: u64,
    blank: bool,
    lines: u64,
    file: Option<File>,
}

#[derive(Default)]
pub struct LargeRecordSplitter {
    pub text: Vec<u8>,
    pub moved: Vec<Moved>,
    /// The greatest depth reached.
    pub deepest: usize,
    open: Option<Open>,
    depth: usize,
    in_string: bool,
    in_escape: bool,
}

impl LargeRecordSplitter {
    /// Takes in the next of the text. If the value ends in it, gives how many bytes were its own.
    /// Only brackets and strings are followed here: the parser finds any mistakes.
    pub fn feed(&mut self, chunk: &[u8]) -> io::Result<Option<usize>> {
        let mut at = 0;
        let mut copied = 0;

        while at < chunk.len() {
            if std::mem::take(&mut self.in_escape) {
                at += 1;
                continue;
            }

            // A string is skipped in one go, so that brackets inside it do not count.
            if self.in_string {
                let Ok(end) = plain_run(chunk, at) else { break };
                at = end + 1;
                self.in_escape = chunk[end] == b'\\';
                self.in_string = chunk[end] != b'"';
            } else {
                at += 1;
                match chunk[at - 1] {
                    b'"' => self.in_string = true,
                    b',' => self
                        .open
                        .iter_mut()
                        .for_each(|open| open.commas += u64::from(open.depth == self.depth)),
                    opener @ (b'{' | b'[') => {
                        self.depth += 1;
                        self.deepest = self.deepest.max(self.depth);

                        if opener == b'[' && self.open.is_none() {
                            let at = self.text.len() + at - 1 - copied;
                            self.open = Some(Open {
                                at,
                                depth: self.depth,
                                commas: 0,
                                blank: true,
                                lines: 0,
                                file: None,
                            });
                        }
                    }
                    b'}' | b']' => {
                        if self.open.as_ref().is_some_and(|open| open.depth == self.depth) {
                            self.text.extend_from_slice(&chunk[copied..at]);
                            copied = at;
                            self.close()?;
                        }
                        self.depth = self.depth.saturating_sub(1);
                    }
                    _ => {}
                }
            }
            if self.depth == 0 && !self.in_string {
                self.text.extend_from_slice(&chunk[copied..at]);
                return Ok(Some(at));
            }
        }

        self.text.extend_from_slice(&chunk[copied..]);
        self.spill()?;
        Ok(None)
    }

    fn spill(&mut self) -> io::Result<()> {
        let Some(open) = self
            .open
            .as_mut()
            .filter(|open| open.file.is_some() || self.text.len() - open.at > LONG)
        else {
            return Ok(());
        };

        let text = &self.text[open.at..];
        let file = match &mut open.file {
            Some(file) => file,
            none => none.insert(temporary_file()?),
        };

        file.write_all(text)?;
        open.lines += memchr::memchr_iter(b'\n', text).count() as u64;
        open.blank = open.blank
            && text.iter().all(|byte| byte.is_ascii_whitespace() || matches!(byte, b'[' | b']'));
        self.text.truncate(open.at);
        Ok(())
    }

    fn close(&mut self) -> io::Result<()> {
        self.spill()?;
        if let Some(Open { at, commas, blank, lines, file: Some(file), .. }) = self.open.take() {
            self.moved.push(Moved { at, file, count: commas + u64::from(!blank), lines });
            self.text.extend_from_slice(b"[]");
        }
        Ok(())
    }
}
