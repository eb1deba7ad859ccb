//! Decodes to JSON text, encodes that text, and compares with the original.
//!
//! A batch of keys goes both ways on one thread. Other records, and the text of a key too large to
//! hold, are passed to the one encoder that writes the file.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use super::dump::records::{Writer, dump};
use super::encode::records::{Apart, Encoder, Position};
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::base::lines::Lines;
use crate::input::{Input, Kind};
use crate::keys::Source;
use crate::keys::selection::Selection;
use crate::log::aof::Aof;

/// The first byte that did not come back. `None` stands for the end of the bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Difference {
    pub offset: u64,
    pub original: Option<u8>,
    pub encoded: Option<u8>,
}

/// The size of the input, and the first difference if there is one.
pub fn roundtrip(input: Input, threads: usize) -> Result<(u64, Option<Difference>)> {
    let (seekable, input) = input.into_rereadable()?;
    let limits = input.limits;
    let mut comparer = Comparer {
        original: BufReader::with_capacity(256 << 10, seekable.reader(0)),
        offset: 0,
        difference: None,
    };

    // The dump runs on its own thread and feeds the encoder, so neither holds the whole document.
    let (sender, receiver) = sync_channel(8);
    let (dumped, encoded) = std::thread::scope(|scope| {
        let dumper = scope.spawn(move || send(input, threads, Sending(sender)));
        let encoded = receive(
            Receiving { receiver, text: io::Cursor::default(), encoded: None },
            limits,
            &mut comparer,
        );
        (dumper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), encoded)
    });
    // When the encoder stops first, the dump sees only a closed pipe.
    if !matches!(&dumped, Err(Error::Io(error)) if error.kind() == io::ErrorKind::BrokenPipe) {
        dumped?;
    }
    encoded?;
    let left = comparer.original.fill_buf()?.first().copied();
    let shorter =
        left.map(|_| Difference { offset: comparer.offset, original: left, encoded: None });
    Ok((seekable.end, comparer.difference.or(shorter)))
}

enum Piece {
    Text(Vec<u8>),
    /// Records that have been through their text already.
    Encoded(Vec<u8>),
}

fn send(input: Input, threads: usize, mut sending: Sending) -> Result<()> {
    let limits = input.limits;
    let all = Selection::default();
    if input.kind != Kind::Rdb || threads == 1 {
        return dump(input, &all, 1, &mut sending);
    }

    let worker = || (Writer::new(limits), Vec::new());
    Source::new(input)?.on_threads(threads).in_batches(
        &mut sending,
        worker,
        |(writer, buffer), batch, turn| {
            let mut position = Some(Position::of(batch.context()));
            let mut sink = |text: &[u8]| {
                let encode = |start| {
                    Apart::encode(text, start, limits).filter(|apart| apart.end.is_same(start))
                };
                match position.as_ref().filter(|_| text.ends_with(b"\n")).and_then(encode) {
                    Some(Apart { bytes, .. }) => turn.shared()?.send(Piece::Encoded(bytes))?,
                    None => {
                        position = None;
                        turn.shared()?.write_all(text)?;
                    }
                }
                Ok(())
            };
            Lines::run(buffer, &mut sink, |out| writer.file(batch, out))
        },
    )
}

fn receive(mut receiving: Receiving, limits: Limits, out: &mut dyn Write) -> Result<()> {
    let mut encoder = Encoder::new(out);
    loop {
        if receiving.has_text() {
            encoder.read_from_line(1, &mut receiving, limits)?;
        }
        match receiving.encoded.take() {
            Some(records) => encoder.append_bytes(&records)?,
            None => return encoder.finish().map(drop),
        }
    }
}

/// The size of all the files, or the outcome for the first that differs.
pub fn of_aof(aof: Aof, threads: usize) -> Result<(u64, Option<Difference>)> {
    let mut outcome = (0, None);
    aof.each_file(|input, _| {
        if let (total, None) = outcome {
            outcome = match roundtrip(input, threads)? {
                (size, None) => (total + size, None),
                differs => differs,
            };
        }
        Ok(())
    })?;
    Ok(outcome)
}

struct Sending(SyncSender<Piece>);

impl Sending {
    fn send(&self, piece: Piece) -> io::Result<()> {
        self.0.send(piece).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}

impl Write for Sending {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = &bytes[..bytes.len().min(512 << 10)];
        self.send(Piece::Text(chunk.to_vec())).map(|()| chunk.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Reads as text that ends at the next encoded piece.
struct Receiving {
    receiver: Receiver<Piece>,
    text: io::Cursor<Vec<u8>>,
    encoded: Option<Vec<u8>>,
}

impl Receiving {
    fn has_text(&mut self) -> bool {
        while self.text.position() == self.text.get_ref().len() as u64 {
            match self.encoded.is_none().then(|| self.receiver.recv()) {
                Some(Ok(Piece::Text(text))) => self.text = io::Cursor::new(text),
                Some(Ok(Piece::Encoded(records))) => self.encoded = Some(records),
                _ => return false,
            }
        }
        true
    }
}

impl Read for Receiving {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.has_text() { self.text.read(buffer) } else { Ok(0) }
    }
}

struct Comparer<R> {
    original: R,
    offset: u64,
    difference: Option<Difference>,
}

impl<R: BufRead> Write for Comparer<R> {
    fn write(&mut self, encoded: &[u8]) -> io::Result<usize> {
        if self.difference.is_some() || encoded.is_empty() {
            return Ok(encoded.len());
        }

        let original = self.original.fill_buf()?;
        let count = original.len().min(encoded.len());
        if count == 0 || original[..count] != encoded[..count] {
            let at = original.iter().zip(encoded).take_while(|(a, b)| a == b).count();
            let original = original.get(at).copied();
            let encoded = encoded.get(at).copied();
            self.difference =
                Some(Difference { offset: self.offset + at as u64, original, encoded });
        }

        self.original.consume(count);
        self.offset += count as u64;
        Ok(count.max(1))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_byte_that_differs_is_named() {
        let compare = |original: &[u8], encoded: &[u8]| {
            let mut comparer = Comparer { original, offset: 0, difference: None };
            encoded.chunks(2).try_for_each(|chunk| comparer.write_all(chunk)).unwrap();
            comparer.difference.map(|found| (found.offset, found.original, found.encoded))
        };
        assert_eq!(compare(b"abcde", b"abcde"), None);
        assert_eq!(compare(b"abcde", b"abcxy"), Some((3, Some(b'd'), Some(b'x'))));
        assert_eq!(compare(b"abc", b"abcd"), Some((3, None, Some(b'd'))));
    }
}
