//! Adds up the structures of a value.

use super::allocator::Allocated;

/// One structure, or all those of one kind. `bytes` leaves out the lines below it.
pub struct Line {
    pub depth: usize,
    pub name: &'static str,
    pub bytes: u64,
    pub note: String,
}

/// Adds bytes up. For `explain` it also keeps the lines.
#[derive(Default)]
pub struct Breakdown {
    pub total: Allocated,
    lines: Option<Vec<Line>>,
}

impl Breakdown {
    pub fn itemised() -> Self {
        Self { total: Allocated::NONE, lines: Some(Vec::new()) }
    }

    #[inline(always)]
    pub fn add(
        &mut self,
        depth: usize,
        name: &'static str,
        allocated: Allocated,
        note: impl FnOnce() -> String,
    ) {
        self.total += allocated;
        if let Some(lines) = &mut self.lines {
            lines.push(Line { depth, name, bytes: allocated.bytes, note: note() });
        }
    }

    pub fn into_lines(self) -> Vec<Line> {
        self.lines.unwrap_or_default()
    }
}
