//! Reads a file on several threads, with results in file order.
//!
//! The records are cut into batches. A thread works on one, and then waits for its [`Turn`] to hand
//! in what it has found. A file is cut into [`ranges`] that each thread reads for itself. A
//! [`stream`] can be read only in order, so there the threads take turns to read too.
//!
//! Either way, and on one thread too, a batch ends at the first gap between keys from a multiple of
//! `RANGE_SIZE` on. So output that follows the batches, as Parquet's pages do, is always the same.

mod backlog;
mod boundary;
mod queue;
mod ranges;
pub mod stage;
mod stream;
#[cfg(test)]
mod tests;
mod turn;

pub use backlog::Backlog;
pub use turn::Turn;

use crate::base::error::Result;
use crate::input::seekable::Seekable;
use crate::rdb::read::records::Records;
use turn::{Job, Order, Work};

/// Long enough that guessing where one ends costs little, and short enough that its output can
/// wait.
const RANGE_SIZE: u64 = 512 << 10;

/// Calls `work` on consecutive runs of records until the input ends or `work` fails. `file` holds
/// the input, if it can be read at any offset.
///
/// `work` reads its `Records` until they give `None`, and must submit all its results through its
/// `Turn`. Its `W` is only room to work in: a batch may turn out to have begun in a wrong place,
/// and then gets no turn, and its `W` is dropped. In the end `records` is where the reading
/// stopped.
pub fn run<S: Send, W>(
    records: &mut Records,
    file: Option<&Seekable>,
    threads: usize,
    shared: &mut S,
    worker: &(dyn Fn() -> W + Sync),
    work: Work<S, W>,
) -> Result<()> {
    let job = Job { order: Order::new(shared), threads, worker, work };
    match file.filter(|file| threads > 1 && file.end > RANGE_SIZE && !records.context.is_payload())
    {
        Some(file) => ranges::run(&job, records, file, RANGE_SIZE),
        None => stream::run(&job, records, RANGE_SIZE),
    }
    job.order.into_result()
}
