//! Some keys and their bytes.

use std::iter::Sum;
use std::ops::AddAssign;

use serde::Serialize;

use crate::rdb::Key;

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Share {
    pub keys: u64,
    pub bytes: u64,
    /// The part of `bytes` that is in keys with no expiry.
    pub never_expiring_bytes: u64,
}

impl Share {
    #[inline(always)]
    pub fn of_key(key: &Key, bytes: u64) -> Self {
        Self {
            keys: 1,
            bytes,
            never_expiring_bytes: if key.expires_at_ms().is_none() { bytes } else { 0 },
        }
    }
}

impl AddAssign for Share {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        self.keys += other.keys;
        self.bytes += other.bytes;
        self.never_expiring_bytes += other.never_expiring_bytes;
    }
}

impl Sum for Share {
    fn sum<I: Iterator<Item = Self>>(shares: I) -> Self {
        shares.fold(Self::default(), |mut sum, share| {
            sum += share;
            sum
        })
    }
}
