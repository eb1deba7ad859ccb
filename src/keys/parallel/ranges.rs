//! Batches from a file, of which each thread reads, sums and decodes a range of its own.
//!
//! No record has a marker, so a range starts at a guess. The guess is confirmed when the range
//! before it ends there. If it does not, the work is thrown away and done again from the true
//! place.
//!
//! Here two threads read a file in ranges that end from each multiple of 524,288 on:
//!
//! ```text
//! offset    9          524,301        1,048,620 1,048,702          1,572,930
//! records   |-----------|---------------------------|------------------|---
//! thread A  [ range 1   )               [ range 3: wrong start         )
//! thread B              [ range 2 ...   :           )
//! ```
//!
//! 1. `boundary::guess` finds a row of keys that leads across offset 524,288, and the first of them
//!    to end after it does so at 524,301. Thread B starts range 2 there, without waiting.
//! 2. Range 1 does end at 524,301, so range 2 is confirmed and B's results count.
//! 3. The next guess, 1,048,620, lies inside a value whose bytes look like keys. Range 2 reads that
//!    value to its end, at 1,048,702.
//! 4. When range 3 gets its turn, its start is not where range 2 ended. A drops its results, and
//!    reads again from 1,048,702. A wrong guess costs time, and never changes the output.

use std::sync::{Arc, Mutex, PoisonError};

use super::boundary::{self, LONG_STRING};
use super::queue::{Boundary, Progress, Queue};
use super::turn::{Job, Turn};
use crate::base::error::Result;
use crate::base::threads;
use crate::input::seekable::Seekable;
use crate::rdb::crc;
use crate::rdb::read::records::Records;
use crate::rdb::read::window::{CONTEXT, ReadPermit};

/// One batch. It ends at the first boundary from `end` on.
#[derive(Clone)]
struct Range {
    batch: u64,
    start: Boundary,
    end: u64,
    /// Where that boundary seems to be.
    guessed_end: Option<u64>,
}

/// Chooses the next range for whichever thread is free.
struct RangePlanner<'d> {
    file: &'d Seekable,
    queue: &'d Arc<Queue>,
    size: u64,
    last: Range,
}

impl RangePlanner<'_> {
    fn next(&mut self) -> Option<Range> {
        let start = self.next_start()?;
        let end = boundary::batch_end(start.offset, self.size);
        let guessed_end =
            boundary::guess(&self.file.with_own_position(), end, &start.context, &mut 0);

        self.last = Range { batch: self.last.batch + 1, start, end, guessed_end };
        Some(self.last.clone())
    }

    fn next_start(&self) -> Option<Boundary> {
        let last = &self.last;
        let reached = |progress: &Progress| progress.reached.clone().filter(|_| !progress.is_over);
        let known = reached(&self.queue.now())?;
        if known.offset >= last.end {
            return Some(known);
        }

        let latest = if known.offset >= last.start.offset { known } else { last.start.clone() };
        if let Some(offset) = last.guessed_end {
            return Some(Boundary { offset, ..latest });
        }

        // The last range runs into a large key. Finding its end lets the next key start meanwhile.
        let skimmed = (last.end < self.file.end)
            .then(|| boundary::skim(self.file, latest, last.end, self.queue));
        skimmed.flatten().or_else(|| reached(&self.queue.wait_for(last.batch + 1)))
    }
}

/// Stops a range whose start turns out to be wrong, and keeps it from holding much until then.
struct UnconfirmedRange {
    queue: Arc<Queue>,
    batch: u64,
    start: Boundary,
}

impl ReadPermit for UnconfirmedRange {
    /// In a wrong place a length can claim anything, so a long string waits for the turn.
    fn allows(&self, size: usize) -> bool {
        let progress =
            if size > LONG_STRING { self.queue.wait_for(self.batch) } else { self.queue.now() };
        progress.next < self.batch || progress.confirms(Some(&self.start))
    }

    fn earlier_checksum(&self) -> Option<u64> {
        self.queue.wait_for(self.batch).checksum
    }
}

