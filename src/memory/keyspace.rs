//! The tables in which a server finds keys and their expiries.

use std::collections::BTreeMap;

use super::cost::Bill;
use super::model::Model;
use super::table::Table;
use crate::rdb::Key;
use crate::server::Structs;

const SLOTS: u64 = 16_384;

/// Only what is inside the first braces counts, if anything is.
fn slot(name: &[u8]) -> u64 {
    let after = memchr::memchr(b'{', name).map(|open| &name[open + 1..]);
    let tag = after.and_then(|rest| Some(&rest[..memchr::memchr(b'}', rest)?])).filter(|tag| !tag.is_empty());
    crc_fast::checksum(crc_fast::CrcAlgorithm::Crc16Xmodem, tag.unwrap_or(name)) % SLOTS
}

/// The keys and expiries of each database, or since Redis 7.4 of each slot of a cluster.
#[derive(Default)]
pub struct Keyspace(BTreeMap<(u64, u64), [u64; 2]>);

impl Keyspace {
    #[inline]
    pub fn add(&mut self, model: &Model, key: &Key) {
        let slot = if model.is_cluster && model.structs >= Structs::Redis74 { slot(&key.name) } else { 0 };
        let [keys, expiries] = self.0.entry((key.db, slot)).or_default();
        *keys += 1;
        *expiries += u64::from(key.expires_at_ms().is_some());
    }

    pub fn merge(&mut self, other: Self) {
        for (table, [keys, expiries]) in other.0 {
            let sum = self.0.entry(table).or_default();
            *sum = [sum[0] + keys, sum[1] + expiries];
        }
    }

    /// The old bucket arrays that the load leaves behind, and that the server frees over the next seconds.
    pub fn rehash_bytes(&self, model: &Model) -> u64 {
        // Setting an expiry looks the key up, which moves a bucket too.
        let left_over = |&[keys, expiries]: &[u64; 2]| {
            Table::left_over(model, keys, expiries as f64 / keys as f64)
                + Table::left_over(model, expiries, 0.0)
        };
        if model.sizes_keyspace { 0 } else { self.0.values().map(left_over).sum() }
    }

    pub fn bytes(&self, model: &Model) -> u64 {
        let mut bill = Bill::default();
        // A table of a `kvstore` has a pointer to its place in the list of those that are rehashing.
        let metadata = if model.structs >= Structs::Redis74 { 8 } else { 0 };
        for &entries in self.0.values().flatten().filter(|&&entries| entries > 0) {
            Table::sized(model, entries).charge(&mut bill, 0, metadata);
        }
        bill.bytes
    }
}

#[cfg(test)]
mod tests {
    /// The check value and the rules for tags are from the cluster specification.
    #[test]
    fn slots_follow_the_specification() {
        let slot = |name: &str| super::slot(name.as_bytes());
        assert_eq!(slot("123456789"), 0x31c3);
        assert_eq!(slot("a{123456789}{b}"), 0x31c3);
        assert_ne!(slot("a{}{123456789}"), 0x31c3);
    }
}
