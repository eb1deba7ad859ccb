//! A listpack as an owned tree.

use super::stored::{BacklenRule, Encoding, HEADER_SIZE, Stored, Writer, header, walk};
use crate::base::error::Result;
use crate::base::value::Value;
use crate::blob::walk::{UNCOUNTED, check_index, running_offsets};

/// One entry of a [`Listpack`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    value: Vec<u8>,
    encoding: Encoding,
    rule: BacklenRule,
}

impl Entry {
    /// The value as a client sees it: an integer is its decimal text.
    pub fn value(&self) -> &[u8] {
        &self.value
    }

    /// How the value is stored.
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// What the backlen holds: the bytes of the encoding field and the data.
    pub fn backlen(&self) -> usize {
        self.encoding.size(Value::Bytes(&self.value))
    }

    /// The bytes of the whole entry, backlen included.
    pub fn size(&self) -> usize {
        self.backlen() + self.rule.width(self.backlen())
    }
}

impl From<Stored<'_>> for Entry {
    fn from(stored: Stored<'_>) -> Self {
        Self {
            value: stored.value.to_vec(),
            encoding: stored.encoding,
            rule: stored.rule().unwrap_or_default(),
        }
    }
}

/// A listpack. Its edits are those of Redis 7.0.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Listpack {
    entries: Vec<Entry>,
    /// Once the count has reached 65535, edits leave it there.
    pub(crate) saturated: bool,
    /// For new entries: the rule that the blob was seen to follow.
    pub(crate) rule: BacklenRule,
}

impl Listpack {
    /// An empty listpack.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a listpack that fills `blob`.
    pub fn parse(blob: &[u8]) -> Result<Self> {
        let mut list = Self::new();
        walk(blob, &mut |stored: Stored<'_>| -> Result<()> {
            list.rule = stored.rule().unwrap_or(list.rule);
            list.entries.push(stored.into());
            Ok(())
        })?;
        list.saturated = header(blob).is_ok_and(|(_, header)| header.count == UNCOUNTED);
        Ok(list)
    }

    /// The bytes. Fails only at 4 GiB, which the header cannot hold.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        let mut writer = Writer::new(&mut out);
        for entry in &self.entries {
            writer.push(Value::Bytes(&entry.value), Some(entry.encoding), |_| entry.rule);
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

    /// Replaces a value.
    pub fn set(&mut self, index: usize, value: &[u8]) -> Result<()> {
        check_index(index, self.entries.len(), self.entries.len())?;
        self.entries[index] = self.fresh(value);
        Ok(())
    }

    /// Removes an entry.
    pub fn delete(&mut self, index: usize) -> Result<()> {
        check_index(index, self.entries.len(), self.entries.len())?;
        self.entries.remove(index);
        Ok(())
    }

    pub(crate) fn size(&self) -> usize {
        HEADER_SIZE + self.entries.iter().map(Entry::size).sum::<usize>() + 1
    }

    pub(crate) fn split_off(&mut self, index: usize) -> Self {
        Self { entries: self.entries.split_off(index), ..*self }
    }

    pub(crate) fn append(&mut self, mut other: Self) {
        self.entries.append(&mut other.entries);
    }

    fn fresh(&self, value: &[u8]) -> Entry {
        Entry {
            value: value.to_vec(),
            encoding: Encoding::smallest(Value::Bytes(value)),
            rule: self.rule,
        }
    }

    fn place(&mut self, index: usize, value: &[u8]) {
        self.entries.insert(index, self.fresh(value));
        self.saturated |= self.entries.len() >= UNCOUNTED.into();
    }
}
