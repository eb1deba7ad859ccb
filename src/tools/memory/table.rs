//! Follows a hash table as a load fills it: Redis's `dict`, or the `hashtable` of Valkey 8.1.
//!
//! Where entries land depends on a seed that each server draws, so all that follows from it is a
//! mean.

use super::allocator::Allocated;
use super::breakdown::Breakdown;
use super::design::TableKind;
use super::layouts;
use super::model::{ENTRY_WITHOUT_VALUE, Model, POINTER};
use crate::base::text::{counted, grouped, size};

/// A `hashtable` bucket is a cache line with seven pointers.
const BUCKET: u64 = layouts::BUCKET.size;
pub const BUCKET_ENTRIES: u64 = 7;

/// An estimate of the fastest rehashing, given that each step costs a cache miss or two.
const STEPS_IN_A_MILLISECOND: f64 = 10_000.0;

pub struct Table<'m> {
    pub model: &'m Model,
    buckets: u64,
    entries: u64,
    rehash: Option<Rehash>,
}

/// Each insertion moves one bucket that is in use out of the old array.
#[derive(Clone, Copy)]
struct Rehash {
    old_buckets: u64,
    old_entries: u64,
    steps_left: f64,
}

/// How many of the buckets hold something.
fn occupied(buckets: u64, entries: u64) -> f64 {
    buckets as f64 * (1.0 - (1.0 - 1.0 / buckets as f64).powf(entries as f64))
}

/// The entries that are not the first of their bucket.
fn chained(buckets: u64, entries: u64) -> f64 {
    entries as f64 - occupied(buckets.max(1), entries)
}

impl<'m> Table<'m> {
    pub fn new(model: &'m Model) -> Self {
        Self { model, buckets: 0, entries: 0, rehash: None }
    }

    /// A table that was given its size in advance.
    pub fn sized(model: &'m Model, entries: u64) -> Self {
        Self { entries, buckets: Self::new(model).buckets_for(entries), ..Self::new(model) }
    }

    /// All that a table with no values takes, after it has grown to this many entries.
    pub fn grown(model: &Model, entries: u64, metadata: u64) -> Allocated {
        let (mut table, mut breakdown) = (Table::new(model), Breakdown::default());
        if entries > 0 {
            table.add(entries);
            table.charge(&mut breakdown, 0, metadata);
            table.charge_bare_entries(&mut breakdown, 0);
        }
        breakdown.total
    }

    fn is_dict(&self) -> bool {
        self.model.design.table == TableKind::Dict
    }

    fn buckets_for(&self, entries: u64) -> u64 {
        if self.is_dict() { entries.max(4) } else { (entries * 5).div_ceil(32) }.next_power_of_two()
    }

    pub fn buckets(&self) -> u64 {
        self.buckets
    }

    /// The buckets after the next rehash.
    pub fn next_buckets(&self) -> u64 {
        self.buckets_for(self.capacity() + 1)
    }

    pub fn load_factor(&self) -> f64 {
        self.entries as f64 / self.capacity().max(1) as f64
    }

    /// The most entries that it holds before it rehashes.
    pub fn capacity(&self) -> u64 {
        self.buckets * if self.is_dict() { 1 } else { BUCKET_ENTRIES }
    }

    pub fn bucket_size(&self) -> u64 {
        if self.is_dict() { POINTER } else { BUCKET }
    }

    pub fn array(&self, buckets: u64) -> Allocated {
        self.model.allocation(buckets * self.bucket_size())
    }

    /// The chance that the old array is still held. The number of buckets in use has a variance of
    /// about a tenth of all buckets, and is taken as even over the width of a normal curve with
    /// that variance.
    fn chance_of_rehashing(&self) -> f64 {
        self.rehash.map_or(0.0, |rehash| {
            let spread = if self.is_dict() {
                (std::f64::consts::TAU * rehash.old_buckets as f64 / 10.0).sqrt()
            } else {
                1.0
            };
            (0.5 + (rehash.steps_left - 0.5) / spread).clamp(0.0, 1.0)
        })
    }

    pub fn may_be_rehashing(&self) -> bool {
        self.chance_of_rehashing() >= 0.001
    }

    /// `dictExpand`, which a dict ignores while it rehashes.
    pub fn expand(&mut self, entries: u64) {
        let is_busy = self.is_dict() && self.chance_of_rehashing() > 0.5;
        if entries >= self.entries && !is_busy && self.buckets_for(entries) != self.buckets {
            self.resize(entries);
        }
    }

    fn resize(&mut self, entries: u64) {
        let steps_left = if self.is_dict() {
            occupied(self.buckets.max(1), self.entries)
        } else {
            self.buckets as f64
        };

        self.rehash = (self.entries > 0).then_some(Rehash {
            old_buckets: self.buckets,
            old_entries: self.entries,
            steps_left,
        });
        self.buckets = self.buckets_for(entries);
    }

