//! The index by which a server finds the fields that expire next, and the hashes that have them.

use std::collections::BTreeMap;

use super::allocator::Allocated;
use super::design::ExpiryIndex;
use super::model::{Model, POINTER};
use super::rax::Rax;
use super::table::Table;

/// The index is worked out for this many times, and taken to grow in proportion beyond them.
const MOST_TIMES: usize = 1 << 17;

/// The items in a segment of `ebuckets`, and the headers of a bucket's first segment and of others.
const SEGMENT: usize = 16;
const FIRST_SEGMENT: u64 = 16;
const NEXT_SEGMENT: u64 = 24;

/// The most entries in a vector of a `vset`, and the widest and narrowest span of a bucket.
const VECTOR: usize = 127;
const WIDEST_MS: i64 = 8192;
const NARROWEST_MS: i64 = 16;

/// Times of expiry, in the order in which a load adds them.
#[derive(Default)]
pub struct Times {
    first: Vec<i64>,
    count: u64,
}

impl Times {
    pub fn clear(&mut self) {
        self.first.clear();
        self.count = 0;
    }

    pub fn push(&mut self, at_ms: i64) {
        self.first.extend((self.first.len() < MOST_TIMES).then_some(at_ms));
        self.count += 1;
    }

    pub fn absorb(&mut self, later: Self) {
        self.first.extend(later.first.into_iter().take(MOST_TIMES - self.first.len()));
        self.count += later.count;
    }

    pub fn index(&self, model: &Model) -> Allocated {
        let of_first = match model.design.field_expiries {
            ExpiryIndex::None => Allocated::NONE,
            ExpiryIndex::Buckets => ebuckets(model, &self.first),
            ExpiryIndex::VolatileSet => volatile_set(model, self.first.clone()),
        };
        of_first.times(self.count as f64 / self.first.len().max(1) as f64)
    }
}

/// A few items are only linked. More are in a tree of buckets, each of which splits near its middle
/// when it is full. One whose items all have one time grows instead.
fn ebuckets(model: &Model, times: &[i64]) -> Allocated {
    if times.len() <= SEGMENT {
        return Allocated::NONE;
    }

    let mut first = times[..SEGMENT].to_vec();
    first.sort_unstable();
    let mut buckets = BTreeMap::from([(first[0], first)]);

    for &time in &times[SEGMENT..] {
        let mut start = buckets.range(..=time).next_back().map_or(time, |(&start, _)| start);
        let bucket = buckets.entry(start).or_default();

        if bucket.len() >= SEGMENT {
            let places = (1..SEGMENT).filter(|&place| bucket[place - 1] < bucket[place]);
            match places.min_by_key(|place| place.abs_diff(SEGMENT / 2)) {
                Some(place) => {
                    let upper = bucket.split_off(place);
                    start = if time >= upper[0] { upper[0] } else { start };
                    buckets.insert(upper[0], upper);
                }

                // The full bucket moves to its own time, and leaves room before and after it.
                None if bucket[0] != time => {
                    let full = buckets.remove(&start).unwrap_or_default();
                    buckets.insert(full[0], full);
                    start = time;
                }
                None => {}
            }
        }

        let bucket = buckets.entry(start).or_default();
        bucket.insert(bucket.partition_point(|&earlier| earlier <= time), time);
    }

    let more_segments: usize =
        buckets.values().map(|bucket| bucket.len().div_ceil(SEGMENT) - 1).sum();
    Rax::<6>::of(model, buckets.keys().map(|&start| start as u128)).finish(model, POINTER)
        + model.allocation(FIRST_SEGMENT) * buckets.len() as u64
        + model.allocation(NEXT_SEGMENT) * more_segments as u64
}

/// One entry needs no room, and a few are in one vector. More are in a tree of buckets by time.
fn volatile_set(model: &Model, mut times: Vec<i64>) -> Allocated {
    if times.len() <= VECTOR {
        return volatile_bucket(model, times.len());
    }

    times.sort_unstable();
    let (mut tree, mut buckets) = (Rax::<8>::default(), Allocated::NONE);
    let mut add = |bucket: &[i64], span_ms: i64| {
        tree.add(model, (bucket[bucket.len() - 1] | (span_ms - 1)) as u128 + 1);
        buckets += volatile_bucket(model, bucket.len());
    };
    for window in times.chunk_by(|first, second| first / WIDEST_MS == second / WIDEST_MS) {
        if window.len() <= VECTOR {
            add(window, WIDEST_MS);
        } else {
            halve(window, &mut add);
        }
    }
    buckets + tree.finish(model, 0)
}

/// Splits sorted times near their middle until each part fits a vector, or lies in one narrow span.
fn halve(times: &[i64], add: &mut impl FnMut(&[i64], i64)) {
    let is_edge = |&place: &usize| times[place - 1] / NARROWEST_MS < times[place] / NARROWEST_MS;
    let place =
        (1..times.len()).filter(is_edge).min_by_key(|place| place.abs_diff(times.len() / 2));

    match place.filter(|_| times.len() > VECTOR) {
        Some(place) => {
            [&times[..place], &times[place..]].into_iter().for_each(|half| halve(half, add))
        }
        None => add(times, NARROWEST_MS),
    }
}

fn volatile_bucket(model: &Model, entries: usize) -> Allocated {
    match entries {
        0 | 1 => Allocated::NONE,
        2..=VECTOR => model.allocation(POINTER + POINTER * entries as u64),
        _ => Table::grown(model, entries as u64, 0),
    }
}
