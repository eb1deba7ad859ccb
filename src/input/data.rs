//! Bytes that are not yet known to be anything: a file, or a stream that can be read only once.

use std::io::{Cursor, Read};

use super::seekable::Seekable;
use super::unwrap::{self, Wrapping, is_rdb};
use crate::base::compression::BadCompression;
use crate::base::error::{Error, Result};
use crate::rdb::read::window::{ByteStream, Failing};

const HEAD: u64 = 4096;

pub enum Data<'a> {
    Seekable(Seekable),
    Stream(ByteStream<'a>),
}

impl<'a> Data<'a> {
    pub fn memory(bytes: Vec<u8>) -> Self {
        Self::Seekable(Seekable::memory(bytes))
    }

    pub fn head(self) -> Result<(Self, Vec<u8>)> {
        match self {
            Self::Seekable(seekable) => {
                Ok((Self::Seekable(seekable.clone()), seekable.read_at(0, HEAD)?))
            }
            Self::Stream(mut source) => {
                let mut head = Vec::new();
                let source: ByteStream = match source.by_ref().take(HEAD).read_to_end(&mut head) {
                    Ok(_) => source,
                    // What came before the error is still worth reading.
                    Err(error) if is_rdb(&head) => Box::new(Failing(Some(error))),
                    Err(error) => return Err(BadCompression::sort(error, head.len() as u64)),
                };
                Ok((Self::Stream(Box::new(Cursor::new(head.clone()).chain(source))), head))
            }
        }
    }

    pub fn into_source(self) -> ByteStream<'a> {
        match self {
            Self::Seekable(seekable) => Box::new(seekable.reader(0)),
            Self::Stream(source) => source,
        }
    }

    /// Keeps a stream, in a temporary file if it is large. Broken compression gives what came
    /// before it.
    pub fn into_seekable(self) -> Result<(Seekable, Option<Error>)> {
        match self {
            Self::Seekable(seekable) => Ok((seekable, None)),
            Self::Stream(source) => Ok(Seekable::keep(source, 0)?),
        }
    }

    pub fn into_whole(self) -> Result<Seekable> {
        self.into_seekable().and_then(|(seekable, broken)| broken.map_or(Ok(seekable), Err))
    }

    /// A JSON document as UTF-8, whatever it was compressed with or saved in.
    pub fn into_text(self) -> Result<ByteStream<'a>> {
        let (mut data, mut head) = self.head()?;
        if let Some(wrapping) = Wrapping::of(&head)? {
            (data, head) = Data::Stream(wrapping.undo(data.into_source())?).head()?;
        }
        let marked = head.starts_with(b"\xef\xbb\xbf") || unwrap::utf16(&head).is_some();
        Ok(if marked { unwrap::as_utf8(data.into_source(), &head) } else { data.into_source() })
    }
}
