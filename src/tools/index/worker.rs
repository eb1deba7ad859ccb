//! The thread behind an index. It does one job at a time, so that their memory does not add up.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};
use std::thread;

use super::entries::Entries;
use super::key_reader::KeyReader;
use super::order::{self, Query};
use super::scan;
use crate::base::error::Result;
use crate::base::finding::{Finding, Severity};
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::rdb::context::{Container, Context};
use crate::rdb::dialect::Dialect;
use crate::tools::check::{self, Options};

const MOST_FINDINGS: usize = 5000;

/// Keys are published after this many of them, or this many bytes.
const BATCH_KEYS: usize = 4096;
const BATCH_BYTES: u64 = 1 << 20;

/// What the thread has done so far.
#[derive(Default)]
pub struct State {
    pub is_indexed: bool,
    /// The errors and warnings in file order, once the input has been checked.
    pub findings: Option<Vec<Finding>>,
    pub wanted: Query,
    /// The query that `ids` answer.
    pub answered: Query,
    /// `None` stands for every key, in file order.
    pub ids: Option<Vec<u32>>,
    /// An I/O error that stopped a job.
    pub trouble: Option<String>,
}

struct Shared {
    kind: Kind,
    file: Seekable,
    limits: Limits,
    entries: RwLock<Entries>,
    state: Mutex<State>,
}

pub struct Index {
    shared: Arc<Shared>,
    wake: Sender<()>,
}

impl Index {
    /// Anything but an RDB file has no keys, and is only checked.
    pub fn start(kind: Kind, file: &Seekable, limits: Limits) -> Result<Self> {
        let entries = Entries::new(Context::new(Container::File, Dialect::Redis, 0, limits)).into();
        let shared =
            Arc::new(Shared { kind, file: file.clone(), limits, entries, state: Mutex::default() });
        let (wake, woken) = mpsc::channel();

        let for_thread = shared.clone();
        thread::Builder::new().spawn(move || for_thread.work(&woken))?;
        Ok(Self { shared, wake })
    }

    pub fn entries(&self) -> RwLockReadGuard<'_, Entries> {
        self.shared.entries()
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.shared.state()
    }

    /// The offset that the thread has last read at.
    pub fn offset(&self) -> u64 {
        self.shared.file.position.load(Ordering::Relaxed)
    }

    /// The answer appears in the state. A query that is still being worked on is given up.
    pub fn ask(&self, query: Query) {
        self.state().wanted = query;
        let _ = self.wake.send(());
    }
}

impl Shared {
    fn entries(&self) -> RwLockReadGuard<'_, Entries> {
        self.entries.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self, woken: &Receiver<()>) {
        let indexed = if self.kind == Kind::Rdb { self.index() } else { Ok(()) };
        self.state().is_indexed = true;

        self.answer();
        let checked = self.check();
        let mut state = self.state();
        state.trouble = indexed
            .err()
            .iter()
            .chain(checked.as_ref().err())
            .next()
            .map(|error| error.to_string());
        state.findings = Some(checked.unwrap_or_default());
        drop(state);

        woken.iter().for_each(|()| self.answer());
    }

    fn index(&self) -> Result<()> {
        let mut waiting = Vec::new();
        let mut published = 0;
        let mut last_context = None::<Context>;

        let publish = |waiting: &mut Vec<_>, context: Option<Context>| {
            let mut entries = self.entries.write().unwrap_or_else(PoisonError::into_inner);
            waiting.drain(..).for_each(|place| entries.push(place));
            context.into_iter().for_each(|context| entries.context = context);
        };

        let scanned = scan::keys(&self.file, self.limits, |place, context| {
            let end = place.range.end;
            waiting.push(place);

            let is_due = waiting.len() >= BATCH_KEYS || end - published >= BATCH_BYTES;
            let is_new = |last: &Context| !last.templates.is_copy_of(&context.templates);
            if last_context.as_ref().is_none_or(is_new) {
                last_context = Some(context.clone());
            }
            if is_due {
                publish(&mut waiting, last_context.take());
                published = end;
            }
            Ok(())
        });

        publish(&mut waiting, last_context);
        scanned
    }

    fn check(&self) -> Result<Vec<Finding>> {
        let input = Input::of(self.kind, self.file.clone(), self.limits);
        let options = Options::new(None, MOST_FINDINGS, 1);
        let report = check::check_input(input, &options)?;

        let kept = report.findings.kept().iter();
        Ok(kept.filter(|finding| finding.severity != Severity::Note).cloned().collect())
    }

    fn answer(&self) {
        let query = self.state().wanted.clone();
        if query == self.state().answered {
            return;
        }

        let heads = &mut KeyReader::in_order(&self.file, self.limits.string);
        let is_wanted = || self.state().wanted == query;
        let ids = match query == Query::default() {
            true => Some(None),
            false => {
                order::answer(&query, &self.file, &self.entries(), heads, &is_wanted).map(Some)
            }
        };

        if let Some(ids) = ids {
            let mut state = self.state();
            (state.ids, state.answered) = (ids, query);
        }
    }
}
