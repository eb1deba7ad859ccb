//! The size that a ziplist or listpack would have, without building it.

use crate::blob::parse::short_length_size;
use crate::blob::{Packing, Value, listpack, ziplist};

/// The size of a ziplist or listpack as entries are appended.
#[derive(Debug, Clone, Copy, Default)]
pub struct Packed {
    pub count: u64,
    entries: u64,
    last: u64,
}

impl Packed {
    #[inline(always)]
    pub fn push(&mut self, packing: Packing, value: Value) {
        self.last = match packing {
            Packing::Ziplist => {
                let prevlen = short_length_size(self.last >= ziplist::BIG_PREVLEN as u64) as u64;
                prevlen + ziplist::Encoding::smallest(value).size(value) as u64
            }
            _ => listpack::entry_size(value) as u64,
        };
        self.count += 1;
        self.entries += self.last;
    }

    pub fn size(self, packing: Packing) -> u64 {
        let header =
            if packing == Packing::Ziplist { ziplist::HEADER_SIZE } else { listpack::HEADER_SIZE };
        header as u64 + self.entries + 1
    }
}
