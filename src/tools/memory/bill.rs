//! Adds up the structures of a value.

/// One structure, or all those of one kind. `bytes` leaves out the lines below it.
pub struct Line {
    pub depth: usize,
    pub name: &'static str,
    pub bytes: u64,
    pub note: String,
}

/// Adds bytes up. For `explain` it also keeps the lines.
#[derive(Default)]
pub struct Bill {
    pub bytes: u64,
    lines: Option<Vec<Line>>,
}

impl Bill {
    pub fn itemised() -> Self {
        Self { bytes: 0, lines: Some(Vec::new()) }
    }

    #[inline(always)]
    pub fn add(
        &mut self,
        depth: usize,
        name: &'static str,
        bytes: u64,
        note: impl FnOnce() -> String,
    ) {
        self.bytes += bytes;
        if let Some(lines) = &mut self.lines {
            lines.push(Line { depth, name, bytes, note: note() });
        }
    }

    pub fn into_lines(self) -> Vec<Line> {
        self.lines.unwrap_or_default()
    }
}
