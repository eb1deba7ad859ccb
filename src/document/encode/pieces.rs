//! Encodes a document that has a record on each line, on several threads.
//!
//! The text is cut at line ends. Each piece is encoded as if those before it in its round had
//! changed nothing, such as the database. If one did, those after it are encoded again. From the
//! first piece that cannot stand alone, one encoder takes the rest and reports any error.

use std::collections::VecDeque;
use std::io::{Read, Write};

use super::records::{Apart, Encoder};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::threads;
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

/// Writes the bytes as it reads, so after an error `out` holds only some of them. Gives their kind.
pub fn encode(
    source: &mut dyn Read,
    limits: Limits,
    threads: usize,
    out: &mut dyn Write,
) -> Result<Kind> {
    let mut encoder = Encoder::new(out);
    let mut pieces =
        Pieces { source: Some(source), rest: Vec::new(), failure: None, has_ended: threads == 1 };
    let (mut waiting, mut spare) = (VecDeque::new(), Vec::new());
    let mut line = 1;

    'rounds: loop {
        while waiting.len() < threads
            && let Some(piece) = pieces.next(spare.pop().unwrap_or_default())
        {
            waiting.push_back(piece);
        }

        let start = encoder.position();
        let mut results = Vec::from_iter(waiting.iter().map(|_| None));
        threads::for_each(threads, waiting.iter().zip(&mut results), |(piece, result)| {
            *result = Apart::encode(piece, &start, limits);
        });
        if results.is_empty() {
            break;
        }

        for result in results {
            if !encoder.position().is_same(&start) {
                break;
            }
            let Some(apart) = result else { break 'rounds };
            line += apart.lines;
            encoder.append(apart)?;
            spare.extend(waiting.pop_front());
        }
    }

    let held = [Vec::from(waiting).concat(), pieces.rest].concat();
    let mut end = Failing(pieces.failure);
    let mut rest = held[..].chain(pieces.source.unwrap_or(&mut end));
    encoder.read_from_line(line, &mut rest, limits)?;
    encoder.finish()
}
