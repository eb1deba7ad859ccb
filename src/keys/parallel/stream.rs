//! Batches from an input that can be read only in order.
//!
//! A thread takes the input, frames a batch of whole keys, lets the input go and decodes its batch.
//! What cannot be batched (a key larger than a batch, a record that changes the context, a fault)
//! is streamed by the thread that finds it, while it holds the input.

use std::sync::Mutex;

use super::turn::Job;
use crate::base::limits::CHUNK;
use crate::base::threads;
use crate::rdb::opcode::Op;
use crate::rdb::read::records::{Record, Records};

struct Feed<'r, 'a> {
    records: &'r mut Records<'a>,
    batches: u64,
    stopped: bool,
}

pub fn run<S: Send, W>(job: &Job<S, W>, records: &mut Records) {
    let feed = Mutex::new(Feed { records, batches: 0, stopped: false });
    threads::on_each(job.threads, &|| {
        let mut scratch = (job.worker)();
        let mut bytes = Vec::new();

        while let Some(mut feed) =
            feed.lock().ok().filter(|feed| !feed.stopped && !feed.records.is_done())
        {
            let mut turn = job.order.turn(feed.batches);
            feed.batches += 1;
            let base = feed.records.offset();

            let result = if job.threads > 1 && frame(feed.records, &mut bytes) {
                let context = feed.records.context.clone();
                drop(feed);
                (job.work)(&mut scratch, &mut Records::over(&bytes, base, context), &mut turn)
            } else {
                feed.records.pause_at = if job.threads > 1 { base + 1 } else { u64::MAX };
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

/// Moves the whole keys that are next in the window into `batch`. Returns whether there were any.
fn frame(records: &mut Records, batch: &mut Vec<u8>) -> bool {
    if !records.is_between_records() {
        return false;
    }
    if records.window.unread().len() < CHUNK / 2 {
        records.window.fill(CHUNK);
    }
    let base = records.offset();
    let unread = records.window.unread();

    // A second parser looks ahead in the window, and stops before any record that changes the
    // context.
    let mut lookahead =
        Records::over(&unread[..unread.len().min(CHUNK)], base, records.context.clone());
    lookahead.only_skips = true;
    let mut end = base;
    loop {
        let stateless = match lookahead.next() {
            // Whether an empty name starts a run of zeros depends on bytes beyond the batch.
            Ok(Some(Record::Key)) => lookahead.offset() > lookahead.start + 2,
            Ok(Some(Record::Op(opcode))) => !matches!(opcode.op, Op::SelectDb | Op::Template),
            _ => false,
        };
        if !stateless
            || lookahead.skip().is_err()
            || !lookahead.context.has_same_aux(&records.context)
        {
            break;
        }

        // A batch never ends between a key and the opcodes around it.
        let next = lookahead.window.unread().first();
        if lookahead.next_key.start.is_none() && next.is_some_and(|&byte| byte != Op::Aux.byte()) {
            end = lookahead.offset();
        }
    }
    let size = (end - base) as usize;
    batch.clear();
    batch.extend_from_slice(&unread[..size]);
    drop(lookahead);
    records.window.position += size;
    size > 0
}
