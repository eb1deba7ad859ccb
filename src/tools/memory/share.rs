//! Some keys and their bytes.

use std::iter::Sum;
use std::ops::AddAssign;

use serde::Serialize;

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Share {
    pub keys: u64,
    pub bytes: u64,
}

impl AddAssign for Share {
    fn add_assign(&mut self, other: Self) {
        self.keys = self.keys + other.keys;
        self.bytes = self.bytes + other.bytes;
    }
}

impl Sum for Share {
    fn sum<I: Iterator<Item = Self>>(shares: I) -> Self {
        shares.fold(Self::default(), |sum, share| Self {
            keys: sum.keys + share.keys,
            bytes: sum.bytes + share.bytes,
        })
    }
}
