//! The checksum of RDB files and payloads.

use std::io;

/// The CRC-64 of RDB files and payloads.
#[derive(Clone)]
pub struct Crc(Box<crc_fast::Digest>);

impl Crc {
    pub fn new() -> Self {
        Self(Box::new(crc_fast::Digest::new(crc_fast::CrcAlgorithm::Crc64Redis)))
    }

    pub fn of(bytes: &[u8]) -> u64 {
        crc_fast::checksum(crc_fast::CrcAlgorithm::Crc64Redis, bytes)
    }

    pub fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    pub fn value(&self) -> u64 {
        self.0.finalize()
    }
}

impl io::Write for Crc {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Finds the one changed byte that makes two checksums differ as they do, among the last `size`
/// that they cover. Gives how far from the end it is, with 1 for the last, and the bits that
/// changed.
///
/// This CRC is linear, so the difference is the CRC of the change alone: one byte, and then zeros.
/// Each step back takes away a zero, until only that byte is left in the register.
pub fn one_changed_byte(difference: u64, size: u64) -> Option<(u64, u8)> {
    // A step forward shifts a byte out and adds its CRC. No two of those have the same top byte.
    let mut undo = [0; 256];
    for byte in 0..=u8::MAX {
        let added = Crc::of(&[byte]);
        undo[(added >> 56) as usize] = added << 8 | u64::from(byte);
    }

    let mut register = difference;
    (1..=size).find_map(|back| {
        register = register << 8 ^ undo[(register >> 56) as usize];
        Some((back, u8::try_from(register).ok()?))
    })
}
