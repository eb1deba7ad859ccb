//! Undoes, as a stream, what was done to a whole file: compression, or a terminal's line ends.

use std::io::{self, BufRead, BufReader, Read};

use super::unwrap;
use crate::base::compression::BadCompression;
use crate::base::error::{Error, Result};
use crate::rdb::read::parsers;
use crate::rdb::read::window::ByteStream;

/// Valkey's header: `VCS`, 01, the codec, 00, 01.
const VALKEY_HEADER: u64 = 7;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Wrapping {
    Gzip,
    Zstd,
    Lz4,
    ValkeyLz4,
    ValkeyZstd,
    /// A terminal put a carriage return before every line feed.
    Terminal,
}

impl Wrapping {
    pub fn of(head: &[u8]) -> Result<Option<Self>> {
        Ok(Some(match head {
            [0x1f, 0x8b, 0x08, ..] => Self::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Self::Zstd,
            [0x04, 0x22, 0x4d, 0x18, ..] => Self::Lz4,
            [b'V', b'C', b'S', 1, 1, ..] => Self::ValkeyLz4,
            [b'V', b'C', b'S', 1, 2, ..] => Self::ValkeyZstd,
            [b'V', b'C', b'S', 1, codec, ..] => {
                return Err(Error::unreadable(format!(
                    "this is a compressed Valkey file with the unknown codec {codec}"
                )));
            }

            // The length of this aux name is 10, which is a line feed.
            _ if unwrap::is_rdb(head) && unwrap::contains(head, b"\xfa\r\nredis-bits") => {
                Self::Terminal
            }
            [b'*' | b'#', ..] if unwrap::contains(&head[..head.len().min(24)], b"\r\r\n") => {
                Self::Terminal
            }
            _ => return Ok(None),
        }))
    }

    pub fn name(self) -> &'static str {
        ["gzip", "zstd", "LZ4", "Valkey's LZ4", "Valkey's zstd", crate::input::unwrap::TERMINAL]
            [self as usize]
    }

    pub fn undo<'a>(self, mut source: ByteStream<'a>) -> Result<ByteStream<'a>> {
        if matches!(self, Self::ValkeyLz4 | Self::ValkeyZstd) {
            io::copy(&mut source.by_ref().take(VALKEY_HEADER), &mut io::sink())?;
        }

        Ok(match self {
            Self::Gzip => Box::new(Decompressing(flate2::read::MultiGzDecoder::new(source))),
            #[cfg(feature = "zstd")]
            Self::Zstd | Self::ValkeyZstd => Box::new(Decompressing(zstd::Decoder::new(source)?)),
            #[cfg(not(feature = "zstd"))]
            Self::Zstd | Self::ValkeyZstd => {
                return Err(Error::unreadable(
                    "this is zstd, and zinspect was built without that feature",
                ));
            }
            Self::Lz4 | Self::ValkeyLz4 => {
                Box::new(Decompressing(lz4_flex::frame::FrameDecoder::new(source)))
            }
            Self::Terminal => Box::new(LineFeeds(BufReader::new(source))),
        })
    }
}

/// Marks the errors that are the decoder's own.
struct Decompressing<R>(R);

impl<R: Read> Read for Decompressing<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.raw_os_error() {
            Some(_) => error,
            None => io::Error::other(BadCompression(error.to_string())),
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
