//! Whose turn it is, and how far the batches before it have read.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::base::threads;
use crate::rdb::context::Context;

/// An offset between two records, and what the records before it have said.
#[derive(Clone)]
pub struct Boundary {
    pub offset: u64,
    pub context: Context,
}

#[derive(Clone, Default)]
pub struct Progress {
    /// The batch whose turn it is.
    pub next: u64,
    /// Whether a batch has failed or has reached the end, so that later ones count for nothing.
    pub is_over: bool,
    /// Where the next batch truly starts, if batches start at a guess.
    pub reached: Option<Boundary>,
    /// The checksum of all before that, if it is being computed.
    pub checksum: Option<u64>,
}

impl Progress {
    /// Whether the batch whose turn it is counts, if it began at `start`.
    pub fn confirms(&self, start: Option<&Boundary>) -> bool {
        let is_reached = |(start, reached): (&Boundary, &Boundary)| {
            start.offset == reached.offset && start.context.is_same(&reached.context)
        };
        !self.is_over && start.zip(self.reached.as_ref()).is_none_or(is_reached)
    }

    pub fn has_passed(&self, offset: u64) -> bool {
        self.is_over || self.reached.as_ref().is_some_and(|reached| reached.offset >= offset)
    }
}

#[derive(Default)]
pub struct Queue {
    progress: Mutex<Progress>,
    turn_over: Condvar,
    /// A copy of `next`, to watch without the lock.
    finished: AtomicU64,
}

impl Queue {
    pub fn now(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_turn_of(&self, batch: u64) -> bool {
        self.finished.load(Ordering::Relaxed) >= batch
    }

    /// Waits until every batch before this one is finished.
    pub fn wait_for(&self, batch: u64) -> MutexGuard<'_, Progress> {
        threads::eagerly(|| self.is_turn_of(batch).then_some(()));
        let waited = self.turn_over.wait_while(self.now(), |progress| progress.next < batch);
        waited.unwrap_or_else(PoisonError::into_inner)
    }

    pub fn finish(&self, batch: u64) {
        self.wait_for(batch).next += 1;
        self.finished.fetch_max(batch + 1, Ordering::Relaxed);
        self.turn_over.notify_all();
    }
}
