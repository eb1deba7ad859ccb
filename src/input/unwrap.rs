//! Undoes, as a stream, what was done to a whole file: compression, packing or line ends.

use std::io::{self, BufRead, BufReader, Read};

use super::containers::{self, Transfer};
use super::frames::{Codec, Frames};
use crate::base::error::{Error, Result};
use crate::rdb::read::parsers;
use crate::rdb::read::window::ByteStream;

/// Valkey's header: `VCS`, 01, the codec, 00, 01.
const VALKEY_HEADER: u64 = 7;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Wrapping {
    Compressed(Codec),
    Valkey(Codec),
    Tar,
    Transfer(Transfer),
    /// A terminal put a carriage return before every line feed.
    Terminal,
}

impl Wrapping {
    pub fn of(head: &[u8]) -> Result<Option<Self>> {
        let refuse = |what: &str| Err(Error::unreadable(format!("this is {what}")));
        if let Some(codec) = Codec::of(head) {
            return Ok(Some(Self::Compressed(codec)));
        }

        Ok(Some(match head {
            [b'V', b'C', b'S', 1, 1, ..] => Self::Valkey(Codec::Lz4),
            [b'V', b'C', b'S', 1, 2, ..] => Self::Valkey(Codec::Zstd),
            [b'V', b'C', b'S', 1, codec, ..] => {
                return refuse(&format!("a compressed Valkey file with the unknown codec {codec}"));
            }
            [b'P', b'K', 3, 4, _, 0, ..] => {
                return refuse("a zip archive. Unpack it with: unzip FILE");
            }
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => {
                return refuse("compressed with bzip2. Unpack it with: bunzip2 -k FILE");
            }
            _ if head.starts_with(b"version https://git-lfs") => {
                return refuse("a Git LFS pointer. Fetch the file with: git lfs pull");
            }
            _ if containers::is_tar(head) => Self::Tar,

            // The length of this aux name is 10, which is a line feed.
            _ if is_rdb(head) && contains(head, b"\xfa\r\nredis-bits") => Self::Terminal,
            [b'*' | b'#', ..] if contains(&head[..head.len().min(24)], b"\r\r\n") => Self::Terminal,
            _ => return Ok(Transfer::of(head).map(Self::Transfer)),
        }))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Compressed(Codec::Gzip) => "gzip",
            Self::Compressed(Codec::Zstd) => "zstd",
            Self::Compressed(Codec::Lz4) => "LZ4",
            Self::Compressed(Codec::Xz) => "xz",
            Self::Valkey(Codec::Lz4) => "Valkey's LZ4",
            Self::Valkey(_) => "Valkey's zstd",
            Self::Tar => "tar",
            Self::Transfer(_) => "a transfer to a replica",
            Self::Terminal => TERMINAL,
        }
    }

    pub fn undo<'a>(self, mut source: ByteStream<'a>) -> Result<ByteStream<'a>> {
        Ok(match self {
            Self::Compressed(Codec::Zstd) | Self::Valkey(Codec::Zstd)
                if !cfg!(feature = "zstd") =>
            {
                let why = "this is zstd, and zinspect was built without that feature";
                return Err(Error::unreadable(why));
            }
            Self::Compressed(codec) => Box::new(Frames::new(codec, source)),
            Self::Valkey(codec) => {
                io::copy(&mut source.by_ref().take(VALKEY_HEADER), &mut io::sink())?;
                Box::new(Frames::new(codec, source))
            }
            Self::Tar => containers::from_tar(source)?,
            Self::Transfer(transfer) => transfer.undo(source)?,
            Self::Terminal => Box::new(LineFeeds(BufReader::new(source))),
        })
    }
}

/// Drops each carriage return that comes before a line feed.
pub struct LineFeeds<R>(pub R);

impl<R: BufRead> Read for LineFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut available = self.0.fill_buf()?;
        let plain = memchr::memchr(b'\r', available).unwrap_or(available.len());
        if plain > 0 || available.is_empty() || buffer.is_empty() {
            available = &available[..plain];
            let read = available.read(buffer)?;
            self.0.consume(read);
            return Ok(read);
        }

        self.0.consume(1);
        let line_end = self.0.fill_buf()?.first() == Some(&b'\n');
        self.0.consume(line_end.into());
        buffer[0] = if line_end { b'\n' } else { b'\r' };
        Ok(1)
    }
}

/// Whether a text file is UTF-16, by its byte-order mark or by the zeros between its first
/// characters.
pub fn utf16(head: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let ascii = |low: usize| {
        head.len() >= 8
            && head
                .chunks_exact(2)
                .take(32)
                .all(|pair| pair[1 - low] == 0 && (9..127).contains(&pair[low]))
    };

    match head {
        _ if head.starts_with(b"\xff\xfe") || ascii(0) => Some(encoding_rs::UTF_16LE),
        _ if head.starts_with(b"\xfe\xff") || ascii(1) => Some(encoding_rs::UTF_16BE),
        _ => None,
    }
}

/// Text as UTF-8 with no byte-order mark, given its first bytes. Invalid UTF-8 passes unchanged.
pub fn as_utf8<'a>(source: ByteStream<'a>, head: &[u8]) -> ByteStream<'a> {
    let mut builder = encoding_rs_io::DecodeReaderBytesBuilder::new();
    Box::new(builder.encoding(utf16(head)).utf8_passthru(true).strip_bom(true).build(source))
}

pub const TERMINAL: &str = "terminal line ends";

pub fn is_rdb(head: &[u8]) -> bool {
    parsers::magic(head).is_some()
}

pub fn contains(bytes: &[u8], part: &[u8]) -> bool {
    memchr::memmem::find(bytes, part).is_some()
}
