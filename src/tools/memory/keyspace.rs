//! The tables in which a server finds keys and their expiries.

use std::collections::BTreeMap;

use super::allocator::Allocated;
use super::breakdown::Breakdown;
use super::design::{ClusterKeys, ExpiryIndex, TableKind};
use super::expiry_index::Times;
use super::model::{Model, POINTER};
use super::share::Share;
use super::table::Table;
use crate::rdb::Key;
use crate::rdb::template_map::{Names, TemplateMap};
use crate::server::slot::slot;

/// `hashTemplate`, and `tmplIdChunk` with the IDs in it.
const TEMPLATE: u64 = 80;
const ID_CHUNK: u64 = 1032;
const IDS_IN_A_CHUNK: u64 = 128;

#[derive(Default, Clone, Copy)]
struct Tally {
    share: Share,
    expiries: u64,
    /// The hashes that have a field which expires.
    expiring_hashes: u64,
}

/// The keys of each database, or since Redis 7.4 of each slot of a cluster.
#[derive(Default)]
pub struct Keyspace {
    tables: BTreeMap<(u64, u16), Tally>,
    /// A file has each table's keys together, so they are counted here first.
    current: ((u64, u16), Tally),
    /// When the first field of each hash expires. All databases are taken to share one index.
    earliest_fields: Times,
}

impl Keyspace {
    #[inline(always)]
    pub fn add(&mut self, model: &Model, key: &Key, share: Share, earliest_field_ms: Option<i64>) {
        let is_by_slot = model.is_cluster && model.design.cluster == ClusterKeys::TablePerSlot;
        let table = (key.db, if is_by_slot { slot(&key.name) } else { 0 });
        if self.current.0 != table {
            let done = std::mem::replace(&mut self.current, (table, Tally::default()));
            self.settle(done);
        }

        let tally = &mut self.current.1;
        tally.share += share;
        tally.expiries += u64::from(key.expires_at_ms().is_some());
        if let Some(at_ms) = earliest_field_ms {
            tally.expiring_hashes += 1;
            self.earliest_fields.push(at_ms);
        }
    }

    fn settle(&mut self, (table, tally): ((u64, u16), Tally)) {
        if tally.share.keys > 0 {
            let sum = self.tables.entry(table).or_default();
            sum.share += tally.share;
            sum.expiries += tally.expiries;
            sum.expiring_hashes += tally.expiring_hashes;
        }
    }

    /// Takes in the keys of one batch. The methods below are right only on such a sum.
    pub fn absorb(&mut self, part: Self) {
        part.tables.into_iter().chain([part.current]).for_each(|table| self.settle(table));
        self.earliest_fields.absorb(part.earliest_fields);
    }

    /// Each table's database and keys.
    pub fn shares(&self) -> impl Iterator<Item = (u64, Share)> {
        self.tables.iter().map(|((db, _), tally)| (*db, tally.share))
    }

    /// The old bucket arrays that the load leaves behind, and that the server frees over the next
    /// seconds.
    pub fn left_by_rehash(&self, model: &Model) -> Allocated {
        // Setting an expiry looks the key up, which moves a bucket too.
        let left_over = |&Tally { share: Share { keys, .. }, expiries, .. }: &Tally| {
            Table::left_over(model, keys, expiries as f64 / keys as f64)
                + Table::left_over(model, expiries, 0.0)
        };

        if model.sizes_keyspace {
            Allocated::NONE
        } else {
            self.tables.values().map(left_over).sum()
        }
    }

    pub fn allocated(&self, model: &Model) -> Allocated {
        let design = &model.design;
        let mut breakdown = Breakdown::default();
        let mut charge = |entries: u64, metadata: u64| {
            if entries > 0 {
                let table = Table::sized(model, entries);
                table.charge(&mut breakdown, 0, metadata);
                if design.has_keys_in_objects() {
                    table.charge_bare_entries(&mut breakdown, 0);
                }
            }
        };

        for tally in self.tables.values() {
            charge(tally.share.keys, design.sizes.keys_metadata);
            charge(tally.expiries, design.sizes.expiries_metadata);
        }

        // A hint of no expiries still makes Redis create the table for them, with no buckets.
        if design.heeds_size_hint
            && design.cluster == ClusterKeys::TablePerSlot
            && design.table == TableKind::Dict
        {
            let empty = self.tables.values().filter(|tally| tally.expiries == 0).count();
            breakdown.total += model
                .allocation(design.layouts.table.size + design.sizes.expiries_metadata)
                * empty as u64;
        }
        let grown = |tally: &Tally| {
            Table::grown(model, tally.expiring_hashes, design.sizes.expiries_metadata)
        };
        breakdown.total
            + match design.field_expiries {
                ExpiryIndex::None | ExpiryIndex::Buckets => self.earliest_fields.index(model),
                ExpiryIndex::VolatileSet => self.tables.values().map(grown).sum(),
            }
    }
}

/// The names that hashes share, and the tables by which the server finds them.
pub fn templates(model: &Model, templates: &TemplateMap) -> Allocated {
    let template = |names: &Names| {
        let strings: Allocated = names.iter().map(|name| model.sds(name.len() as u64)).sum();
        model.allocation(TEMPLATE) + model.allocation(POINTER * names.len() as u64) + strings
    };
    let count = templates.iter().count() as u64;
    let chunks = model.allocation(ID_CHUNK) * count.div_ceil(IDS_IN_A_CHUNK);
    templates.iter().map(|(_, names)| template(names)).sum::<Allocated>()
        + chunks
        + Table::grown(model, count, 0)
}
