//! The tables in which a server finds keys and their expiries.

use std::collections::BTreeMap;

use super::bill::Bill;
use super::design::ClusterKeys;
use super::model::{Model, POINTER};
use super::share::Share;
use super::table::Table;
use crate::rdb::Key;
use crate::server::releases::Family;
use crate::server::slot::slot;

/// Redis 8.0 keeps a histogram with each table of keys: 60 counters for each of five types.
const KEY_SIZES: u64 = 5 * 60 * 8;

#[derive(Default, Clone, Copy)]
struct Tally {
    share: Share,
    expiries: u64,
}

/// The keys of each database, or since Redis 7.4 of each slot of a cluster.
#[derive(Default)]
pub struct Keyspace {
    tables: BTreeMap<(u64, u64), Tally>,
    /// A file has each table's keys together, so they are counted here first.
    current: ((u64, u64), Tally),
}

impl Keyspace {
    #[inline(always)]
    pub fn add(&mut self, model: &Model, key: &Key, share: Share) {
        let slot = if model.is_cluster && model.design.cluster == ClusterKeys::TablePerSlot {
            slot(&key.name).into()
        } else {
            0
        };

        if self.current.0 != (key.db, slot) {
            let done = std::mem::replace(&mut self.current, ((key.db, slot), Tally::default()));
            self.settle(done);
        }

        self.current.1.share += share;
        self.current.1.expiries += u64::from(key.expires_at_ms().is_some());
    }

    fn settle(&mut self, (table, tally): ((u64, u64), Tally)) {
        if tally.share.keys > 0 {
            let sum = self.tables.entry(table).or_default();
            sum.share += tally.share;
            sum.expiries += tally.expiries;
        }
    }

    /// Takes in the keys of one batch. The methods below are right only on such a sum.
    pub fn absorb(&mut self, part: Self) {
        part.tables.into_iter().chain([part.current]).for_each(|table| self.settle(table));
    }

    /// Each table's database and keys.
    pub fn shares(&self) -> impl Iterator<Item = (u64, Share)> {
        self.tables.iter().map(|((db, _), tally)| (*db, tally.share))
    }

    /// The old bucket arrays that the load leaves behind, and that the server frees over the next
    /// seconds.
    pub fn rehash_bytes(&self, model: &Model) -> u64 {
        // Setting an expiry looks the key up, which moves a bucket too.
        let left_over = |&Tally { share: Share { keys, .. }, expiries }: &Tally| {
            Table::left_over(model, keys, expiries as f64 / keys as f64)
                + Table::left_over(model, expiries, 0.0)
        };
        if model.sizes_keyspace { 0 } else { self.tables.values().map(left_over).sum() }
    }

    pub fn bytes(&self, model: &Model) -> u64 {
        let mut bill = Bill::default();
        let metadata = model.design.table_pointers * POINTER;
        let has_histogram = model.server.family == Family::Redis && model.server.release >= (8, 0);

        for Tally { share, expiries } in self.tables.values() {
            Table::sized(model, share.keys).charge(
                &mut bill,
                0,
                metadata + if has_histogram { KEY_SIZES } else { 0 },
            );
            if *expiries > 0 {
                Table::sized(model, *expiries).charge(&mut bill, 0, metadata);
            }
        }
        bill.bytes
    }
}
