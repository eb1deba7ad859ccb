//! Where each key of a file lies.

use std::ops::Range;

use crate::rdb::context::Context;

/// The bits of an entry's second word that hold the key's size. The rest hold the size of the
/// opcodes in front of it.
const SIZE_BITS: u32 = 40;

/// Keys are known by their number in the file, which is their ID.
pub struct Entries {
    places: Vec<[u64; 2]>,
    /// Each database that keys are in, with the ID of the first.
    databases: Vec<(u32, u64)>,
    /// As it is after the last key, when it has every template.
    pub context: Context,
}

/// One key, as the scan finds it.
pub struct Place {
    pub range: Range<u64>,
    /// The offset of its type byte.
    pub head: u64,
    pub db: u64,
}

impl Entries {
    pub fn new(context: Context) -> Self {
        Self { places: Vec::new(), databases: Vec::new(), context }
    }

    pub fn count(&self) -> u32 {
        self.places.len() as u32
    }

    pub fn push(&mut self, Place { range, head, db }: Place) {
        if self.count() == u32::MAX {
            return;
        }
        if self.databases.last().is_none_or(|&(_, last)| last != db) {
            self.databases.push((self.count(), db));
        }

        let size = (range.end - range.start).min((1 << SIZE_BITS) - 1);
        let prefix = (head - range.start).min(u64::MAX >> SIZE_BITS);
        self.places.push([range.start, prefix << SIZE_BITS | size]);
    }

    pub fn range(&self, id: u32) -> Range<u64> {
        let [start, sizes] = self.places[id as usize];
        start..start + (sizes & ((1 << SIZE_BITS) - 1))
    }

    pub fn size(&self, id: u32) -> u64 {
        let range = self.range(id);
        range.end - range.start
    }

    /// The offset of a key's type byte.
    pub fn head(&self, id: u32) -> u64 {
        let [start, sizes] = self.places[id as usize];
        start + (sizes >> SIZE_BITS)
    }

    pub fn db(&self, id: u32) -> u64 {
        let later = self.databases.partition_point(|&(first, _)| first <= id);
        later.checked_sub(1).map_or(0, |index| self.databases[index].1)
    }

    /// The key that holds this byte or, failing that, the bytes between the keys around it.
    pub fn at(&self, offset: u64, file_end: u64) -> Result<u32, Range<u64>> {
        let next = self.places.partition_point(|&[start, _]| start <= offset) as u32;
        let before = next.checked_sub(1).map_or(0..0, |id| self.range(id));
        if before.contains(&offset) {
            return Ok(next - 1);
        }
        Err(before.end..if next < self.count() { self.range(next).start } else { file_end })
    }
}
