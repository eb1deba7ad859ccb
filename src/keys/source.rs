//! The source of keys. It drives the parser, and a tool says what it does with each key.

use std::cell::RefCell;
use std::io::Write;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, PoisonError};

use super::current::Current;
use super::look_ahead;
use super::parallel::{self, Backlog, Turn};
use super::selection::{Seen, Selection};
use super::unread::Unread;
use crate::base::error::{Error, Result};
use crate::base::fault::Fault;
use crate::base::limits::Limits;
use crate::base::lines::Lines;
use crate::base::spool::Spool;
use crate::input::Input;
use crate::input::seekable::Seekable;
use crate::module::Definition;
use crate::rdb::context::Context;
use crate::rdb::opcode::Op;
use crate::rdb::read::decode::Decoder;
use crate::rdb::read::records::{Record, Records};
use crate::rdb::read::window::Window;

/// An input that is read as records, once, from front to back.
pub struct Source<'a> {
    records: Records<'a>,
    decoder: Decoder,
    selection: Selection,
    threads: usize,
    payload_name: Option<Vec<u8>>,
    /// The input itself, if it can be read again.
    stored: Option<Seekable>,
    unread: Unread,
}

/// A file whose bytes from `start` on are the commands of an AOF.
#[derive(Clone)]
pub struct CommandBytes {
    pub file: Seekable,
    pub start: u64,
    pub limits: Limits,
}

/// What an input holds that its keys do not show.
#[derive(Default)]
pub struct LeftOut {
    /// The commands of an AOF that follow the snapshot.
    pub commands: Option<CommandBytes>,
    pub has_member_expiries: bool,
    /// The fault of a file whose keys are all elsewhere.
    pub elsewhere: Option<Fault>,
    pub unread: Unread,
}

/// Waits until every earlier batch is finished.
pub type WaitForTurn<'w> = &'w mut dyn FnMut() -> Result<()>;

/// Consecutive records, which one thread handles.
pub struct Batch<'r, 'a> {
    current: Current<'r, 'a>,
    payload_name: Option<&'r [u8]>,
    /// Whether every key is selected as it is.
    takes_all: bool,
    /// Room for a value that is read twice.
    copy: Spool,
}

impl<'r, 'a> Batch<'r, 'a> {
    fn new(current: Current<'r, 'a>, payload_name: Option<&'r [u8]>) -> Self {
        let selection = current.selection;
        let takes_all =
            selection.is_everything() && selection.excluded.is_empty() && !selection.looks_ahead();
        Self { current, payload_name, takes_all, copy: Spool::default() }
    }

    /// What the records before the batch have said.
    pub fn context(&self) -> &Context {
        self.current.context()
    }

    /// Calls `each` with every record, including the keys that are not selected.
    #[inline(always)]
    pub fn each_record(
        &mut self,
        mut each: impl FnMut(Record, &mut Current) -> Result<()>,
    ) -> Result<()> {
        while let Some(record) = self.next()? {
            each(record, &mut self.current)?;
        }
        Ok(())
    }

    /// Calls `each` with the selected keys.
    #[inline(always)]
    pub fn each_key(&mut self, mut each: impl FnMut(&mut Current) -> Result<()>) -> Result<()> {
        while let Some(record) = self.next()? {
            if record == Record::Key && self.current.is_selected() {
                each(&mut self.current)?;
            }
        }
        Ok(())
    }

    /// As `each_key`. If every key is selected, gives what modules define outside the keys.
    #[inline(always)]
    pub fn each_key_and_definitions(
        &mut self,
        mut each: impl FnMut(&mut Current) -> Result<()>,
    ) -> Result<Vec<Definition>> {
        let mut definitions = Vec::new();
        while let Some(record) = self.next()? {
            let current = &mut self.current;
            match record {
                Record::Key if current.is_selected() => each(current)?,
                Record::Op(opcode)
                    if opcode.op == Op::ModuleAux && current.selection.is_everything() =>
                {
                    definitions.extend(current.read_module_aux()?)
                }
                _ => {}
            }
        }
        Ok(definitions)
    }

