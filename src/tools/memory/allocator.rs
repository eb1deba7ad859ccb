//! What an allocator makes of a request, in the build that is assumed and in another.

use std::ops::{Add, AddAssign, Mul};

/// The builds of a server, as far as they allocate differently.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Build {
    /// With the system's jemalloc, whose small size classes are 16 bytes apart.
    Debian,
    /// With the server's own jemalloc, whose classes are 8 bytes apart.
    Source,
    /// With glibc's allocator.
    Libc,
}

impl Build {
    pub fn name(self) -> &'static str {
        match self {
            Self::Debian => "debian",
            Self::Source => "source",
            Self::Libc => "libc",
        }
    }

    /// The build that a report sets beside this one.
    pub fn other(self) -> Self {
        if self == Self::Source { Self::Debian } else { Self::Source }
    }

    /// The bytes that count towards `used_memory` for a request of this size.
    #[inline]
    pub fn usable(self, size: u64) -> u64 {
        let step = match (self, size) {
            // A chunk is a multiple of 16 bytes, of which 8 are its header.
            (Self::Libc, _) => return (size.max(24) + 8).next_multiple_of(16) - 8,
            (_, 0..=8) => return 8,
            (Self::Debian, 9..=64) => 16,
            (Self::Source, 9..=64) => 8,
            // jemalloc has four size classes in each doubling.
            _ => 1 << ((size - 1).ilog2() - 2),
        };
        (size + step - 1) & !(step - 1)
    }
}

/// Bytes of memory. Both builds are priced in one pass.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Allocated {
    pub bytes: u64,
    pub in_other_build: u64,
}

impl Allocated {
    pub const NONE: Self = Self::alike(0);

    pub const fn alike(bytes: u64) -> Self {
        Self { bytes, in_other_build: bytes }
    }

    /// For a count that is a mean, or a chance.
    pub fn times(self, factor: f64) -> Self {
        let scaled = |bytes: u64| (bytes as f64 * factor).round() as u64;
        Self { bytes: scaled(self.bytes), in_other_build: scaled(self.in_other_build) }
    }

    pub fn saturating_sub(self, other: Self) -> Self {
        Self {
            bytes: self.bytes.saturating_sub(other.bytes),
            in_other_build: self.in_other_build.saturating_sub(other.in_other_build),
        }
    }
}

impl Add for Allocated {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            bytes: self.bytes + other.bytes,
            in_other_build: self.in_other_build + other.in_other_build,
        }
    }
}

impl AddAssign for Allocated {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul<u64> for Allocated {
    type Output = Self;

    #[inline(always)]
    fn mul(self, count: u64) -> Self {
        Self { bytes: self.bytes * count, in_other_build: self.in_other_build * count }
    }
}

impl std::iter::Sum for Allocated {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::NONE, Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The classes are from the table in jemalloc's manual.
    #[test]
    fn sizes_round_up_to_jemallocs_classes() {
        let classes = |build: Build| {
            let mut classes: Vec<_> = (1..=1100).map(|size| build.usable(size)).collect();
            classes.dedup();
            classes
        };

        let larger = [
            64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 640, 768, 896, 1024, 1280,
        ];
        assert_eq!(classes(Build::Debian), [&[8, 16, 32, 48][..], &larger].concat());
        assert_eq!(classes(Build::Source), [&[8, 16, 24, 32, 40, 48, 56][..], &larger].concat());
    }
}
