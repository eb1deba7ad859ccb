//! Output that a thread has made ready, and that waits for its turn to be written.

use std::ops::Range;

use crate::base::error::Result;
use crate::base::limits::CHUNK;

/// How much a thread gathers before it waits for its turn.
const MOST_BYTES: usize = 2 << 20;
const MOST_MARKS: usize = 32 << 10;

/// Bytes, and marks between them that say what the bytes after each are.
pub struct Stage<Mark> {
    pub bytes: Vec<u8>,
    marks: Vec<(usize, Mark)>,
    names: Vec<u8>,
}

pub enum Staged<'s, Mark> {
    /// With the names that marks refer to.
    Mark(Mark, &'s [u8]),
    /// More of the bytes after the last mark, which may have been in an earlier turn.
    Bytes(&'s [u8]),
}

impl<Mark> Default for Stage<Mark> {
    fn default() -> Self {
        Self { bytes: Vec::new(), marks: Vec::new(), names: Vec::new() }
    }
}

impl<Mark> Stage<Mark> {
    #[inline]
    pub fn mark(&mut self, mark: Mark) {
        self.marks.push((self.bytes.len(), mark));
    }

    pub fn marks(&self) -> impl Iterator<Item = &Mark> {
        self.marks.iter().map(|(_, mark)| mark)
    }

    /// Keeps a name for the next mark to refer to.
    #[inline]
    pub fn keep_name(&mut self, name: &[u8]) -> Range<usize> {
        self.names.extend_from_slice(name);
        self.names.len() - name.len()..self.names.len()
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.bytes.len() + self.names.len() >= MOST_BYTES || self.marks.len() >= MOST_MARKS
    }

    /// Appends bytes of any size, and calls `drain` whenever that fills the stage.
    #[inline]
    pub fn append(
        &mut self,
        bytes: &[u8],
        drain: &mut dyn FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        bytes.chunks(CHUNK).try_for_each(|chunk| {
            self.bytes.extend_from_slice(chunk);
            if self.is_full() { drain(self) } else { Ok(()) }
        })
    }

    /// Hands everything to `each` in order, and starts again.
    #[inline]
    pub fn drain(&mut self, mut each: impl FnMut(Staged<Mark>) -> Result<()>) -> Result<()> {
        let mut start = 0;
        let drained = self.marks.drain(..).try_for_each(|(end, mark)| {
            each(Staged::Bytes(&self.bytes[std::mem::replace(&mut start, end)..end]))?;
            each(Staged::Mark(mark, &self.names))
        });
        let drained = drained.and_then(|()| each(Staged::Bytes(&self.bytes[start..])));

        self.bytes.clear();
        self.names.clear();
        drained
    }
}