    #[inline(always)]
    fn next(&mut self) -> Result<Option<Record>> {
        if !self.takes_all {
            self.current.records.leave_copy();
        }
        let record = self.current.records.next()?;
        if let Some(name) = self.payload_name {
            name.clone_into(&mut self.current.records.key.name);
        }
        if !self.takes_all && record == Some(Record::Key) {
            self.select()?;
        }
        Ok(record)
    }

    #[inline(never)]
    fn select(&mut self) -> Result<()> {
        let current = &mut self.current;
        match current.selection.looks_ahead() {
            true => look_ahead::decide(current, &mut self.copy)?,
            false => {
                current.records.is_passed_over = !current.selection.admits(current.key(), None)
            }
        }
        if current.is_selected() {
            current.seen.has_match.store(true, Ordering::Relaxed);
        }
        Ok(())
    }
}

impl<'a> Source<'a> {
    /// Reads every key of `input` on one thread. A bare blob reads as the payload of a key.
    pub fn new(input: Input<'a>) -> Result<Self> {
        let stored = input.file().cloned();
        Ok(Self { stored, ..Self::of(input.into_records()?) })
    }

    /// Reads on from the record at `offset`. `context` is what the records before it said.
    pub fn resume(bytes: &Seekable, offset: u64, context: Context) -> Self {
        Self {
            stored: Some(bytes.clone()),
            ..Self::of(Records::resume(bytes.window(offset), context))
        }
    }

    fn of(records: Records<'a>) -> Self {
        let decoder = Decoder::new(records.context.limits);
        Self {
            records,
            decoder,
            selection: Selection::default(),
            threads: 1,
            payload_name: None,
            stored: None,
            unread: Unread::default(),
        }
    }

    pub fn selecting(self, selection: &Selection) -> Self {
        Self { selection: selection.clone(), ..self }
    }

    /// Makes it end at the commands of an AOF, which `commands` then gives.
    pub fn stopping_at_commands(mut self) -> Self {
        self.records.stops_at_commands = true;
        self
    }

    /// The commands that it has stopped at.
    pub fn commands(&mut self) -> Result<Option<CommandBytes>> {
        let Some(start) = self.records.commands_start else { return Ok(None) };
        let (file, broken) = self.bytes_from(start)?;
        broken.map_or(Ok(Some(CommandBytes { file, start, limits: self.context().limits })), Err)
    }

    /// The input from `start` on, to be read in some other way. The rest of a pipe is kept in a
    /// temporary file. If its compression breaks, gives what came before that, and the error.
    pub fn bytes_from(&mut self, start: u64) -> Result<(Seekable, Option<Error>)> {
        if let Some(file) = &self.stored {
            return Ok((file.clone(), None));
        }

        let window = std::mem::replace(&mut self.records.window, Window::over(&[], start));
        let (offset, rest) = window.into_rest(start);
        let (file, broken) = Seekable::keep(rest, offset)?;
        Ok((self.stored.insert(file).clone(), broken))
    }

    /// The offset of the last record that was read, or that could not be.
    pub fn record_start(&self) -> u64 {
        self.records.start
    }

    /// Call this once all the records have been read.
    pub fn left_out(&mut self) -> Result<LeftOut> {
        Ok(LeftOut {
            commands: self.commands()?,
            has_member_expiries: self.context().has_aux_expiries,
            elsewhere: self.context().refuse_summary(self.offset()).err(),
            unread: std::mem::take(&mut self.unread),
        })
    }

    /// Makes it end at the first record from this offset on.
    pub fn until(mut self, offset: u64) -> Self {
        self.records.pause_at = offset;
        self
    }

    pub fn on_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Gives the value of a payload the name that it lacks. The keys of a file keep their own.
    pub fn naming_payload(self, name: Option<&[u8]>) -> Self {
        let payload_name = name.filter(|_| self.context().is_payload()).map(Vec::from);
        Self { payload_name, ..self }
    }

    /// Whether its keys have names.
    pub fn has_names(&self) -> bool {
        !self.context().is_payload() || self.payload_name.is_some()
    }

    /// What the records so far have said.
    pub fn context(&self) -> &Context {
        &self.records.context
    }

