//! The ends of LZ4 frames.
//!
//! The decoder of `lz4_flex` takes the end of its input for the end of a frame, and cannot tell
//! where one legacy frame is followed by another. So this file finds the ends.

use std::io::{self, Chain, Cursor, Read};

use lz4_flex::frame::FrameDecoder;

pub const LEGACY_MAGIC: [u8; 4] = [0x02, 0x21, 0x4c, 0x18];
const LEGACY_BLOCK_SIZE: usize = 8 << 20;

/// No block of that size grows beyond this.
const LARGEST_LEGACY_BLOCK: u32 = (LEGACY_BLOCK_SIZE + LEGACY_BLOCK_SIZE / 255 + 16) as u32;

/// Fails where its bytes end, since a frame must have its end mark before that.
pub struct UpToEndMark<R>(pub R);

impl<R: Read> Read for UpToEndMark<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() => Err(io::Error::other("it is cut short before its end mark")),
            read => Ok(read),
        }
    }
}

pub type Frame<R> = FrameDecoder<Chain<Cursor<[u8; 4]>, UpToEndMark<R>>>;

/// The decoder for a frame whose magic has been read.
pub fn frame<R: Read>(magic: [u8; 4], source: R) -> Frame<R> {
    FrameDecoder::new(Cursor::new(magic).chain(UpToEndMark(source)))
}

/// What comes next in a legacy frame, which is blocks with their sizes and has no end mark.
pub enum Legacy {
    Block(Vec<u8>),
    /// A number that is too large for a size is the magic of the next frame.
    Magic([u8; 4]),
    /// The end of the file, or zeros.
    End,
}

pub fn next_in_legacy(source: &mut impl Read) -> io::Result<Legacy> {
    let mut bytes = Vec::new();
    source.take(4).read_to_end(&mut bytes)?;
    if bytes.iter().all(|&byte| byte == 0) {
        return Ok(Legacy::End);
    }

    let word = bytes[..].try_into().map_err(|_| io::ErrorKind::UnexpectedEof)?;
    let size = u32::from_le_bytes(word);
    if size > LARGEST_LEGACY_BLOCK {
        return Ok(Legacy::Magic(word));
    }

    bytes.clear();
    if source.take(size.into()).read_to_end(&mut bytes)? < size as usize {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    // One byte of LZ4 gives at most 255.
    let most = LEGACY_BLOCK_SIZE.min(bytes.len().saturating_mul(255));
    lz4_flex::block::decompress(&bytes, most).map(Legacy::Block).map_err(io::Error::other)
}
