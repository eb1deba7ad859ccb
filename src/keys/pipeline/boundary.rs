//! Finds where a record starts in the middle of a file.
//!
//! Neither way is trusted: a batch counts only if the one before it ends exactly where it began.

use std::sync::Arc;

use super::queue::{Boundary, Queue};
use crate::base::limits::CHUNK;
use crate::input::seekable::Seekable;
use crate::rdb::context::Context;
use crate::rdb::read::glance::is_worth_trying;
use crate::rdb::read::records::{Record, Records};
use crate::rdb::read::window::{Gate, Window};

/// How many offsets are tried, and how many bytes are in view from the first.
const TRIES: usize = 4 << 10;
const VIEW: u64 = 16 << 10;

/// Other bytes can pass for a key or two. After this many, the run has all but surely failed or
/// fallen into step with the true records.
const KEYS_IN_A_ROW: usize = 6;

/// A boundary soon after `offset`, if the keys there are small.
pub fn guess(file: &Seekable, offset: u64, context: &Context) -> Option<u64> {
    let bytes = file.read_at(offset, VIEW).ok()?;
    let mut starts =
        (0..bytes.len().min(TRIES)).filter(|&at| is_worth_trying(&bytes[at..], context));
    starts.find_map(|at| after_keys(&bytes[at..], offset + at as u64, context))
}

fn after_keys(bytes: &[u8], base: u64, context: &Context) -> Option<u64> {
    let mut scout = Records::resume(Window::over(bytes, base), context.clone());
    scout.is_scout = true;
    for _ in 0..KEYS_IN_A_ROW {
        while matches!(scout.next().ok()??, Record::Op(_)) {}
    }

    scout.skip().ok()?;
    scout.pause_at = scout.offset();
    while scout.next().ok()?.is_some() {}
    (scout.is_between_records() && !scout.window.unread().is_empty()).then(|| scout.offset())
}

/// The first boundary from `offset` on, found by passing over every record from an earlier one. It
/// takes a fraction of the time that decoding them does.
pub fn skim(file: &Seekable, from: Boundary, offset: u64, queue: &Arc<Queue>) -> Option<Boundary> {
    let mut window = file.with_own_position().window(from.offset);
    window.gate = Some(Box::new(Skimming { queue: queue.clone(), offset }));

    let mut scout = Records::resume(window, from.context);
    (scout.is_scout, scout.pause_at) = (true, offset);
    while let Some(record) = scout.next().ok()? {
        if record == Record::End {
            return None;
        }
    }
    Some(Boundary { offset: scout.offset(), context: scout.context })
}

/// Ends a skim that has been overtaken, or that would hold a second copy of a long string.
struct Skimming {
    queue: Arc<Queue>,
    offset: u64,
}

impl Gate for Skimming {
    fn allows(&self, size: usize) -> bool {
        size <= 4 * CHUNK && !self.queue.now().has_passed(self.offset)
    }

    fn earlier_checksum(&self) -> Option<u64> {
        None
    }
}
