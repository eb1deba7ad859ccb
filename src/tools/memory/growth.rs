//! What has changed in memory between a baseline and now.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::AddAssign;

use serde::Serialize;

use super::prefix::{self, Amount, Row};
use super::report::MemoryReport;
use super::share::Share;

/// Some keys, now and in the baseline.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Change {
    pub keys: u64,
    pub bytes: u64,
    pub baseline_keys: u64,
    pub baseline_bytes: u64,
    /// The changes of its patterns without their signs, so that two cannot hide each other.
    #[serde(skip)]
    moved: u64,
}

impl Change {
    fn between([baseline, now]: [Share; 2]) -> Self {
        Self {
            keys: now.keys,
            bytes: now.bytes,
            baseline_keys: baseline.keys,
            baseline_bytes: baseline.bytes,
            moved: now.bytes.abs_diff(baseline.bytes),
        }
    }

    /// By how many bytes it has grown or shrunk.
    pub fn size(self) -> u64 {
        self.bytes.abs_diff(self.baseline_bytes)
    }
}

impl AddAssign for Change {
    fn add_assign(&mut self, other: Self) {
        self.keys += other.keys;
        self.bytes += other.bytes;
        self.baseline_keys += other.baseline_keys;
        self.baseline_bytes += other.baseline_bytes;
        self.moved += other.moved;
    }
}

impl Amount for Change {
    fn weight(self) -> u64 {
        self.moved
    }

    fn has_keys(self) -> bool {
        self.keys + self.baseline_keys > 0
    }
}

/// The keys of one prefix, as in `Group`.
pub struct PrefixChange {
    pub prefix: Vec<u8>,
    pub is_approximate: bool,
    pub is_rest: bool,
    pub change: Change,
}

/// Each list has the largest change first.
pub struct Growth {
    /// With the tables of the keyspace, which are in no row of the lists.
    pub total: Change,
    pub prefixes: Vec<PrefixChange>,
    pub types: Vec<(&'static str, Change)>,
    pub databases: Vec<(u64, Change)>,
    /// What the baseline has that its total leaves out.
    pub not_counted: Vec<String>,
}

impl Growth {
    pub fn between(baseline: &MemoryReport, now: &MemoryReport) -> Self {
        let sides = [baseline, now];
        let types = |report: &MemoryReport| {
            Vec::from_iter(report.types().into_iter().map(|(holds, share)| (holds.name(), share)))
        };
        Self {
            total: Change::between(sides.map(MemoryReport::total)),
            prefixes: by_prefix(sides),
            types: joined(sides.map(types)),
            databases: joined(sides.map(|report| report.databases().collect())),
            not_counted: baseline.not_counted(),
        }
    }
}

fn joined<N: Ord>(sides: [Vec<(N, Share)>; 2]) -> Vec<(N, Change)> {
    let mut pairs = BTreeMap::<N, [Share; 2]>::new();
    for (side, rows) in sides.into_iter().enumerate() {
        rows.into_iter().for_each(|(name, share)| pairs.entry(name).or_default()[side] += share);
    }
    let mut rows =
        Vec::from_iter(pairs.into_iter().map(|(name, pair)| (name, Change::between(pair))));
    rows.sort_by_key(|(_, change)| Reverse(change.size()));
    rows
}

/// The patterns of both sides are grouped together, so that a row means the same keys in each.
fn by_prefix(sides: [&MemoryReport; 2]) -> Vec<PrefixChange> {
    let patterns = sides.map(MemoryReport::patterns);
    // If either side may have counted a pattern under a broader one, both do.
    let placed = |row: Row<'_, Share>| {
        let doubtful = patterns.iter().filter(|side| row.is_dropped || !side.is_exact(row.pattern));
        let broader = doubtful.filter_map(|side| side.dropped_above(row.pattern)).min();
        ((broader.unwrap_or(row.pattern).to_vec(), broader.is_some()), row.share)
    };

    let changes = joined(patterns.map(|side| side.rows().map(placed).collect()));
    let rows = changes.iter().map(|&((ref pattern, is_dropped), share)| Row {
        pattern,
        share,
        is_exact: !is_dropped,
        is_dropped,
    });

    let tree = prefix::tree(rows.collect());
    let leaves = tree.leaves().into_iter().map(|group| PrefixChange {
        prefix: group.prefix.clone(),
        is_approximate: group.is_approximate,
        is_rest: group.is_rest,
        change: group.share,
    });
    let mut leaves = Vec::from_iter(leaves);
    leaves.sort_by_key(|row| Reverse(row.change.size()));
    leaves
}
