//! Settings that would save memory, found by pricing each value that is not compact as if it were.

use std::collections::BTreeMap;

use serde::Serialize;

use super::breakdown::Breakdown;
use super::cost;
use super::design::ExpiryIndex;
use super::encoding::{Encoding, compact};
use super::measure::{MOST_ENTRIES, Measurement};
use super::model::Model;
use crate::base::text::{counted, size};
use crate::rdb::Type;

/// The values that advice may name. A blob is searched from its start, so larger ones would be
/// slow.
const ENTRIES: [u64; 6] = [64, 128, 256, 512, 1024, MOST_ENTRIES];
const LENGTHS: [u64; 9] = [32, 64, 96, 128, 192, 256, 384, 512, 1024];

#[derive(Serialize)]
pub struct Advice {
    pub settings: BTreeMap<String, u64>,
    pub keys: u64,
    pub saved_bytes: u64,
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Threshold {
    Packed(Type),
    Intset,
    CompressDepth,
}

/// The entries and length that a key needs a setting raised to. 0 means that it is high enough.
type Need = (u64, u64);

/// For each need: the keys, and the bytes that they would save.
#[derive(Default)]
pub struct Savings(BTreeMap<(Threshold, Need), (u64, i64)>);

fn step(steps: &[u64], needed: u64, setting: u64) -> Option<u64> {
    if needed <= setting { Some(0) } else { steps.iter().copied().find(|&step| step >= needed) }
}

impl Savings {
    fn add(&mut self, key: (Threshold, Need), (keys, bytes): (u64, i64)) {
        let sum = self.0.entry(key).or_default();
        *sum = (sum.0 + keys, sum.1 + bytes);
    }

    #[inline(always)]
    pub fn consider(&mut self, measurement: &Measurement, encoding: Encoding) {
        match encoding {
            Encoding::Hashtable | Encoding::Skiplist | Encoding::Linkedlist => {
                _ = self.if_compact(measurement, encoding)
            }
            Encoding::Quicklist
                if measurement.nodes.saving.bytes > 0
                    && measurement.model.settings.list_compress_depth == 0 =>
            {
                self.add(
                    (Threshold::CompressDepth, (0, 0)),
                    (1, measurement.nodes.saving.bytes as i64),
                );
            }
            _ => {}
        }
    }

    fn if_compact(&mut self, measurement: &Measurement, encoding: Encoding) -> Option<()> {
        let model = measurement.model;
        let counts = &measurement.counts;
        let holds = measurement.value_type.holds;

        let intset_entries = model.settings.intset_entries;
        let (threshold, need, packed) = if holds == Type::Set && counts.not_integer.is_none() {
            (
                Threshold::Intset,
                (step(&ENTRIES, counts.elements, intset_entries)?, 0),
                Encoding::Intset,
            )
        } else if (holds == Type::Set && counts.elements > intset_entries)
            || (counts.expiring > 0 && model.design.field_expiries != ExpiryIndex::Buckets)
        {
            return None;
        } else {
            let most = model.thresholds(holds)?;
            let length =
                if counts.is_blob { 0 } else { step(&LENGTHS, counts.longest, most.value)? };
            (
                Threshold::Packed(holds),
                (step(&ENTRIES, counts.elements, most.entries)?, length),
                compact(measurement),
            )
        };

        let price = |encoding| {
            let mut breakdown = Breakdown::default();
            cost::value(measurement, encoding, &mut breakdown);
            breakdown.total.bytes as i64
        };
        (need != (0, 0)).then(|| self.add((threshold, need), (1, price(encoding) - price(packed))))
    }

    pub fn merge(&mut self, other: Self) {
        other.0.into_iter().for_each(|(key, sum)| self.add(key, sum));
    }

    /// For each threshold, the smallest change that gives nine tenths of the most it can save.
    /// Largest first.
    pub fn advice(&self, model: &Model) -> Vec<Advice> {
        let mut thresholds: Vec<_> = self.0.keys().map(|(threshold, _)| *threshold).collect();
        thresholds.dedup();
        let mut all: Vec<_> =
            thresholds.into_iter().filter_map(|threshold| self.best(model, threshold)).collect();
        all.sort_by_key(|advice| std::cmp::Reverse(advice.saved_bytes));
        all
    }

    fn best(&self, model: &Model, threshold: Threshold) -> Option<Advice> {
        // For each pair of settings, add up the keys whose needs it meets.
        let outcome = |(entries, length): Need| {
            let met = self.0.iter().filter(|((setting, need), _)| {
                *setting == threshold && need.0 <= entries && need.1 <= length
            });
            (
                (entries, length),
                met.fold((0, 0), |sum, (_, (keys, bytes))| (sum.0 + keys, sum.1 + bytes)),
            )
        };

        let needs = [0]
            .iter()
            .chain(&ENTRIES)
            .flat_map(|&entries| [0].iter().chain(&LENGTHS).map(move |&length| (entries, length)));

        let outcomes: Vec<_> = needs.map(outcome).collect();
        let most = outcomes.iter().map(|(_, (_, bytes))| *bytes).max().filter(|&most| most > 0)?;
        let ((entries, length), (keys, bytes)) =
            outcomes.into_iter().find(|(_, (_, bytes))| *bytes >= most - most / 10)?;

        let (holds, mut settings) = match threshold {
            Threshold::Packed(holds) => (
                holds,
                vec![
                    (model.setting(holds, "entries"), entries),
                    (model.setting(holds, "value"), length),
                ],
            ),
            Threshold::Intset => (Type::Set, vec![("set-max-intset-entries".into(), entries)]),
            Threshold::CompressDepth => (Type::List, vec![("list-compress-depth".into(), 1)]),
        };

        settings.retain(|(_, value)| *value > 0);
        let changes: Vec<_> =
            settings.iter().map(|(name, value)| format!("{name} to {value}")).collect();
        let which = counted(keys, holds.name());

        let effect = if threshold == Threshold::CompressDepth {
            format!("compresses the inner nodes of {which}")
        } else {
            format!("keeps {which} compact")
        };

        let message =
            format!("raising {} {effect} and saves {}", changes.join(" and "), size(bytes as u64));

        Some(Advice {
            settings: settings.into_iter().collect(),
            keys,
            saved_bytes: bytes as u64,
            message,
        })
    }
}
