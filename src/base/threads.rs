//! Runs the same work on several threads.

use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

/// Calls `work` on this thread and on others. If the system refuses a thread there are fewer, so
/// each call must go on until all the work is done.
pub fn on_each(threads: usize, work: &(dyn Fn() + Sync)) {
    thread::scope(|scope| {
        (1..threads).for_each(|_| _ = thread::Builder::new().spawn_scoped(scope, work));
        work();
    });
}

/// Shares out `items` among the threads.
pub fn for_each<T: Send>(
    threads: usize,
    items: impl Iterator<Item = T> + Send,
    work: impl Fn(T) + Sync,
) {
    let items = Mutex::new(items);
    on_each(threads, &|| std::iter::from_fn(|| items.lock().ok()?.next()).for_each(&work));
}

/// Tries something again and again for a moment, before the caller goes to sleep on it. To wake a
/// sleeping thread can take as long as a batch of work does.
pub fn eagerly<T>(mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    const MOMENT: Duration = Duration::from_millis(1);
    attempt().or_else(|| {
        let start = Instant::now();
        let mut waits =
            std::iter::repeat_with(thread::yield_now).take_while(|()| start.elapsed() < MOMENT);
        waits.find_map(|()| attempt())
    })
}
