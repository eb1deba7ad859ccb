//! The bytes that a reader can see at one time, and their checksum.

use std::borrow::Cow;
use std::io::{self, Read};
use std::ops::Range;

use crate::base::compression::BadCompression;
use crate::base::error::Result;
use crate::base::fault::Fault;
use crate::base::limits::{CHUNK, too_large};
use crate::blob::parse::{Stop, cut_short};
use crate::rdb::crc::{self, Crc};

/// The bytes kept on each side of a fault, to show with it.
pub const CONTEXT: usize = 32;

pub type ByteStream<'a> = Box<dyn Read + Send + 'a>;

/// Limits a window whose start is only a guess. Another thread is still reading the bytes before
/// it, and will show whether a record starts there.
pub trait ReadPermit: Send {
    /// Whether to read on until this many bytes are in view. If not, the input seems to end.
    fn allows(&self, size: usize) -> bool;

    /// The checksum of all before the window.
    fn earlier_checksum(&self) -> Option<u64>;
}

pub struct Window<'a> {
    pub buffer: Cow<'a, [u8]>,
    /// The unread bytes are `buffer[position..end]`.
    pub position: usize,
    pub end: usize,
    /// The offset of `buffer[0]`.
    pub base: u64,
    source: Option<ByteStream<'a>>,
    /// An error met while reading ahead, kept until those bytes are wanted.
    failure: Option<io::Error>,
    /// The size of the whole input, where it is known.
    total: Option<u64>,
    /// The checksum of everything before `buffer[summed]`.
    crc: Option<Crc>,
    summed: usize,
    /// The offset at which the window began, and the one to which it is expected to be read.
    range: Range<u64>,
    pub permit: Option<Box<dyn ReadPermit>>,
}

impl<'a> Window<'a> {
    /// Reads `source`, which starts at offset `base`.
    pub fn streaming(source: ByteStream<'a>, base: u64, total: Option<u64>) -> Self {
        Self {
            source: Some(source),
            total,
            crc: (base == 0).then(Crc::new),
            ..Self::over(&[], base)
        }
    }

    /// Sees only `bytes`, which start at offset `base`, and computes no checksum.
    pub fn over(bytes: &'a [u8], base: u64) -> Self {
        let buffer = Cow::Borrowed(bytes);
        let end = bytes.len();

        Self {
            buffer,
            position: 0,
            end,
            base,
            source: None,
            failure: None,
            total: None,
            crc: None,
            summed: 0,
            range: base..u64::MAX,
            permit: None,
        }
    }

    /// Makes a new window sum its own bytes, read little beyond `end` unless it must, and use the
    /// room of another. `earlier` is the bytes just before it, which are shown with a fault.
    pub fn of_range(self, end: u64, earlier: &[u8], mut buffer: Vec<u8>) -> Self {
        let size = earlier.len();
        buffer.resize(buffer.len().max(size), 0);
        buffer[..size].copy_from_slice(earlier);
        Self {
            buffer: buffer.into(),
            base: self.base - size as u64,
            position: size,
            end: size,
            summed: size,
            crc: Some(Crc::new()),
            range: self.base..end,
            ..self
        }
    }

    pub fn into_buffer(self) -> Vec<u8> {
        Some(self.buffer.into_owned())
            .filter(|buffer| buffer.len() <= 4 * CHUNK)
            .unwrap_or_default()
    }

    #[inline(always)]
    pub fn offset(&self) -> u64 {
        self.base + self.position as u64
    }

