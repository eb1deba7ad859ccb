//! Input that can be read more than once, from any offset.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, Write};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::unchanged::{AsOpened, read_at};
use crate::base::compression::BadCompression;
use crate::base::error::Error;
use crate::base::limits::CHUNK;
use crate::base::spool::temporary_file;
use crate::rdb::read::window::Window;

/// Input up to this size is simply held in memory.
pub const SMALL: u64 = 8 << 20;

/// The offset that reading has reached, for a progress bar.
pub type Position = Arc<AtomicU64>;

enum Backing {
    Memory(Vec<u8>),
    /// A temporary file, or an input that another program could change.
    File(File, Option<AsOpened>),
}

#[derive(Clone)]
pub struct Seekable {
    backing: Arc<Backing>,
    /// The offset of the first byte held. Not zero for the rest of a pipe that was partly read.
    start: u64,
    /// The offset after the last byte.
    pub end: u64,
    pub position: Position,
    /// The offset of a byte that is read as another, and that other.
    patch: Option<(u64, u8)>,
}

impl Seekable {
    fn new(backing: Backing, size: u64) -> Self {
        Self {
            backing: Arc::new(backing),
            start: 0,
            end: size,
            position: Position::default(),
            patch: None,
        }
    }

    pub fn memory(bytes: Vec<u8>) -> Self {
        let size = bytes.len() as u64;
        Self::new(Backing::Memory(bytes), size)
    }

    pub fn file(file: File, size: u64) -> Self {
        Self::new(Backing::File(file, None), size)
    }

    /// As `file`, but reading fails once the file has shrunk or been overwritten.
    pub fn input(file: File, about: &Metadata) -> io::Result<Self> {
        let as_opened = AsOpened::of(&file, about)?;
        Ok(Self::new(Backing::File(file, Some(as_opened)), about.len()))
    }

    /// Keeps all of a stream that is at offset `start`. If its compression breaks, gives what came
    /// before and the fault.
    pub fn keep(mut source: impl Read, start: u64) -> io::Result<(Self, Option<Error>)> {
        let mut bytes = Vec::new();
        let mut outcome = source.by_ref().take(SMALL).read_to_end(&mut bytes).map(drop);
        let seekable = if outcome.is_ok() && bytes.len() as u64 == SMALL {
            let mut file = temporary_file()?;
            file.write_all(&bytes)?;
            outcome = io::copy(&mut source, &mut file).map(drop);
            let size = file.stream_position()?;
            Self::file(file, size)
        } else {
            Self::memory(bytes)
        };

        let seekable = Self { start, end: start + seekable.end, ..seekable };
        match outcome.map_err(|error| BadCompression::sort(error, seekable.end)) {
            Err(Error::Io(error)) => Err(error),
            other => Ok((seekable, other.err())),
        }
    }

    /// The same bytes, whose reading does not move this one's `position`.
    pub fn with_own_position(&self) -> Self {
        Self { position: Position::default(), ..self.clone() }
    }

    /// The same bytes, but for one.
    pub fn patched(&self, offset: u64, byte: u8) -> Self {
        Self { patch: Some((offset, byte)), ..self.clone() }
    }

    pub fn start(&self) -> u64 {
        self.start
    }

    pub fn reader(&self, offset: u64) -> SeekableReader {
        SeekableReader { seekable: self.clone(), offset }
    }

    /// A window on all from `offset` on.
    pub fn window(&self, offset: u64) -> Window<'static> {
        Window::streaming(Box::new(self.reader(offset)), offset, Some(self.end))
    }

    pub fn copy(&self, range: Range<u64>, to: &mut dyn Write) -> io::Result<()> {
        let size = range.end - range.start;
        let mut bytes = io::BufReader::with_capacity(
            size.min(CHUNK as u64) as usize,
            self.reader(range.start).take(size),
        );
        io::copy(&mut bytes, to).map(drop)
    }

    /// Up to `count` bytes from `offset`.
    pub fn read_at(&self, offset: u64, count: u64) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; count.min(self.end.saturating_sub(offset)) as usize];
        self.reader(offset).read_exact(&mut bytes)?;
        Ok(bytes)
    }
}

pub struct SeekableReader {
    seekable: Seekable,
    offset: u64,
}

impl Read for SeekableReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let at = self.offset.checked_sub(self.seekable.start).ok_or(io::ErrorKind::NotSeekable)?;
        let read = match &*self.seekable.backing {
            Backing::Memory(bytes) => bytes.get(at as usize..).unwrap_or_default().read(buffer)?,
            Backing::File(file, as_opened) => {
                // A file that grows meanwhile is read at the size that it had.
                let left = self.seekable.end.saturating_sub(self.offset);
                let size = left.min(buffer.len() as u64) as usize;
                let read = read_at(file, &mut buffer[..size], at)?;
                as_opened.as_ref().filter(|_| size > 0).map_or(Ok(()), |was| was.confirm(file))?;
                read
            }
        };

        if let Some((offset, byte)) = self.seekable.patch
            && (self.offset..self.offset + read as u64).contains(&offset)
        {
            buffer[(offset - self.offset) as usize] = byte;
        }

        self.offset += read as u64;
        self.seekable.position.store(self.offset, Ordering::Relaxed);
        Ok(read)
    }
}
