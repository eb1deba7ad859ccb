//! Decodes to JSON text on one thread, encodes that text on others, and compares with the original.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use crate::error::{Error, Result};
use crate::input::Input;
use crate::select::Selection;

/// The first byte that did not come back. `None` stands for the end of the bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Difference {
    pub offset: u64,
    pub original: Option<u8>,
    pub encoded: Option<u8>,
}

/// The size of the input, and the first difference if there is one.
pub fn roundtrip(input: Input, threads: usize) -> Result<(u64, Option<Difference>)> {
    let (store, input) = input.into_stored()?;
    let limits = input.limits;
    let mut comparer = Comparer {
        original: BufReader::with_capacity(256 << 10, store.reader(0)),
        offset: 0,
        difference: None,
    };
    let (sender, receiver) = sync_channel(8);
    let (dumped, encoded) = std::thread::scope(|scope| {
        let dumper = scope.spawn(move || super::dump(input, &Selection::default(), 1, &mut Sending(sender)));
        let encoded = super::encode(
            &mut Receiving { receiver, chunk: io::Cursor::default() },
            limits,
            threads,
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
    let shorter = left.map(|_| Difference { offset: comparer.offset, original: left, encoded: None });
    Ok((store.end, comparer.difference.or(shorter)))
}

struct Sending(SyncSender<Vec<u8>>);

impl Write for Sending {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = &bytes[..bytes.len().min(512 << 10)];
        self.0.send(chunk.to_vec()).map(|()| chunk.len()).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Receiving {
    receiver: Receiver<Vec<u8>>,
    chunk: io::Cursor<Vec<u8>>,
}

impl Read for Receiving {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.fill_buf()?.is_empty()
            && let Ok(next) = self.receiver.recv()
        {
            self.chunk = io::Cursor::new(next);
        }
        self.chunk.read(buffer)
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
            let (original, encoded) = (original.get(at).copied(), encoded.get(at).copied());
            self.difference = Some(Difference { offset: self.offset + at as u64, original, encoded });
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
