//! The state that all threads share, which batches reach one at a time and in file order.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::queue::{Boundary, Queue};
use crate::base::error::{Error, Result};
use crate::rdb::read::records::Records;

pub struct Job<'j, S, W> {
    pub order: Order<'j, S>,
    pub threads: usize,
    pub worker: &'j (dyn Fn() -> W + Sync),
    pub work: Work<'j, S, W>,
}

pub type Work<'w, S, W> = &'w (dyn Fn(&mut W, &mut Records, &mut Turn<S>) -> Result<()> + Sync);

pub struct Order<'s, S> {
    pub queue: Arc<Queue>,
    shared: Mutex<&'s mut S>,
    /// The first error in file order.
    failure: Mutex<Option<Error>>,
}

impl<'s, S> Order<'s, S> {
    pub fn new(shared: &'s mut S) -> Self {
        Self { queue: Arc::default(), shared: Mutex::new(shared), failure: Mutex::default() }
    }

    pub fn turn(&self, batch: u64) -> Turn<'_, 's, S> {
        Turn { order: self, batch, start: None, held: None }
    }

    pub fn into_result(self) -> Result<()> {
        self.failure.into_inner().unwrap_or_else(PoisonError::into_inner).map_or(Ok(()), Err)
    }
}

/// A batch's place in the queue for the shared state.
pub struct Turn<'t, 's, S> {
    order: &'t Order<'s, S>,
    batch: u64,
    /// Where the batch began, if that was a guess.
    pub(super) start: Option<Boundary>,
    held: Option<MutexGuard<'t, &'s mut S>>,
}

impl<S> Turn<'_, '_, S> {
    /// Waits until every earlier batch is finished. Fails if this one then counts for nothing.
    pub fn shared(&mut self) -> Result<&mut S> {
        if self.held.is_none() && !self.counts() {
            return Err(Error::invalid("this batch is discarded"));
        }
        let shared = &self.order.shared;
        Ok(self.held.get_or_insert_with(|| shared.lock().unwrap_or_else(PoisonError::into_inner)))
    }

    /// Whether `shared` would not have to wait.
    pub(super) fn has_come(&self) -> bool {
        self.order.queue.is_turn_of(self.batch)
    }

    /// Waits as `shared` does.
    pub(super) fn counts(&self) -> bool {
        self.order.queue.wait_for(self.batch).confirms(self.start.as_ref())
    }

    /// Takes note of how a batch that counts has ended. Returns whether it was well.
    pub(super) fn conclude(&self, result: Result<()>) -> bool {
        let Err(error) = result else { return true };
        self.order.queue.now().is_over = true;
        *self.order.failure.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
        false
    }
}

/// Passes the turn on even in a panic, so that the other threads end.
impl<S> Drop for Turn<'_, '_, S> {
    fn drop(&mut self) {
        self.held = None;
        self.order.queue.wait_for(self.batch).is_over |= std::thread::panicking();
        self.order.queue.finish(self.batch);
    }
}
