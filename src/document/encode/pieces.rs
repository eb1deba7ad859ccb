//! Encodes a document that has a record on each line, on several threads.
//!
//! The calling thread cuts the text at line ends, and writes the results in order. Each piece is
//! encoded as if those that still wait before it changed nothing, such as the database. If one did,
//! the piece is encoded again. From the first piece that cannot stand alone, one encoder takes the
//! rest and reports any error.

use std::collections::VecDeque;
use std::io::{Read, Write};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread;

use super::records::{Apart, Encoder, Position};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::input::Kind;
use crate::rdb::read::window::Failing;

const PIECE_SIZE: usize = 2 << 20;

/// Cuts a text into pieces that end with a line.
struct Pieces<'s> {
    /// `None` once it has ended. A terminal would wait for more if it were read again.
    source: Option<&'s mut dyn Read>,
    /// What has been read after the last piece.
    rest: Vec<u8>,
    /// An error that was met in reading `rest`.
    failure: Option<std::io::Error>,
    /// Whether the rest is not to be cut.
    has_ended: bool,
}

impl Pieces<'_> {
    /// `None` from the end of the text on, or from a line that is longer than a piece. `piece` is
    /// room to use.
    fn next(&mut self, mut piece: Vec<u8>) -> Option<Vec<u8>> {
        let source = self.source.as_mut().filter(|_| !self.has_ended)?;
        piece.clear();
        piece.append(&mut self.rest);
        match source.take(PIECE_SIZE as u64).read_to_end(&mut piece) {
            Ok(PIECE_SIZE) => {}
            last => (self.source, self.failure) = (None, last.err()),
        }

        let end = memchr::memrchr(b'\n', &piece).map_or(0, |at| at + 1);
        self.has_ended = end == 0;
        self.rest.extend(piece.drain(end..));
        (end > 0).then_some(piece)
    }
}

/// A piece, where it is taken to start, and where its result goes.
struct Job {
    piece: Arc<Vec<u8>>,
    start: Position,
    result: Sender<Option<Apart>>,
}

/// A piece that has been given to a thread.
struct Sent {
    piece: Arc<Vec<u8>>,
    start: Position,
    result: Receiver<Option<Apart>>,
}

/// Writes the bytes as it reads, so after an error `out` holds only some of them. Gives their kind.
pub fn encode(
    source: &mut dyn Read,
    limits: Limits,
    threads: usize,
    out: &mut dyn Write,
) -> Result<Kind> {
    let mut encoder = Encoder::new(out);
    let mut pieces =
        Pieces { source: Some(source), rest: Vec::new(), failure: None, has_ended: false };
    let mut sent = VecDeque::new();
    let mut line = 1;

    let (sender, jobs) = channel();
    let jobs = Mutex::new(jobs);
    let work = || {
        for Job { piece, start, result } in std::iter::from_fn(|| jobs.lock().ok()?.recv().ok()) {
            _ = result.send(Apart::encode(&piece, &start, limits));
        }
    };

    thread::scope(|scope| -> Result<()> {
        // The workers end when this is dropped.
        let sender = sender;
        let spawn = |_: &usize| thread::Builder::new().spawn_scoped(scope, work).is_ok();
        let workers = if threads == 1 { 0 } else { (0..threads).filter(spawn).count() };
        let most_sent = workers + workers.min(2);
        let mut spare = Vec::new();

        loop {
            while sent.len() < most_sent
                && let Some(piece) = pieces.next(std::mem::take(&mut spare))
            {
                let (piece, start) = (Arc::new(piece), encoder.position());
                let (result, receiver) = channel();
                _ = sender.send(Job { piece: piece.clone(), start: start.clone(), result });
                sent.push_back(Sent { piece, start, result: receiver });
            }

            let Some(Sent { piece, start, result }) = sent.front() else { return Ok(()) };
            let apart = match encoder.position() {
                position if position.is_same(start) => result.recv().ok().flatten(),
                position => Apart::encode(piece, &position, limits),
            };
            let Some(apart) = apart else { return Ok(()) };
            line += apart.lines;
            encoder.append(apart)?;
            spare =
                sent.pop_front().and_then(|done| Arc::into_inner(done.piece)).unwrap_or_default();
        }
    })?;

    let mut held = Vec::new();
    sent.into_iter().for_each(|sent| held.extend_from_slice(&sent.piece));
    held.append(&mut pieces.rest);
    let mut end = Failing(pieces.failure);
    let mut rest = held[..].chain(pieces.source.unwrap_or(&mut end));
    encoder.read_from_line(line, &mut rest, limits)?;
    encoder.finish()
}
