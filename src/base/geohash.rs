//! The position that `GEOADD` stores as a score.
//!
//! The score is an integer of 52 bits. Its odd bits number a strip of longitude, and its even bits
//! one of latitude. `GEOPOS` gives the middle of the cell in which they cross.

use std::ops::Range;

const BITS_EACH: u32 = 26;

/// A server takes no latitude beyond that of a square map in the Mercator projection.
const MOST_LATITUDE: f64 = 85.051_128_78;
const MOST_LONGITUDE: f64 = 180.0;

/// Lower scores are places in the Ross Sea, and far more often counters or times in milliseconds.
const LIKELY: Range<u64> = 1 << 44..1 << (2 * BITS_EACH);

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Position {
    pub longitude: f64,
    pub latitude: f64,
}

impl Position {
    /// `None` if `GEOADD` would hardly have made this score.
    pub fn of(score: f64) -> Option<Self> {
        let hash =
            Some(score as u64).filter(|&hash| hash as f64 == score && LIKELY.contains(&hash))?;
        let middle = |bits: u64, most: f64| {
            let strip: u64 = (0..BITS_EACH).map(|index| (bits >> (2 * index) & 1) << index).sum();
            let edge = |strip: u64| -most + strip as f64 / f64::from(1 << BITS_EACH) * 2.0 * most;
            (edge(strip) + edge(strip + 1)) / 2.0
        };
        Some(Self {
            longitude: middle(hash >> 1, MOST_LONGITUDE),
            latitude: middle(hash, MOST_LATITUDE),
        })
    }
}
