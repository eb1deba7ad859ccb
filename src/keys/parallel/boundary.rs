//! Finds where a record starts in the middle of a file.
//!
//! It either guesses, or skips over the records from a known start. Neither way is trusted: a batch
//! counts only if the one before it ends exactly where it began.

use std::sync::Arc;

use super::queue::{Boundary, Queue};
use crate::base::limits::CHUNK;
use crate::input::seekable::Seekable;
use crate::rdb::context::Context;
use crate::rdb::read::record_start::may_start_record;
use crate::rdb::read::records::{Record, Records};
use crate::rdb::read::window::{ReadPermit, Window};

/// How many offsets are tried, and how many bytes are in view from the first.
const TRIES: usize = 4 << 10;
const VIEW: u64 = 16 << 10;

/// Other bytes can pass for a key or two. After this many, a wrong start has almost always either
/// failed to parse or reached the start of a real record.
const KEYS_IN_A_ROW: usize = 6;

/// A string of over this many bytes is read only from a confirmed start. In a wrong place, a length
/// can claim anything.
pub const LONG_STRING: usize = 4 * CHUNK;

/// A boundary soon after `offset`, if the keys there are small.
pub fn guess(file: &Seekable, offset: u64, context: &Context) -> Option<u64> {
    let bytes = file.read_at(offset, VIEW).ok()?;
    let mut starts =
        (0..bytes.len().min(TRIES)).filter(|&at| may_start_record(&bytes[at..], context));
    starts.find_map(|at| after_keys(&bytes[at..], offset + at as u64, context))
}

fn after_keys(bytes: &[u8], base: u64, context: &Context) -> Option<u64> {
    let mut lookahead = Records::resume(Window::over(bytes, base), context.clone());
    lookahead.only_skips = true;
    for _ in 0..KEYS_IN_A_ROW {
        while matches!(lookahead.next().ok()??, Record::Op(_)) {}
    }

    lookahead.skip().ok()?;
    lookahead.pause_at = lookahead.offset();
    while lookahead.next().ok()?.is_some() {}
    (lookahead.is_between_records() && !lookahead.window.unread().is_empty())
        .then(|| lookahead.offset())
}

/// The first boundary from `offset` on, found by passing over every record from an earlier one. It
/// takes a fraction of the time that decoding them does.
pub fn skim(file: &Seekable, from: Boundary, offset: u64, queue: &Arc<Queue>) -> Option<Boundary> {
    let mut window = file.with_own_position().window(from.offset);
    window.permit = Some(Box::new(Skimming { queue: queue.clone(), offset }));

    let mut lookahead = Records::resume(window, from.context);
    (lookahead.only_skips, lookahead.pause_at) = (true, offset);
    while let Some(record) = lookahead.next().ok()? {
        if record == Record::End {
            return None;
        }
    }
    Some(Boundary { offset: lookahead.offset(), context: lookahead.context })
}

/// Ends a skim once the threads have read past its goal, or before it holds a second copy of a long
/// string.
struct Skimming {
    queue: Arc<Queue>,
    offset: u64,
}

impl ReadPermit for Skimming {
    fn allows(&self, size: usize) -> bool {
        size <= LONG_STRING && !self.queue.now().has_passed(self.offset)
    }

    fn earlier_checksum(&self) -> Option<u64> {
        None
    }
}
