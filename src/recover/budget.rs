//! Keeps the search linear in the size of the input, whatever the bytes are.
//!
//! Work is counted in bytes parsed. Each byte that the search passes adds to the budget, and each
//! try takes from it. With nothing left, offsets are passed over without a try.

/// What each byte that is passed adds.
const PER_BYTE: i64 = 24;

/// The least that a try costs.
const PER_TRY: i64 = 256;

/// The budget at the start. It lets a small file be searched in full.
const AT_START: i64 = 64 << 20;

/// This much is kept for tries whose first bytes look like those of the file's real records. Noise
/// invites far more of the other kind, which must not use up the budget.
const RESERVE: i64 = 56 << 20;

/// Which tries the budget still pays for.
#[derive(PartialEq)]
pub enum Allowance {
    Any,
    OnlyLikely,
    None,
}

pub struct Budget {
    left: i64,
}

impl Budget {
    /// Every record may have to be read twice, so that is paid for at the start.
    pub fn new(file_size: u64) -> Self {
        Self { left: AT_START + 2 * file_size as i64 }
    }

    pub fn earn(&mut self, bytes_passed: u64) {
        self.left += PER_BYTE * bytes_passed as i64;
    }

    pub fn pay_for_try(&mut self, bytes_parsed: u64) {
        self.left -= PER_TRY + bytes_parsed as i64;
    }

    pub fn allowance(&self) -> Allowance {
        match self.left {
            ..0 => Allowance::None,
            0..RESERVE => Allowance::OnlyLikely,
            _ => Allowance::Any,
        }
    }
}
