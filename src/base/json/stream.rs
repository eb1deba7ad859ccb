//! Reads JSON values one after another, whether they stand alone or are gathered in arrays.

use std::io::{Read, Seek};

use super::large_record::LargeRecordSplitter;
use super::node::{self, Document, Node};
use super::tape::{Stop, Tape};
use crate::base::compression::BadCompression;
use crate::base::error::{DocumentError, Error, Result};
use crate::base::limits::{Limits, RAISE_STRING_LIMIT};
use crate::base::text::preview;

const CHUNK: usize = 256 << 10;

/// A value with more text than this is split.
const LARGE: usize = 1 << 20;

pub struct Values<'a> {
    source: &'a mut dyn Read,
    buffer: Vec<u8>,
    position: usize,
    end: usize,
    is_all: bool,
    /// The line that reading has reached.
    pub line: u64,
    /// The path of the array that holds the values, if they are inside a record.
    path: Option<String>,
    limits: Limits,
    tape: Tape,
}

impl<'a> Values<'a> {
    pub fn new(source: &'a mut dyn Read, limits: Limits) -> Self {
        Self {
            source,
            buffer: Vec::new(),
            position: 0,
            end: 0,
            is_all: false,
            line: 1,
            path: None,
            limits,
            tape: Tape::default(),
        }
    }

    /// Reads an array that was moved out of a record.
    pub(super) fn inside(
        source: &'a mut dyn Read,
        limits: Limits,
        line: u64,
        path: String,
    ) -> Self {
        Self { line, path: Some(path), ..Self::new(source, limits) }
    }

    pub fn each(&mut self, each: &mut dyn FnMut(Node) -> Result<()>) -> Result<()> {
        while let Some(first) = self.peek()? {
            if first != b'[' {
                self.value(0, each)?;
                continue;
            }

            self.position += 1;
            for index in 0.. {
                match self.peek()? {
                    Some(b']') => break,
                    Some(b',') if index > 0 => self.position += 1,
                    Some(_) if index == 0 => {}
                    _ => return Err(self.error(0, "expected a comma or ]")),
                }
                self.peek()?;
                self.value(index, each)?;
            }
            self.position += 1;
        }
        Ok(())
    }

    fn error(&self, lines: u64, problem: impl Into<String>) -> Error {
        DocumentError::new(self.line + lines, String::new(), problem.into()).into()
    }

    /// Skips white space.
    fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            self.fill(1)?;
            match self.buffer[self.position..self.end].first() {
                Some(b'\n') => self.line += 1,
                // DOS ended text files with a Ctrl-Z.
                Some(b' ' | b'\t' | b'\r' | 0x1a) => {}
                other => return Ok(other.copied()),
            }
            self.position += 1;
        }
    }

    #[inline]
    fn fill(&mut self, wanted: usize) -> Result<()> {
        while self.end - self.position < wanted && !self.is_all {
            self.buffer.copy_within(self.position..self.end, 0);
            (self.position, self.end) = (0, self.end - self.position);
            if self.buffer.len() < self.end + CHUNK {
                self.buffer.resize(self.end + CHUNK, 0);
            }

            match self.source.read(&mut self.buffer[self.end..self.end + CHUNK]) {
                Ok(read) => (self.end, self.is_all) = (self.end + read, read == 0),
                Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
                Err(error) => return Err(BadCompression::sort(error, 0)),
            }
        }
        Ok(())
    }

    fn value(&mut self, index: u64, each: &mut dyn FnMut(Node) -> Result<()>) -> Result<()> {
        let mut split = None::<LargeRecordSplitter>;

        // Parse again with more text until the value is whole. One that outgrows the buffer is
        // split first.
        let size = loop {
            let (text, is_all) = match &split {
                Some(split) => (&split.text[..], true),
                None => (&self.buffer[self.position..self.end], self.is_all),
            };

            match self.tape.parse(text, is_all, self.limits.depth) {
                Ok(size) => break size,
                Err(Stop::More) if !is_all && text.len() < LARGE => {
                    self.fill(2 * text.len() + 1)?
                }
                Err(Stop::More) if !is_all => split = Some(self.split_large_record()?),
                Err(stop) => {
                    let moved = split.as_ref().map_or(&[][..], |split| &split.moved);
                    let lines = |at| node::lines_before(text, moved, at);
                    return Err(match stop {
                        Stop::More => self
                            .error(lines(text.len()), "the document ends in the middle of a value"),
                        Stop::Bad { at, problem } => self.error(
                            lines(at),
                            format!("{problem}, at {}", preview(&text[at..], 24)),
                        ),
                        Stop::TooDeep { at } => self.too_deep(lines(at)),
                    });
                }
            }
        };
        let (text, moved) = match &split {
            Some(split) => (&split.text[..size], &split.moved[..]),
            None => (&self.buffer[self.position..self.position + size], &[][..]),
        };

        // The parser passes any bytes inside strings, so the encoding is checked here.
        if let Err(error) = simdutf8::compat::from_utf8(text) {
            let lines = node::lines_before(text, moved, error.valid_up_to());
            return Err(
                self.error(lines, "the text is not UTF-8; save the document as UTF-8 or UTF-16")
            );
        }
        let parent = self.path.as_deref().map(|path| (path, index));
        each(
            Document {
                text,
                tape: &self.tape,
                moved,
                line: self.line,
                parent,
                limits: self.limits,
            }
            .root(),
        )?;
        self.line += self.tape.lines + moved.iter().map(|array| array.lines).sum::<u64>();
        self.position += if split.is_some() { 0 } else { size };
        Ok(())
    }

    fn over_limit(&self, lines: u64, problem: String, hint: &'static str) -> Error {
        DocumentError::new(self.line + lines, String::new(), problem).with_hint(hint).into()
    }

    fn too_deep(&self, lines: u64) -> Error {
        let problem = format!("the nesting is over {} deep", self.limits.depth);
        self.over_limit(lines, problem, "--max-depth raises the limit")
    }

    fn split_large_record(&mut self) -> Result<LargeRecordSplitter> {
        let mut splitter = LargeRecordSplitter::default();
        while self.position < self.end {
            let taken = splitter.feed(&self.buffer[self.position..self.end])?;
            if splitter.deepest > self.limits.depth {
                return Err(self.too_deep(0));
            }

            // One byte can take six of text, and its compressed form may stand beside it.
            if splitter.text.len() as u64
                > self.limits.string.saturating_mul(8).max(4 * LARGE as u64)
            {
                return Err(self.over_limit(0, "a value is too long".into(), RAISE_STRING_LIMIT));
            }

            self.position = taken.map_or(self.end, |taken| self.position + taken);
            if taken.is_some() {
                break;
            }
            self.fill(1)?;
        }
        Ok(splitter)
    }
}

impl Node<'_> {
    /// Calls `each` with the elements of an array of any length.
    #[inline(always)]
    pub fn each(self, mut each: impl FnMut(Node) -> Result<()>) -> Result<()> {
        let Some(array) = self.moved()? else { return self.elements().try_for_each(each) };
        let mut file = &array.file;
        file.rewind()?;
        Values::inside(&mut file, self.document.limits, self.line(), self.path()).each(&mut each)
    }
}