pub fn run<S: Send, W>(job: &Job<S, W>, records: &mut Records, file: &Seekable, size: u64) {
    let Some(first) = read_header(job, records) else { return };
    let last = Range { batch: 0, end: first.offset, start: first, guessed_end: None };
    let planner = Mutex::new(RangePlanner { file, queue: &job.order.queue, size, last });
    let next_range =
        || threads::eagerly(|| planner.try_lock().ok()).or_else(|| planner.lock().ok())?.next();

    let reader = Reader { job, file, size, stops_at_commands: records.stops_at_commands };
    let ending = Mutex::new(records);
    threads::on_each(job.threads, &|| {
        let (mut scratch, mut buffer) = ((job.worker)(), Vec::new());
        while let Some(range) = next_range() {
            let mut turn = job.order.turn(range.batch);
            let Some((mut read, result)) =
                reader.read_from_confirmed_start(range, &mut scratch, &mut buffer, &mut turn)
            else {
                continue;
            };

            read.window.permit = None;
            if turn.conclude(result) && !read.is_done() {
                advance(&mut job.order.queue.now(), &mut read);
                buffer = read.window.into_buffer();
            } else {
                job.order.queue.now().is_over = true;
                read.pause_at = u64::MAX;
                **ending.lock().unwrap_or_else(PoisonError::into_inner) = read;
            }
        }
    });
}

/// Reads up to a boundary, as the first batch. `None` if the input ends or fails before one.
fn read_header<S, W>(job: &Job<S, W>, records: &mut Records) -> Option<Boundary> {
    let mut turn = job.order.turn(0);
    records.pause_at = records.offset() + 1;
    let result = (job.work)(&mut (job.worker)(), records, &mut turn);
    records.pause_at = u64::MAX;
    if !turn.conclude(result) || records.is_done() {
        return None;
    }

    let mut progress = job.order.queue.now();
    progress.checksum = records.window.checksum();
    progress.reached =
        Some(Boundary { offset: records.offset(), context: records.context.clone() });
    progress.reached.clone()
}

fn advance(progress: &mut Progress, read: &mut Records) {
    let reached = Boundary { offset: read.offset(), context: read.context.clone() };
    let size = progress.reached.replace(reached).map_or(0, |start| read.offset() - start.offset);
    let sums = progress.checksum.zip(read.window.checksum());
    progress.checksum = sums.map(|(earlier, of_range)| crc::combined(earlier, of_range, size));
}

struct Reader<'r, 'j, S, W> {
    job: &'r Job<'j, S, W>,
    file: &'r Seekable,
    size: u64,
    stops_at_commands: bool,
}

impl<S, W> Reader<'_, '_, S, W> {
    /// Reads a range, and reads it again if its start was a wrong guess. Ends with the turn held.
    /// `None` if the ranges before it have already read all its records.
    fn read_from_confirmed_start(
        &self,
        range: Range,
        scratch: &mut W,
        buffer: &mut Vec<u8>,
        turn: &mut Turn<S>,
    ) -> Option<(Records<'static>, Result<()>)> {
        let read = self.read(&range, scratch, buffer, turn);
        if turn.counts() {
            return Some(read);
        }

        *buffer = read.0.window.into_buffer();
        *scratch = (self.job.worker)();
        let progress = self.job.order.queue.now().clone();
        let is_left = !progress.has_passed(range.end);
        let start = progress.reached.filter(|_| is_left)?;
        Some(self.read(&Range { start, ..range }, scratch, buffer, turn))
    }

    fn read(
        &self,
        range: &Range,
        scratch: &mut W,
        buffer: &mut Vec<u8>,
        turn: &mut Turn<S>,
    ) -> (Records<'static>, Result<()>) {
        let Range { batch, start, end, .. } = range.clone();
        turn.start = Some(start.clone());

        let before = start.offset.min(CONTEXT as u64);
        let earlier = self.file.read_at(start.offset - before, before).unwrap_or_default();
        let mut window =
            self.file.window(start.offset).of_range(end, &earlier, std::mem::take(buffer));
        let context = start.context.clone();
        window.permit =
            Some(Box::new(UnconfirmedRange { queue: self.job.order.queue.clone(), batch, start }));

        let mut records = Records::resume(window, context);
        records.stops_at_commands = self.stops_at_commands;

        // After a wrong guess, a range can reach across the end of a batch.
        loop {
            records.pause_at = boundary::batch_end(records.offset(), self.size);
            let result = (self.job.work)(scratch, &mut records, turn);
            if result.is_err() || records.is_done() || records.offset() >= end {
                return (records, result);
            }
        }
    }
}
