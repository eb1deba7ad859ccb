//! An array: a directory of slices, each sparse or dense, as a load in order of index builds them.

use super::allocator::Allocated;
use super::breakdown::Breakdown;
use super::layouts;
use super::model::{Model, POINTER};
use crate::base::text::counted;
use crate::rdb::primitive::Primitive;

/// `redisArray`, `arSlice` and `arSDirEntry`.
const ARRAY: u64 = layouts::ARRAY.size;
const SLICE: u64 = 32;
const BLOCK_ENTRY: u64 = 24;

/// The indexes in a slice, and the most values in a sparse one, with the default settings.
const SLICE_INDEXES: u64 = 4096;
const MOST_SPARSE: u64 = 10;

/// From this many slices on, the directory is in blocks of as many.
const BLOCK_SLICES: u64 = 2048;

/// A string up to this long lies in its pointer, as numbers do.
const LONGEST_INLINE: u64 = 7;

#[derive(Default)]
pub struct Array {
    /// The first and last index, and the count, of the slice that is being filled.
    open: Option<(u64, u64, u64)>,
    last_slice: u64,
    blocks: u64,
    sparse: u64,
    dense: u64,
    slices: Allocated,
    strings: Allocated,
}

impl Array {
    pub fn push(&mut self, model: &Model, index: u64, value: Primitive) {
        if let Primitive::Str(text) = value
            && text.len() > LONGEST_INLINE
        {
            self.strings += model.allocation(text.len() + if text.len() < 1 << 15 { 2 } else { 8 });
        }

        let slice = index / SLICE_INDEXES;
        match &mut self.open {
            Some((first, last, count)) if slice == self.last_slice => {
                (*first, *last, *count) = (index.min(*first), index.max(*last), *count + 1)
            }
            open => {
                self.blocks += u64::from(
                    open.is_none() || slice / BLOCK_SLICES != self.last_slice / BLOCK_SLICES,
                );
                self.close(model);
                (self.open, self.last_slice) = (Some((index, index, 1)), slice);
            }
        }
    }

    pub fn close(&mut self, model: &Model) {
        let Some((first, last, count)) = self.open.take() else { return };
        let payload = if count <= MOST_SPARSE {
            self.sparse += 1;
            // Each value has an offset of two bytes.
            let room = count.next_power_of_two().clamp(4, MOST_SPARSE);
            (2 * room).next_multiple_of(POINTER) + POINTER * room
        } else {
            self.dense += 1;
            POINTER * (last - first + 1).next_power_of_two()
        };
        self.slices += model.allocation(SLICE + payload);
    }

    pub fn charge(&self, model: &Model, breakdown: &mut Breakdown, count: u64) {
        breakdown.add(2, "redisArray", model.allocation(ARRAY), || counted(count, "value"));

        if self.last_slice < BLOCK_SLICES {
            let room = (self.last_slice + 1).next_power_of_two();
            breakdown.add(3, "directory", model.allocation(POINTER * room), || {
                format!("room for {}", counted(room, "slice"))
            });
        } else {
            let entries = model.allocation(BLOCK_ENTRY * self.blocks.next_power_of_two().max(4));
            let blocks = model.allocation(POINTER * BLOCK_SLICES) * self.blocks;
            breakdown.add(3, "superdir", entries + blocks, || {
                format!("{} of 2,048 slices", counted(self.blocks, "block"))
            });
        }

        breakdown.add(4, "arSlice", self.slices, || {
            format!("{} sparse and {} dense, of 4,096 indexes each", self.sparse, self.dense)
        });
        breakdown.add(5, "arString", self.strings, || "the strings of over seven bytes".into());
    }
}
