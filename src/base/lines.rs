//! Text output from several threads, in file order and in whole lines.

use super::error::Result;
use super::json::write::{Json, escape};
use super::value::Value;

/// A line longer than this is written in pieces, so it can no longer be taken back.
const LONG_LINE: usize = 256 << 10;

/// How much a thread gathers before it waits for its turn to write.
const GATHERED: usize = 3 << 20;

pub struct Lines<'a> {
    pub buffer: &'a mut Vec<u8>,
    sink: &'a mut dyn FnMut(&[u8]) -> Result<()>,
    line_start: usize,
    line_is_out: bool,
    /// How much to gather before writing. After the first write this thread has its turn, so the
    /// amount drops.
    gather: usize,
}

impl<'a> Lines<'a> {
    /// Runs `work`, and writes what it leaves in the buffer even if it fails.
    pub fn run(
        buffer: &mut Vec<u8>,
        sink: &mut dyn FnMut(&[u8]) -> Result<()>,
        work: impl FnOnce(&mut Lines) -> Result<()>,
    ) -> Result<()> {
        buffer.clear();
        let mut out = Lines { buffer, sink, line_start: 0, line_is_out: false, gather: GATHERED };
        let result = work(&mut out);
        out.write(out.buffer.len()).and(result)
    }

    #[cold]
    fn write(&mut self, count: usize) -> Result<()> {
        let written = (self.sink)(&self.buffer[..count]);
        self.buffer.drain(..count);
        self.line_start = 0;
        self.gather = LONG_LINE;
        written
    }

    /// Writes out a line that has grown long, so call this often within one. The last byte stays in
    /// the buffer, because the JSON writer looks at it to see whether a comma is due.
    #[inline(always)]
    pub fn spill(&mut self) -> Result<()> {
        if self.buffer.len() - self.line_start < LONG_LINE {
            return Ok(());
        }
        self.line_is_out = true;
        self.write(self.buffer.len() - 1)
    }

    /// Marks the text so far as finished, so that `abandon_line` keeps it.
    #[inline(always)]
    pub fn settle(&mut self) -> Result<()> {
        self.line_start = self.buffer.len();
        self.line_is_out = false;
        if self.buffer.len() < self.gather { Ok(()) } else { self.write(self.buffer.len()) }
    }

    #[inline(always)]
    pub fn end_line(&mut self) -> Result<()> {
        self.buffer.push(b'\n');
        self.settle()
    }

    /// Takes back the unfinished line. One that is partly written is left visibly broken.
    pub fn abandon_line(&mut self) {
        if self.line_is_out {
            self.buffer.push(b'\n')
        } else {
            self.buffer.truncate(self.line_start)
        }
    }

    /// Appends bytes of any size.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        bytes.chunks(LONG_LINE).try_for_each(|chunk| {
            self.buffer.extend_from_slice(chunk);
            self.spill()
        })
    }

    /// Appends a value of any size as JSON.
    #[inline(always)]
    pub fn value(&mut self, value: Value) -> Result<()> {
        match value {
            Value::Bytes(bytes) if bytes.len() > LONG_LINE => self.long_value(bytes),
            _ => {
                self.buffer.value(value);
                self.spill()
            }
        }
    }

    #[cold]
    fn long_value(&mut self, bytes: &[u8]) -> Result<()> {
        if let Ok(mut text) = simdutf8::basic::from_utf8(bytes) {
            self.buffer.raw("\"");
            while !text.is_empty() {
                let piece;
                (piece, text) = (LONG_LINE..LONG_LINE + 4)
                    .find_map(|at| text.split_at_checked(at))
                    .unwrap_or((text, ""));
                escape(self.buffer, piece.as_bytes());
                self.spill()?;
            }
            self.buffer.raw("\"");
        } else {
            self.buffer.raw("{\"base64\":\"");
            for piece in bytes.chunks(3 * LONG_LINE) {
                base64_simd::STANDARD.encode_append(piece, self.buffer);
                self.spill()?;
            }
            self.buffer.raw("\"}");
        }
        Ok(())
    }
}
