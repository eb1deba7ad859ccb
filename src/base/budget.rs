//! Keeps a search linear in the size of its input, whatever the bytes are.
//!
//! Work is counted in bytes parsed. Each byte that the search passes adds to the budget, and each
//! try takes from it. With nothing left, offsets are passed over without a try.

/// What each byte that is passed adds.
const PER_BYTE: i64 = 16;

/// The budget at the start. It lets a small file be searched in full.
pub const AT_START: i64 = 64 << 20;

pub struct Budget {
    earned: i64,
    spent: i64,
}

impl Budget {
    /// Every byte may have to be read twice, so that is paid for at the start.
    pub fn new(file_size: u64) -> Self {
        Self { earned: AT_START + 2 * file_size as i64, spent: 0 }
    }

    pub fn earn(&mut self, bytes_passed: u64) {
        self.earned += PER_BYTE * bytes_passed as i64;
    }

    pub fn pay(&mut self, work: u64) {
        self.spent += work as i64;
    }

    pub fn left(&self) -> i64 {
        self.earned - self.spent
    }

    /// How many bytes must be passed before anything is left again.
    pub fn bytes_to_earn(&self) -> u64 {
        (-self.left() / PER_BYTE).max(0) as u64
    }

    #[cfg(test)]
    pub fn spent(&self) -> i64 {
        self.spent
    }
}
