//! Compressed files, read as their own tools read them: frame after frame, past skippable frames
//! and the zeros that a tape or a block device adds.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use super::lz4::{self, Legacy};
use crate::base::compression::{BadCompression, is_from_source};
use crate::rdb::read::window::ByteStream;

/// The most that a decoder may keep of its own output. `zstd --long` goes no further.
const WINDOW_BITS: u32 = if usize::BITS > 32 { 31 } else { 30 };

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Codec {
    Gzip,
    Zstd,
    Lz4,
    Xz,
}

type Compressed<'a> = BufReader<ByteStream<'a>>;

enum State<'a> {
    Between(Compressed<'a>),
    Gzip(flate2::bufread::GzDecoder<Compressed<'a>>),
    #[cfg(feature = "zstd")]
    Zstd(zstd::Decoder<'static, Compressed<'a>>),
    Lz4(lz4::Frame<Compressed<'a>>),
    LegacyLz4(Cursor<Vec<u8>>, Compressed<'a>),
    Xz(Box<lzma_rust2::XzReader<Compressed<'a>>>),
}

pub struct Frames<'a> {
    codec: Codec,
    /// `None` at the end.
    state: Option<State<'a>>,
}

impl Codec {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, 0x08, ..] => Some(Self::Gzip),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Some(Self::Zstd),
            [0x04, 0x22, 0x4d, 0x18, ..] | [0x02, 0x21, 0x4c, 0x18, ..] => Some(Self::Lz4),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // zstd and LZ4 share these frames, so the first other frame tells.
            _ => {
                let after = head.get(skippable_size(head)? as usize..);
                after.and_then(Self::of).or(Some(Self::Zstd))
            }
        }
    }
}

/// The whole size of the skippable frame that `bytes` start with, if they do.
fn skippable_size(bytes: &[u8]) -> Option<u64> {
    let [0x50..=0x5f, 0x2a, 0x4d, 0x18, rest @ ..] = bytes else { return None };
    Some(8 + u64::from(u32::from_le_bytes(*rest.first_chunk()?)))
}

/// Passes over whatever may stand between frames. Returns whether a frame follows.
fn find_frame(source: &mut Compressed) -> io::Result<bool> {
    loop {
        let ahead = source.fill_buf()?;
        match ahead.first() {
            None => return Ok(false),
            Some(0) => {
                let zeros = ahead.iter().take_while(|&&byte| byte == 0).count();
                source.consume(zeros);
            }
            Some(0x50..=0x5f) => skip_frame(&[], source)?,
            Some(_) => return Ok(true),
        }
    }
}

/// Passes over a skippable frame, of which `start` has been read.
fn skip_frame(start: &[u8], source: &mut Compressed) -> io::Result<()> {
    let mut header = [0; 8];
    start.chain(&mut *source).read_exact(&mut header)?;
    let size = skippable_size(&header)
        .ok_or_else(|| io::Error::other("other bytes follow the last frame"))?;
    if io::copy(&mut source.take(size - 8), &mut io::sink())? < size - 8 {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(())
}

fn after_lz4_magic(magic: [u8; 4], mut source: Compressed) -> io::Result<State> {
    Ok(match magic {
        lz4::LEGACY_MAGIC => State::LegacyLz4(Cursor::default(), source),
        [0x50..=0x5f, ..] => skip_frame(&magic, &mut source).map(|()| State::Between(source))?,
        _ => State::Lz4(lz4::frame(magic, source)),
    })
}

impl<'a> Frames<'a> {
    pub fn new(codec: Codec, source: ByteStream<'a>) -> Self {
        Self { codec, state: Some(State::Between(BufReader::with_capacity(64 << 10, source))) }
    }

    fn start(&self, mut source: Compressed<'a>) -> io::Result<State<'a>> {
        Ok(match self.codec {
            Codec::Gzip => State::Gzip(flate2::bufread::GzDecoder::new(source)),
            #[cfg(feature = "zstd")]
            Codec::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(source)?.single_frame();
                decoder.window_log_max(WINDOW_BITS)?;
                State::Zstd(decoder)
            }
            #[cfg(not(feature = "zstd"))]
            Codec::Zstd => return Err(io::Error::other("zinspect was built without zstd")),
            Codec::Lz4 => {
                let mut magic = [0; 4];
                source.read_exact(&mut magic)?;
                after_lz4_magic(magic, source)?
            }
            Codec::Xz => {
                let kilobytes = 1 << (WINDOW_BITS - 10);
                State::Xz(Box::new(lzma_rust2::XzReader::new_mem_limit(source, false, kilobytes)))
            }
        })
    }

    fn decode(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = match &mut self.state {
                None => return Ok(0),
                Some(State::Between(_)) => 0,
                Some(State::Gzip(decoder)) => decoder.read(buffer)?,
                #[cfg(feature = "zstd")]
                Some(State::Zstd(decoder)) => decoder.read(buffer)?,
                Some(State::Lz4(decoder)) => decoder.read(buffer)?,
                Some(State::LegacyLz4(block, _)) => block.read(buffer)?,
                Some(State::Xz(decoder)) => decoder.read(buffer)?,
            };
            if read > 0 || buffer.is_empty() {
                return Ok(read);
            }

            let mut source = match self.state.take() {
                None => return Ok(0),
                Some(State::Between(source)) => source,
                Some(State::Gzip(decoder)) => decoder.into_inner(),
                #[cfg(feature = "zstd")]
                Some(State::Zstd(decoder)) => decoder.finish(),
                Some(State::Lz4(decoder)) => decoder.into_inner().into_inner().1.0,
                Some(State::LegacyLz4(_, mut source)) => {
                    self.state = Some(match lz4::next_in_legacy(&mut source)? {
                        Legacy::Block(block) => State::LegacyLz4(Cursor::new(block), source),
                        Legacy::Magic(magic) => after_lz4_magic(magic, source)?,
                        Legacy::End => State::Between(source),
                    });
                    continue;
                }
                Some(State::Xz(decoder)) => decoder.into_inner(),
            };
            if find_frame(&mut source)? {
                self.state = Some(self.start(source)?);
            }
        }
    }
}

impl Read for Frames<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decode(buffer).map_err(|error| match is_from_source(&error) {
            true => error,
            false => io::Error::other(BadCompression(error.to_string())),
        })
    }
}
