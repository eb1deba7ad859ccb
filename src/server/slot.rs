//! Which slot of a cluster a key belongs to.

use std::ops::RangeInclusive;

use crc::{CRC_16_XMODEM, Crc, Table};

pub const SLOTS: u64 = 16_384;

/// Consecutive slots.
pub type SlotRange = RangeInclusive<u16>;

/// What is inside the first braces of a name, if anything is.
#[inline]
pub fn hash_tag(name: &[u8]) -> Option<&[u8]> {
    let rest = &name[memchr::memchr(b'{', name)? + 1..];
    Some(&rest[..memchr::memchr(b'}', rest)?]).filter(|tag| !tag.is_empty())
}

#[inline]
pub fn slot(name: &[u8]) -> u16 {
    static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_XMODEM);
    CRC.checksum(hash_tag(name).unwrap_or(name)) % SLOTS as u16
}

/// Reads `N` or `A-B`.
pub fn parse_range(text: &str) -> Result<SlotRange, String> {
    let number = |digits: &str| digits.parse().ok().filter(|&slot| u64::from(slot) < SLOTS);
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (number(first), number(last)) {
        (Some(first), Some(last)) if first <= last => Ok(first..=last),
        _ => Err("expected a slot from 0 to 16383, or a range such as 0-5460".into()),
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