    #[inline(always)]
    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.position..self.end]
    }

    /// The checksum of everything read, if that began at the start. Without a permit, that of a
    /// range is only of its own bytes.
    pub fn checksum(&mut self) -> Option<u64> {
        self.sum();
        let in_window = self.crc.as_ref()?.value();
        match &self.permit {
            Some(permit) => Some(crc::combined(
                permit.earlier_checksum()?,
                in_window,
                self.offset() - self.range.start,
            )),
            None => Some(in_window),
        }
    }

    fn sum(&mut self) {
        if let Some(crc) = &mut self.crc {
            crc.update(&self.buffer[self.summed..self.position]);
        }
        self.summed = self.position;
    }

    /// Reads until `wanted` bytes are unread or the input ends. The buffer grows only as bytes
    /// arrive.
    pub fn fill(&mut self, wanted: usize) {
        if self.source.is_none() || self.end - self.position >= wanted {
            return;
        }
        if self.permit.as_ref().is_some_and(|permit| !permit.allows(wanted)) {
            self.source = None;
            return;
        }

        self.sum();
        let dropped = self.position.saturating_sub(CONTEXT);
        let buffer = self.buffer.to_mut();
        buffer.copy_within(dropped..self.end, 0);
        self.base += dropped as u64;
        self.position -= dropped;
        self.end -= dropped;
        self.summed = self.position;

        while let Some(source) = self.source.as_mut().filter(|_| self.end - self.position < wanted)
        {
            if buffer.len() < self.end + 4096 {
                buffer.resize(self.end + (2 * buffer.len()).clamp(16 << 10, CHUNK), 0);
            }

            let left = self.range.end.checked_sub(self.base + self.end as u64).unwrap_or(u64::MAX);
            let room =
                buffer.len().min(self.end + left.saturating_add(4096).min(CHUNK as u64) as usize);
            match source.read(&mut buffer[self.end..room]) {
                Ok(0) => self.source = None,
                Ok(read) => self.end += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => (self.source, self.failure) = (None, Some(error)),
            }
        }
    }

    /// Up to `count` unread bytes. Fewer means that the input ends there.
    pub fn peek(&mut self, count: usize) -> Result<&[u8]> {
        self.fill(count);
        if self.unread().len() < count {
            self.raise()?;
        }
        Ok(&self.unread()[..count.min(self.end - self.position)])
    }

    fn raise(&mut self) -> Result<()> {
        self.failure
            .take()
            .map_or(Ok(()), |error| Err(BadCompression::sort(error, self.base + self.end as u64)))
    }

    /// Reads more if a parser stopped only for want of bytes. Otherwise gives its fault.
    #[cold]
    pub fn recover(&mut self, stop: Stop, string_limit: u64) -> Result<()> {
        let offset = stop.offset(self.base + self.end as u64);
        let fault = match stop.needed() {
            None => stop.fault(self.base + self.end as u64),
            Some(needed) => match self.total.map(|total| total.saturating_sub(offset)) {
                Some(left) if left < needed => cut_short(offset, stop.field(), left, needed),
                _ if needed > string_limit.max(16) => {
                    too_large(offset, stop.field(), needed, string_limit)
                }
                _ => {
                    let wanted =
                        usize::try_from(offset - self.offset() + needed).unwrap_or(usize::MAX);
                    if self.peek(wanted)?.len() == wanted {
                        return Ok(());
                    }
                    cut_short(offset, stop.field(), self.base + self.end as u64 - offset, needed)
                }
            },
        };
        Err(self.illustrate(fault).into())
    }

    /// Adds the bytes around a fault that lies at or just after the position.
    pub fn illustrate(&mut self, fault: Fault) -> Fault {
        self.fill(fault.offset().saturating_sub(self.offset()) as usize + CONTEXT);
        fault.near(&self.buffer[..self.end], self.base)
    }

    /// All the input from `offset`, or from the oldest byte still held. Also gives where that is.
    pub fn into_rest(self, offset: u64) -> (u64, impl Read + 'a) {
        let start = offset.max(self.base);
        let mut held = io::Cursor::new(self.buffer.into_owned());
        held.get_mut().truncate(self.end);
        held.set_position(start - self.base);
        (start, held.chain(self.source.unwrap_or_else(|| Box::new(Failing(self.failure)))))
    }
}

/// A source that has ended, perhaps in an error.
pub struct Failing(pub Option<io::Error>);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}

/// Runs a parser on the unread bytes, reading more until it has enough. Gives its output and its
/// `Span`. A macro, because a function could not return the borrowed output from inside the loop.
macro_rules! read {
    ($window:expr, $limit:expr, |$input:ident| $parser:expr) => {
        loop {
            let $input = &$window.buffer[$window.position..$window.end];
            let parsed = $parser;
            match parsed {
                Ok((rest, output)) => {
                    let bytes = &$input[..$input.len() - rest.len()];
                    let span = $crate::rdb::part::Span {
                        offset: $window.base + $window.position as u64,
                        bytes,
                    };
                    $window.position += bytes.len();
                    break (output, span);
                }
                Err(error) => $window.recover($crate::blob::parse::Stop::of(error), $limit)?,
            }
        }
    };
}

pub(crate) use read;
