//! Reads the type and name of a key again, given where they are.

use crate::blob::parse::Stop;
use crate::blob::string::{Expander, string_within};
use crate::input::seekable::Seekable;

pub struct KeyReader {
    file: Seekable,
    /// How much to read at a time.
    reach: u64,
    /// Some bytes of the file, and their offset.
    held: Vec<u8>,
    start: u64,
    limit: u64,
    expander: Expander,
}

impl KeyReader {
    /// For a few keys anywhere in the file.
    pub fn scattered(file: &Seekable, limit: u64) -> Self {
        let expander = Expander::new(limit);
        Self { file: file.clone(), reach: 256, held: Vec::new(), start: 0, limit, expander }
    }

    /// For many keys in file order.
    pub fn in_order(file: &Seekable, limit: u64) -> Self {
        Self { reach: 64 << 10, ..Self::scattered(file, limit) }
    }

    /// The type byte at `offset`, and the name after it. `None` if the file has changed.
    pub fn read(&mut self, offset: u64) -> Option<(u8, &[u8])> {
        let mut wanted = self.reach;
        while let Some(needed) = self.lacks(offset) {
            wanted = wanted.max(needed + 32);
            self.held = self.file.read_at(offset, wanted).ok()?;
            self.start = offset;
            if (self.held.len() as u64) < wanted {
                break;
            }
            wanted *= 2;
        }

        let (&byte, rest) = self.held[(offset - self.start) as usize..].split_first()?;
        let (_, name) = string_within(rest, "key", self.limit).ok()?;
        Some((byte, self.expander.bytes(name, offset).ok()?))
    }

    /// How many bytes the head at `offset` needs at least, if they are not all held.
    fn lacks(&self, offset: u64) -> Option<u64> {
        let name = offset.checked_sub(self.start).and_then(|at| self.held.get(at as usize + 1..));
        match name.map(|name| string_within(name, "key", self.limit)) {
            None => Some(0),
            Some(parsed) => Stop::of(parsed.err()?).needed().filter(|&needed| needed <= self.limit),
        }
    }
}
