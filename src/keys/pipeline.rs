//! Reads a file on several threads, with output in file order.
//!
//! A thread takes the input, frames a batch of whole keys, lets the input go and decodes its batch.
//! It then waits for its turn to write. What cannot be batched (a key larger than a batch, a record
//! that changes the context, a fault) is streamed by the thread that finds it, while it holds the
//! input.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::base::error::{Error, Result};
use crate::base::limits::CHUNK;
use crate::base::threads;
use crate::rdb::opcode::Op;
use crate::rdb::part::Skip;
use crate::rdb::read::records::{Record, Records};

struct Ordered<'s, S> {
    shared: &'s mut S,
    /// The batch whose turn it is.
    next: u64,
    /// The first error in file order. Later batches write nothing.
    failure: Option<Error>,
}

struct Order<'s, S> {
    state: Mutex<Ordered<'s, S>>,
    turn_over: Condvar,
}

/// A batch's place in the queue for the shared state.
pub struct Turn<'t, 's, S> {
    order: &'t Order<'s, S>,
    batch: u64,
    held: Option<MutexGuard<'t, Ordered<'s, S>>>,
}

impl<'s, S> Turn<'_, 's, S> {
    /// Waits until every earlier batch is finished.
    pub fn shared(&mut self) -> Result<&mut S> {
        let ordered = self.wait();
        match ordered.failure {
            None => Ok(ordered.shared),
            Some(_) => Err(Error::invalid("an earlier record failed")),
        }
    }

    fn wait(&mut self) -> &mut Ordered<'s, S> {
        let order = self.order;
        let batch = self.batch;
        self.held.get_or_insert_with(|| {
            let state = order.state.lock().unwrap_or_else(PoisonError::into_inner);
            order
                .turn_over
                .wait_while(state, |state| state.next != batch)
                .unwrap_or_else(PoisonError::into_inner)
        })
    }
}

/// Passes the turn on even in a panic, so that the other threads end.
impl<S> Drop for Turn<'_, '_, S> {
    fn drop(&mut self) {
        self.wait().next += 1;
        self.held = None;
        self.order.turn_over.notify_all();
    }
}

struct Feed<'r, 'a> {
    records: &'r mut Records<'a>,
    batches: u64,
    stopped: bool,
}

/// Calls `work` on consecutive runs of records until the input ends or `work` fails.
///
/// `work` reads its `Records` until they give `None`, and reaches `shared` through its `Turn`. Each
/// thread has a `W` of its own from `worker`; all of them are returned. After a fault in the
/// framing, `records` is left where it was found.
pub fn run<S: Send, W: Send>(
    records: &mut Records,
    threads: usize,
    shared: &mut S,
    worker: impl Fn() -> W + Sync,
    work: impl Fn(&mut W, &mut Records, &mut Turn<S>) -> Result<()> + Sync,
) -> Result<Vec<W>> {
    let order = Order {
        state: Mutex::new(Ordered { shared, next: 0, failure: None }),
        turn_over: Condvar::new(),
    };

    let feed = Mutex::new(Feed { records, batches: 0, stopped: false });
    let thread = || {
        let mut own = worker();
        let mut bytes = Vec::new();

        while let Some(mut feed) =
            feed.lock().ok().filter(|feed| !feed.stopped && !feed.records.is_done())
        {
            let mut turn = Turn { order: &order, batch: feed.batches, held: None };
            feed.batches += 1;
            let base = feed.records.offset();

            // A framed batch is decoded with the input released. Anything else is streamed while
            // this thread holds it.
            let result = if threads > 1 && frame(feed.records, &mut bytes) {
                let context = feed.records.context.clone();
                drop(feed);
                work(&mut own, &mut Records::over(&bytes, base, context), &mut turn)
            } else {
                feed.records.pause_at = if threads > 1 { base + 1 } else { u64::MAX };
                let result = work(&mut own, feed.records, &mut turn);
                feed.records.pause_at = u64::MAX;
                feed.stopped = result.is_err();
                drop(feed);
                result
            };

            // Waiting for the turn makes the first failure in file order the one that is reported.
            let failure = &mut turn.wait().failure;
            if failure.is_none() {
                *failure = result.err();
            }
            if failure.is_some() {
                break;
            }
        }
        own
    };

    let workers = threads::on_each(threads, thread);

    order
        .state
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner)
        .failure
        .map_or(Ok(workers), Err)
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

    // A scout parses ahead in the window, and stops before any record that changes the context.
    let mut scout =
        Records::over(&unread[..unread.len().min(CHUNK)], base, records.context.clone());
    scout.is_scout = true;
    let mut end = base;
    loop {
        let stateless = match scout.next() {
            // Whether an empty name starts a run of zeros depends on bytes beyond the batch.
            Ok(Some(Record::Key)) => scout.offset() > scout.start + 2,
            Ok(Some(Record::Op(opcode))) => !matches!(opcode.op, Op::SelectDb | Op::Template),
            _ => false,
        };
        if !stateless
            || scout.parts(&mut Skip).is_err()
            || !scout.context.has_same_aux(&records.context)
        {
            break;
        }

        // A batch never ends between a key and the opcodes around it.
        let next = scout.window.unread().first();
        if scout.next_key.start.is_none() && next.is_some_and(|&byte| byte != Op::Aux.byte()) {
            end = scout.offset();
        }
    }
    let size = (end - base) as usize;
    batch.clear();
    batch.extend_from_slice(&unread[..size]);
    drop(scout);
    records.window.position += size;
    size > 0
}
