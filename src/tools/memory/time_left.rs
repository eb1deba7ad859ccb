//! How soon a key expires.

use super::share::Share;

const MINUTE: u64 = 60;
const HOUR: u64 = 60 * MINUTE;
const DAY: u64 = 24 * HOUR;

/// Each takes the keys that expire within this many seconds, and that no earlier one has taken.
const TIME_LIMITS: [(&str, Option<u64>); 7] = [
    ("already past", Some(0)),
    ("within a minute", Some(MINUTE)),
    ("within an hour", Some(HOUR)),
    ("within a day", Some(DAY)),
    ("within a week", Some(7 * DAY)),
    ("within 30 days", Some(30 * DAY)),
    ("later", None),
];

#[derive(Default)]
pub struct TimeLeftShares([Share; TIME_LIMITS.len()]);

impl TimeLeftShares {
    #[inline]
    pub fn add(&mut self, left_ms: i64, share: Share) {
        let is_beyond = |(_, seconds): &&(_, Option<u64>)| {
            seconds.is_some_and(|limit| left_ms > limit as i64 * 1000)
        };
        self.0[TIME_LIMITS.iter().filter(is_beyond).count()] += share;
    }

    pub fn merge(&mut self, other: Self) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, share)| *sum += share);
    }

    /// Each with its name and its seconds.
    pub fn rows(&self) -> impl Iterator<Item = (&'static str, Option<u64>, Share)> {
        TIME_LIMITS.into_iter().zip(self.0).map(|((name, seconds), share)| (name, seconds, share))
    }
}
