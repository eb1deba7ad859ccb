//! Finds where a record starts in the middle of a file.
//!
//! It either guesses, or skips over the records from a known start. Neither way is trusted: a batch
//! counts only if the one before it ends exactly where it began.

use std::sync::Arc;

use super::queue::{Boundary, Queue};
use crate::base::limits::{CHUNK, Limits};
use crate::input::seekable::Seekable;
use crate::rdb::context::Context;
use crate::rdb::read::record_start::may_start_record;
use crate::rdb::read::records::{Record, Records};
use crate::rdb::read::window::{ReadPermit, Window};

/// How far before its goal a guess starts, and how many bytes are in view from there.
const LEAD: u64 = 4 << 10;
const VIEW: u64 = 20 << 10;

/// A guess is given up after parsing this many bytes, where each try counts as some more. Values
/// can be made of bytes that pass for records at every offset.
const BUDGET: u64 = 3 * VIEW;
const PER_TRY: u64 = 128;

/// Other bytes can pass for a key or two. After this many, a wrong start has almost always either
/// failed to parse or reached the start of a real record.
const KEYS_IN_A_ROW: usize = 6;

/// A string of over this many bytes is read only from a confirmed start. In a wrong place, a length
/// can claim anything.
pub const LONG_STRING: usize = 4 * CHUNK;

/// The offset from which the batch that starts at `start` may end.
pub fn batch_end(start: u64, size: u64) -> u64 {
    (start + 1).next_multiple_of(size)
}

/// The first boundary from `goal` on, if the keys there are small. Adds the bytes parsed to `work`.
pub fn guess(file: &Seekable, goal: u64, context: &Context, work: &mut u64) -> Option<u64> {
    let base = goal.saturating_sub(LEAD);
    let bytes = file.read_at(base, VIEW).ok()?;
    let most_work = *work + BUDGET;

    // A compressed string is not worth unpacking for a guess, if it is long.
    let context = Context { limits: Limits { string: VIEW, ..context.limits }, ..context.clone() };
    for at in 0..bytes.len().min((goal - base) as usize) {
        if *work > most_work {
            break;
        }
        if may_start_record(&bytes[at..], &context) {
            let start = base + at as u64;
            let mut lookahead = Records::resume(Window::over(&bytes[at..], start), context.clone());
            let found = after_keys(&mut lookahead, goal);
            *work += PER_TRY + lookahead.offset() - start;
            if found.is_some() {
                return found;
            }
        }
    }
    None
}

/// The first boundary from `goal` on, if enough keys come before or after it.
fn after_keys(lookahead: &mut Records, goal: u64) -> Option<u64> {
    (lookahead.only_skips, lookahead.pause_at) = (true, goal);
    let mut keys = 0;
    while let Some(record) = lookahead.next().ok()? {
        keys += usize::from(record == Record::Key);
    }
    let boundary = lookahead.offset();
    if !lookahead.is_between_records() || lookahead.window.unread().is_empty() {
        return None;
    }

    lookahead.pause_at = u64::MAX;
    for _ in keys..KEYS_IN_A_ROW {
        while matches!(lookahead.next().ok()??, Record::Op(_)) {}
    }
    Some(boundary)
}

/// The first boundary from `offset` on, found by passing over every record from an earlier one. It
/// takes a fraction of the time that decoding them does.
pub fn skim(file: &Seekable, from: Boundary, offset: u64, queue: &Arc<Queue>) -> Option<Boundary> {
    let mut window = file.with_own_position().window(from.offset);
    window.permit = Some(Box::new(Skimming { queue: queue.clone(), offset }));

    skip_to(offset, Records::resume(window, from.context))
}

/// The first boundary from `goal` on. `None` if a fault or the end of the file comes first.
pub fn skip_to(goal: u64, mut lookahead: Records) -> Option<Boundary> {
    (lookahead.only_skips, lookahead.pause_at) = (true, goal);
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
