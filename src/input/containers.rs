//! A snapshot inside something larger: a tar archive, or what a server sends to a replica.

use std::io::{self, Cursor, Read};

use super::frames::Codec;
use super::seekable::Seekable;
use crate::base::compression::{BadCompression, is_from_source};
use crate::base::error::{Error, Result};
use crate::base::text::label;
use crate::rdb::read::parsers;
use crate::rdb::read::window::ByteStream;

/// The size of the random text that ends a transfer whose size was not known at its start.
const MARK: usize = 40;

pub fn is_tar(head: &[u8]) -> bool {
    head.get(257..262) == Some(b"ustar") && parsers::magic(head).is_none()
}

/// The only snapshot in an archive.
pub fn from_tar(source: ByteStream) -> Result<ByteStream<'static>> {
    let broken = |error: io::Error| match is_from_source(&error) {
        true => Error::Io(error),
        false => Error::unreadable(format!("the tar archive is damaged: {error}")),
    };
    let refusal = |what: String| {
        Error::unreadable(format!("this tar archive has {what}. Unpack it with: tar -xf FILE"))
    };

    let mut found: Option<(String, Seekable)> = None;
    for entry in tar::Archive::new(source).entries().map_err(broken)? {
        let mut entry = entry.map_err(broken)?;
        let path = entry.path_bytes().into_owned();
        let name = label(&path, 100);
        let mut head = Vec::new();
        entry.by_ref().take(16).read_to_end(&mut head).map_err(broken)?;

        // The base of an AOF is a snapshot, but a stale one.
        if path.ends_with(b".manifest") || path.ends_with(b".incr.aof") {
            return Err(refusal("the files of an AOF".into()));
        }
        if parsers::magic(&head).is_none()
            && !(memchr::memmem::find(&path, b".rdb").is_some() && Codec::of(&head).is_some())
        {
            continue;
        }
        if let Some((first, _)) = found {
            return Err(refusal(format!("several snapshots, such as {first} and {name}")));
        }

        let size = entry.size();
        let (file, fault) = Seekable::keep(Cursor::new(head).chain(entry), 0)?;
        let is_cut = fault.is_some() || file.end < size;
        found = Some((name, file));
        // What there is of it reads as a truncated file.
        if is_cut {
            break;
        }
    }

    let (_, file) = found.ok_or_else(|| refusal("no snapshot".into()))?;
    Ok(Box::new(file.reader(0)))
}

/// How a transfer to a replica starts and ends.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Transfer {
    header_size: usize,
    end: TransferEnd,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum TransferEnd {
    Size(u64),
    Mark([u8; MARK]),
}

impl Transfer {
    /// Line feeds keep the link alive, `+FULLRESYNC` may come next, and then `$` and the end.
    pub fn of(head: &[u8]) -> Option<Self> {
        let mut rest = head.trim_ascii_start();
        while let [b'+', reply @ ..] = rest {
            rest = reply[memchr::memchr(b'\n', reply)?..].trim_ascii_start();
        }

        let (line, file) = rest.split_at(memchr::memchr(b'\n', rest)? + 1);
        let line = line.strip_prefix(b"$")?.strip_suffix(b"\r\n")?;
        parsers::magic(file)?;

        let end = match line.strip_prefix(b"EOF:") {
            Some(mark) => TransferEnd::Mark(mark.try_into().ok()?),
            None => TransferEnd::Size(std::str::from_utf8(line).ok()?.parse().ok()?),
        };
        Some(Self { header_size: head.len() - file.len(), end })
    }

    pub fn undo<'a>(self, mut source: ByteStream<'a>) -> Result<ByteStream<'a>> {
        io::copy(&mut source.by_ref().take(self.header_size as u64), &mut io::sink())
            .map_err(|error| BadCompression::sort(error, 0))?;

        Ok(match self.end {
            TransferEnd::Size(size) => Box::new(source.take(size)),
            TransferEnd::Mark(mark) => {
                Box::new(UpToMark { source, mark, held: Vec::new(), given: 0, is_done: false })
            }
        })
    }
}

struct UpToMark<'a> {
    source: ByteStream<'a>,
    mark: [u8; MARK],
    held: Vec<u8>,
    given: usize,
    is_done: bool,
}

impl Read for UpToMark<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // The last bytes held may be the start of the mark, so they wait for more.
        while !self.is_done && self.given + MARK >= self.held.len() {
            self.held.drain(..std::mem::take(&mut self.given));
            self.is_done = self.source.by_ref().take(64 << 10).read_to_end(&mut self.held)? == 0;
            if let Some(end) = memchr::memmem::find(&self.held, &self.mark) {
                self.held.truncate(end);
                self.is_done = true;
            }
        }

        let end = self.held.len() - if self.is_done { 0 } else { MARK };
        let read = (&self.held[self.given..end]).read(buffer)?;
        self.given += read;
        Ok(read)
    }
}
