//! How large a node may grow, and when it is worth compressing.

/// Nodes of up to 8 KB.
pub(crate) const DEFAULT_FILL: i32 = -2;

/// Whether a node of this size and count is within `fill`. A fill by count also stops at 8 KB.
#[inline]
pub(crate) fn fits_fill(fill: i32, size: usize, count: usize) -> bool {
    match usize::try_from(fill) {
        Ok(most) => size <= 8192 && count <= most,
        Err(_) => size <= 2048 << fill.unsigned_abs().min(5),
    }
}

/// In memory, a node is compressed only if it has this many bytes, and shrinks by at least
/// `LEAST_SAVING`.
pub(crate) const LEAST_COMPRESSED: usize = 48;

pub(crate) const LEAST_SAVING: usize = 9;