    /// The offset that reading has reached.
    pub fn offset(&self) -> u64 {
        self.records.offset()
    }

    /// All that is left of the input, as one batch for this thread.
    pub fn rest(&mut self) -> Batch<'_, 'a> {
        let Self { records, decoder, selection, payload_name, unread, .. } = self;
        let current = Current { records, decoder, selection, unread, seen: &selection.seen };
        Batch::new(current, payload_name.as_deref())
    }

    /// Moves to the next key, which must exist.
    pub fn next_key(&mut self) -> Result<Current<'_, 'a>> {
        let mut rest = self.rest();
        while rest.next()?.ok_or_else(|| Error::refused("the payload holds no value"))?
            != Record::Key
        {}
        Ok(rest.current)
    }

    /// Reads up to the first key, and calls `each` with every opcode.
    pub fn each_leading_opcode(
        &mut self,
        mut each: impl FnMut(Op, &mut Current) -> Result<()>,
    ) -> Result<()> {
        let current = &mut self.rest().current;
        while let Some(op) = current.records.next_leading_opcode()? {
            each(op, current)?;
        }
        Ok(())
    }

    /// Calls `work` with the rest of the input in batches, on all threads.
    ///
    /// Batches reach `shared` through their `Turn` in file order, so results do not depend on the
    /// number of threads. All results must go that way: a worker is only room to work in, and is
    /// dropped with whatever it holds if its batch turns out not to count.
    pub fn in_batches<S: Send, W>(
        &mut self,
        shared: &mut S,
        worker: impl Fn() -> W + Sync,
        work: impl Fn(&mut W, &mut Batch, &mut Turn<S>) -> Result<()> + Sync,
    ) -> Result<()> {
        let limits = self.context().limits;
        let selection = &self.selection;
        let payload_name = self.payload_name.as_deref();

        let all_unread = Mutex::new(&mut self.unread);

        let worker = || (worker(), Decoder::new(limits));
        parallel::run(
            &mut self.records,
            self.stored.as_ref(),
            self.threads,
            shared,
            &worker,
            &|(scratch, decoder), records, turn| {
                let (mut unread, seen) = (Unread::default(), &Seen::default());
                let current = Current { records, decoder, selection, unread: &mut unread, seen };
                let done = work(scratch, &mut Batch::new(current, payload_name), turn);
                records.leave_copy();

                if (!unread.is_empty() || selection.seen.lacks(seen)) && turn.shared().is_ok() {
                    selection.seen.absorb(seen);
                    all_unread.lock().unwrap_or_else(PoisonError::into_inner).absorb(unread);
                }
                done
            },
        )
    }

    /// As `in_batches`, for work whose result is lines of text. They are written in file order.
    pub fn write_lines<W>(
        &mut self,
        destination: &mut (dyn Write + Send),
        worker: impl Fn() -> W + Sync,
        work: impl Fn(&mut W, &mut Batch, &mut Lines) -> Result<()> + Sync,
    ) -> Result<()> {
        self.write_lines_in_turn(destination, worker, |scratch, batch, lines, _| {
            work(scratch, batch, lines)
        })
    }

    /// As `write_lines`. `work` also gets a function that waits for the batch's turn.
    pub fn write_lines_in_turn<W>(
        &mut self,
        mut destination: &mut (dyn Write + Send),
        worker: impl Fn() -> W + Sync,
        work: impl Fn(&mut W, &mut Batch, &mut Lines, WaitForTurn) -> Result<()> + Sync,
    ) -> Result<()> {
        let threads = self.threads;
        self.in_batches(
            &mut destination,
            || (worker(), Vec::new(), Backlog::new(threads)),
            |(scratch, buffer, backlog), batch, turn| {
                let turn = RefCell::new(turn);
                let mut write = |bytes: &[u8]| backlog.write(bytes, &mut turn.borrow_mut());
                let wait = &mut || turn.borrow_mut().shared().map(drop);
                let done =
                    Lines::run(buffer, &mut write, |lines| work(scratch, batch, lines, wait));
                backlog.flush(turn.into_inner()).and(done)
            },
        )
    }
}