    pub fn add(&mut self, mut count: u64) {
        while count > 0 {
            let taken = count.min(self.capacity().saturating_sub(self.entries));
            if taken == 0 {
                self.resize(self.entries + 1);
                self.entries += 1;
                count -= 1;
                continue;
            }

            self.entries += taken;
            count -= taken;
            self.rehash.iter_mut().for_each(|rehash| rehash.steps_left -= taken as f64);
        }
    }

    /// The old array that a keyspace table still holds after growing to `entries`, with `lookups`
    /// lookups for each. The server then rehashes for a millisecond in every hundred, which ends a
    /// short rehash at once.
    pub fn left_over(model: &Model, entries: u64, lookups: f64) -> Allocated {
        let mut table = Table::new(model);
        table.add(entries);

        table.rehash.map_or(Allocated::NONE, |Rehash { old_buckets, old_entries, steps_left }| {
            let steps = lookups * (entries - old_entries) as f64;
            let chance = ((steps_left - steps) / STEPS_IN_A_MILLISECOND).clamp(0.0, 1.0);
            let chained = match model.design.has_keys_in_objects() {
                true => table.chained_by_rehash(steps + STEPS_IN_A_MILLISECOND / 2.0),
                false => 0.0,
            };
            table.array(old_buckets).times(chance)
                + model.allocation(ENTRY_WITHOUT_VALUE).times(chained)
        })
    }

    /// How many more entries are chained while some are still in the crowded old array, after this
    /// many further steps.
    fn chained_by_rehash(&self, steps: f64) -> f64 {
        let Some(Rehash { old_buckets, old_entries, steps_left }) = self.rehash else { return 0.0 };
        let unmoved = ((steps_left - steps) / occupied(old_buckets, old_entries)).max(0.0);
        let apart =
            chained(old_buckets, old_entries) + chained(self.buckets, self.entries - old_entries);
        unmoved * (apart - chained(self.buckets, self.entries)).max(0.0)
    }

    /// Charges the entries of a table that has no values. A bucket of a dict points straight at its
    /// first element, and a `hashtable` has no entries at all.
    pub fn charge_bare_entries(&self, breakdown: &mut Breakdown, depth: usize) {
        if self.is_dict() {
            let chained = chained(self.buckets, self.entries) + self.chained_by_rehash(0.0);
            let entry = self.model.allocation(ENTRY_WITHOUT_VALUE);
            breakdown.add(depth, "dictEntryNoValue", entry.times(chained), || {
                format!("{chained:.1} × {} expected, for those not first in a bucket", entry.bytes)
            });
        }
    }

    /// A full bucket gives its last slot to a pointer to a child.
    fn child_buckets(&self) -> f64 {
        let children = |entries: u64| entries.saturating_sub(2) / (BUCKET_ENTRIES - 1);
        if self.buckets <= 1 {
            return children(self.entries) as f64;
        }

        let share = 1.0 / self.buckets as f64;
        let entries = self.entries as f64;
        let mut chance = (1.0 - share).powf(entries);
        let mut mean = 0.0;

        for held in 1..=self.entries.min(40) {
            chance *= (entries - held as f64 + 1.0) / held as f64 * share / (1.0 - share);
            mean += chance * children(held) as f64;
        }
        mean * self.buckets as f64
    }

    /// Charges the struct and the buckets, but not the entries. `metadata` is added to the struct.
    pub fn charge(&self, breakdown: &mut Breakdown, depth: usize, metadata: u64) {
        let name = if self.is_dict() { "dict" } else { "hashtable" };
        let header = self.model.design.layouts.table.size;

        breakdown.add(depth, name, self.model.allocation(header + metadata), || {
            counted(self.entries, "entry")
        });

        breakdown.add(depth + 1, "buckets", self.array(self.buckets), || {
            let next = self.capacity() + 1;
            format!(
                "{}, load factor {:.2}; it next rehashes at {} entries, and holds {} more \
                 meanwhile",
                counted(self.buckets, "bucket"),
                self.load_factor(),
                grouped(next),
                size(self.array(self.next_buckets()).bytes)
            )
        });

        if let Some(rehash) = self.rehash.filter(|_| self.may_be_rehashing()) {
            let chance = self.chance_of_rehashing();
            breakdown.add(
                depth + 1,
                "old buckets",
                self.array(rehash.old_buckets).times(chance),
                || {
                    format!(
                        "a {:.0}% chance that the load leaves a rehash unfinished",
                        chance * 100.0
                    )
                },
            );
        }

        if !self.is_dict() && self.entries > BUCKET_ENTRIES {
            let children = self.child_buckets();
            breakdown.add(
                depth + 1,
                "child buckets",
                self.model.allocation(BUCKET).times(children),
                || format!("{children:.1} expected, for buckets with over seven entries"),
            );
        }
    }
}
