//! A ziplist as an owned tree.

use super::stored::{BIG_PREVLEN, Encoding, HEADER_SIZE, Stored, Writer, header, walk};
use crate::base::error::Result;
use crate::base::value::Value;
use crate::blob::parse::short_length_size;
use crate::blob::walk::{UNCOUNTED, check_index, running_offsets};

/// One entry of a [`Ziplist`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    value: Vec<u8>,
    encoding: Encoding,
    wide_prevlen: bool,
}

impl Entry {
    fn new(value: &[u8], wide_prevlen: bool) -> Self {
        Self {
            value: value.to_vec(),
            encoding: Encoding::smallest(Value::Bytes(value)),
            wide_prevlen,
        }
    }

    /// The value as a client sees it: an integer is its decimal text.
    pub fn value(&self) -> &[u8] {
        &self.value
    }

    /// How the value is stored.
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// The bytes of the prevlen field: 1 or 5.
    pub fn prevlen_width(&self) -> usize {
        short_length_size(self.wide_prevlen)
    }

    /// The bytes of the whole entry.
    pub fn size(&self) -> usize {
        self.prevlen_width() + self.encoding.size(Value::Bytes(&self.value))
    }
}

impl From<Stored<'_>> for Entry {
    fn from(stored: Stored<'_>) -> Self {
        Self {
            value: stored.value.to_vec(),
            encoding: stored.encoding,
            wide_prevlen: stored.wide_prevlen,
        }
    }
}

/// A ziplist. Its edits are those of Redis 6.2.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Ziplist {
    entries: Vec<Entry>,
    /// Once `zllen` has reached 65535, edits leave it there.
    pub(crate) saturated: bool,
}

impl Ziplist {
    /// An empty ziplist.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a ziplist that fills `blob`.
    pub fn parse(blob: &[u8]) -> Result<Self> {
        let mut entries = Vec::new();
        walk(blob, &mut |stored: Stored<'_>| -> Result<()> {
            entries.push(stored.into());
            Ok(())
        })?;
        Ok(Self {
            entries,
            saturated: header(blob).is_ok_and(|(_, header)| header.zllen == UNCOUNTED),
        })
    }

    /// The bytes. Fails only at 4 GiB, which `zlbytes` cannot hold.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        let mut writer = Writer::new(&mut out);
        for entry in &self.entries {
            writer.push(Value::Bytes(&entry.value), Some(entry.encoding), entry.wide_prevlen);
        }
        writer.finish(self.saturated)?;
        Ok(out)
    }

    /// The entries from head to tail.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The offset of each entry from the start of the blob.
    pub fn offsets(&self) -> impl Iterator<Item = usize> {
        running_offsets(HEADER_SIZE, self.entries.iter().map(Entry::size))
    }

    /// What the prevlen of each entry holds: the size of the entry before it, or 0 for the first.
    pub fn prevlens(&self) -> impl Iterator<Item = usize> {
        [0].into_iter().chain(self.entries.iter().map(Entry::size)).take(self.entries.len())
    }

    /// Adds an entry at the head.
    pub fn push_head(&mut self, value: &[u8]) {
        self.place(0, value);
    }

    /// Adds an entry at the tail.
    pub fn push_tail(&mut self, value: &[u8]) {
        self.place(self.entries.len(), value);
    }

    /// Adds an entry before the one at `index`, or at the tail if `index` is the count.
    pub fn insert(&mut self, index: usize, value: &[u8]) -> Result<()> {
        check_index(index, self.entries.len() + 1, self.entries.len())?;
        self.place(index, value);
        Ok(())
    }

    /// Replaces a value: in place if it is the same size, and otherwise by a delete and an insert.
    pub fn set(&mut self, index: usize, value: &[u8]) -> Result<()> {
        check_index(index, self.entries.len(), self.entries.len())?;
        let new = Entry::new(value, self.entries[index].wide_prevlen);
        if new.size() == self.entries[index].size() {
            self.entries[index] = new;
        } else {
            self.delete(index)?;
            self.place(index, value);
        }
        Ok(())
    }

    /// Removes an entry.
    pub fn delete(&mut self, index: usize) -> Result<()> {
        check_index(index, self.entries.len(), self.entries.len())?;
        self.entries.remove(index);
        self.refit(index);
        Ok(())
    }

    pub(crate) fn size(&self) -> usize {
        HEADER_SIZE + self.entries.iter().map(Entry::size).sum::<usize>() + 1
    }

    pub(crate) fn split_off(&mut self, index: usize) -> Self {
        let mut tail = Self { entries: self.entries.split_off(index), saturated: self.saturated };
        // Redis splits by copying the ziplist and deleting from the copy. At index 0 it deletes
        // nothing, so no prevlen changes.
        if index > 0 {
            tail.refit(0);
        }
        tail
    }

    pub(crate) fn append(&mut self, mut other: Self) {
        let seam = self.entries.len();
        self.entries.append(&mut other.entries);
        self.cascade(seam);
    }

    fn needs_wide_prevlen(&self, index: usize) -> bool {
        index > 0 && self.entries[index - 1].size() >= BIG_PREVLEN
    }

    fn place(&mut self, index: usize, value: &[u8]) {
        let entry = Entry::new(value, self.needs_wide_prevlen(index));
        // Shrinking the next prevlen by 4 after adding under 4 bytes would shrink the blob before
        // its bytes had moved. Redis 2.8 did so and corrupted lists; later versions stay wide.
        let may_shrink = entry.size() >= 4;
        self.entries.insert(index, entry);
        self.saturated |= self.entries.len() >= UNCOUNTED.into();
        if may_shrink {
            self.refit(index + 1);
        }
    }

    /// Gives the entry beside a change the smallest prevlen, then lets the cascade run.
    fn refit(&mut self, index: usize) {
        if index < self.entries.len() {
            self.entries[index].wide_prevlen = self.needs_wide_prevlen(index);
            self.cascade(index + 1);
        }
    }

    /// A cascade only ever widens, so five bytes may be left holding a small number.
    fn cascade(&mut self, mut index: usize) {
        while index < self.entries.len()
            && !self.entries[index].wide_prevlen
            && self.needs_wide_prevlen(index)
        {
            self.entries[index].wide_prevlen = true;
            index += 1;
        }
    }
}
