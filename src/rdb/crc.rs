//! The checksum of RDB files and payloads.

use std::io;
use std::ops::Range;
use std::sync::LazyLock;

const POLYNOMIAL: u64 = 0x95ac_9329_ac4b_c9b5;

/// The polynomial 1. The top bit is the lowest power.
const ONE: u64 = 1 << 63;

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
/// Each step back takes away a zero, until only that byte is left in the register. To save time it
/// takes long strides back, and after each looks among all bytes with up to a stride of zeros.
pub fn one_changed_byte(difference: u64, size: u64) -> Option<(u64, u8)> {
    let stride = (size.isqrt() / 16).clamp(1, 2048);
    let mut near = foldhash::HashMap::default();
    for byte in 1..=u8::MAX {
        let mut register = u64::from(byte);
        for back in 1..=stride {
            register = (0..8).fold(register, |register, _| times_x(register));
            near.entry(register).or_insert((back, byte));
        }
    }

    let stride_back = (0..8 * stride).fold(ONE, |factor, _| divided_by_x(factor));
    let registers =
        std::iter::successors(Some(difference), |&last| Some(product(last, stride_back)));
    let mut strides = (0..size).step_by(stride as usize).zip(registers);
    let found = strides
        .find_map(|(far, register)| near.get(&register).map(|&(back, byte)| (far + back, byte)));
    found.filter(|&(back, _)| back <= size)
}

/// Whether two flipped bits, one of them in the bytes at `suspects`, make the checksums of `size`
/// bytes differ as they do.
///
/// A flip adds x to the power of the bits after it, those of the checksum included.
pub fn has_two_flips(difference: u64, size: u64, suspects: Range<u64>) -> bool {
    let flips_before = |end: u64, bytes: u64| {
        let last = combined(ONE, 0, size + 8 - end);
        std::iter::successors(Some(last), |&flip| Some(times_x(flip))).take(8 * bytes as usize)
    };

    let in_suspects = flips_before(suspects.end, suspects.end - suspects.start);
    let others: foldhash::HashSet<_> = in_suspects.map(|flip| flip ^ difference).collect();
    flips_before(size + 8, size + 8).any(|flip| others.contains(&flip))
}

/// The CRC of two runs of bytes, from that of each and the size of the second.
///
/// The first is multiplied by x to the power of the second's bits. `crc_fast` does that with
/// matrices, which takes longer than to sum a whole range again.
pub fn combined(first: u64, second: u64, second_size: u64) -> u64 {
    // For each n, x to the power of the bits in 2^n bytes.
    static POWERS: LazyLock<Vec<u64>> = LazyLock::new(|| {
        std::iter::successors(Some(ONE >> 8), |&power| Some(product(power, power)))
            .take(64)
            .collect()
    });
    let powers = (0..64).filter(|bit| second_size >> bit & 1 == 1).map(|bit| POWERS[bit]);
    powers.fold(first, product) ^ second
}

/// The product of two polynomials, modulo that of the CRC.
fn product(mut shifted: u64, factor: u64) -> u64 {
    (0..64).rev().fold(0, |sum, bit| {
        let sum = sum ^ (shifted * (factor >> bit & 1));
        shifted = times_x(shifted);
        sum
    })
}

fn times_x(factor: u64) -> u64 {
    (factor >> 1) ^ (POLYNOMIAL * (factor & 1))
}

/// Undoes `times_x`. The top bit shows whether that added the polynomial.
fn divided_by_x(factor: u64) -> u64 {
    let top = factor >> 63;
    (factor ^ (POLYNOMIAL * top)) << 1 | top
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_changed_byte_is_found_on_each_side_of_a_stride() {
        let mut bytes = vec![7; 40_000];
        let (right, size) = (Crc::of(&bytes), bytes.len());
        for back in (1..40).chain(size - 30..=size) {
            bytes[size - back] ^= 0x41;
            let difference = Crc::of(&bytes) ^ right;
            bytes[size - back] ^= 0x41;
            assert_eq!(one_changed_byte(difference, size as u64), Some((back as u64, 0x41)));
            assert_eq!(one_changed_byte(difference, back as u64 - 1), None);
        }
    }
}
