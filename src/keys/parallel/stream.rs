//! Batches from an input that can be read only in order.
//!
//! A thread takes the input, frames a batch of whole keys, lets the input go and decodes its batch.
//! A batch that cannot be framed so (it has a large key, a fault or the end of the file)
//! is streamed by the thread that finds it, while it holds the input.

use std::sync::Mutex;

use super::boundary;
use super::turn::Job;
use crate::base::limits::CHUNK;
use crate::base::threads;
use crate::rdb::read::records::Records;
use crate::rdb::read::window::{CONTEXT, Window};

struct Feed<'r, 'a> {
    records: &'r mut Records<'a>,
    batches: u64,
    stopped: bool,
}

pub fn run<S: Send, W>(job: &Job<S, W>, records: &mut Records, size: u64) {
    let feed = Mutex::new(Feed { records, batches: 0, stopped: false });
    threads::on_each(job.threads, &|| {
        let mut scratch = (job.worker)();
        let mut bytes = Vec::new();

        while let Some(mut feed) =
            feed.lock().ok().filter(|feed| !feed.stopped && !feed.records.is_done())
        {
            let mut turn = job.order.turn(feed.batches);
            feed.batches += 1;
            let end = boundary::batch_end(feed.records.offset(), size);
            let framed = if job.threads > 1 { frame(feed.records, end, &mut bytes) } else { None };

            let result = if let Some(mut batch) = framed {
                drop(feed);
                (job.work)(&mut scratch, &mut batch, &mut turn)
            } else {
                feed.records.pause_at = end;
                let result = (job.work)(&mut scratch, feed.records, &mut turn);
                feed.records.pause_at = u64::MAX;
                feed.stopped = result.is_err();
                drop(feed);
                result
            };

            // Waiting for the turn makes the first failure in file order the one that is reported.
            if !(turn.counts() && turn.conclude(result)) {
                break;
            }
        }
    });
}

/// Moves the records up to the first boundary from `end` on into `bytes`, and gives their reader.
fn frame<'b>(records: &mut Records, end: u64, bytes: &'b mut Vec<u8>) -> Option<Records<'b>> {
    if !records.is_between_records() {
        return None;
    }
    let start = records.offset();
    records.window.fill((end - start) as usize + CHUNK);

    // A second parser looks ahead in the window.
    let lookahead = Records::over(records.window.unread(), start, records.context.clone());
    let after = boundary::skip_to(end, lookahead)?;
    let size = (after.offset - start) as usize;

    // The bytes on both sides go along, to be shown with a fault.
    let Window { ref buffer, position, end: held, .. } = records.window;
    let before = position.min(CONTEXT);
    buffer[..held].get(position - before..position + size + CONTEXT)?.clone_into(bytes);
    records.window.position += size;

    let mut window = Window::over(bytes, start - before as u64);
    window.position = before;
    let mut batch = Records::resume(window, std::mem::replace(&mut records.context, after.context));
    batch.pause_at = end;
    Some(batch)
}
