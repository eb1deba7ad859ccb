//! Bytes that must wait for something later in the input: in memory while few, then in a temporary
//! file.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

const IN_MEMORY: usize = 2 << 20;

/// Append to `buffer`, and call `spill` now and then.
#[derive(Default)]
pub struct Spool {
    pub buffer: Vec<u8>,
    file: Option<File>,
    file_size: u64,
}

impl Spool {
    #[inline]
    pub fn spill(&mut self) -> io::Result<()> {
        if self.buffer.len() < IN_MEMORY { Ok(()) } else { self.move_to_file() }
    }

    /// Appends bytes of any size.
    #[inline]
    pub fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.buffer.len() + bytes.len() >= IN_MEMORY {
            return self.write_all(bytes);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    #[cold]
    fn move_to_file(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(temporary_file()?),
        };
        file.write_all(&self.buffer)?;
        self.file_size += self.buffer.len() as u64;
        self.buffer.clear();
        Ok(())
    }

    pub fn size(&self) -> u64 {
        self.file_size + self.buffer.len() as u64
    }

    pub fn is_empty(&self) -> bool {
        self.file.is_none() && self.buffer.is_empty()
    }

    /// All the bytes, unless some are in the file.
    pub fn in_memory(&self) -> Option<&[u8]> {
        self.file.is_none().then_some(&self.buffer)
    }

    pub fn clear(&mut self) {
        self.file = None;
        self.file_size = 0;
        self.buffer.clear();
    }

    /// Reads everything from the start. Append no more afterwards without `clear`.
    pub fn reader(&mut self) -> io::Result<Box<dyn Read + Send + '_>> {
        Ok(match &mut self.file {
            Some(file) => {
                file.rewind()?;
                Box::new(Read::chain(&*file, &self.buffer[..]))
            }
            None => Box::new(&self.buffer[..]),
        })
    }

    /// As `reader`, for a reader that must outlive its maker.
    pub fn into_reader(self) -> io::Result<Box<dyn Read + Send>> {
        let rest = io::Cursor::new(self.buffer);
        Ok(match self.file {
            Some(mut file) => {
                file.rewind()?;
                Box::new(file.chain(rest))
            }
            None => Box::new(rest),
        })
    }

    /// Hands everything to `sink` in order, and starts again.
    #[inline]
    pub fn drain<E: From<io::Error>>(
        &mut self,
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        if let Some(mut file) = self.file.take() {
            self.file_size = 0;
            file.rewind()?;
            let mut chunk = vec![0; 256 << 10];
            while let read @ 1.. = file.read(&mut chunk)? {
                sink(&chunk[..read])?;
            }
        }

        sink(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let taken = bytes.len().min(IN_MEMORY);
        self.buffer.extend_from_slice(&bytes[..taken]);
        self.spill()?;
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A file with no name, which the system removes when it is closed.
pub fn temporary_file() -> io::Result<File> {
    tempfile::tempfile().map_err(|error| {
        io::Error::new(
            error.kind(),
            format!("cannot make a temporary file (TMPDIR says where): {error}"),
        )
    })
}
