//! The checksum of RDB files and payloads.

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
