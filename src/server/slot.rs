//! Which slot of a cluster a key belongs to.

pub const SLOTS: u64 = 16_384;

/// Only what is inside the first braces counts, if anything is.
pub fn slot(name: &[u8]) -> u64 {
    let after = memchr::memchr(b'{', name).map(|open| &name[open + 1..]);
    let tag = after
        .and_then(|rest| Some(&rest[..memchr::memchr(b'}', rest)?]))
        .filter(|tag| !tag.is_empty());
    crc_fast::checksum(crc_fast::CrcAlgorithm::Crc16Xmodem, tag.unwrap_or(name)) % SLOTS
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
