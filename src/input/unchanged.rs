//! Notices a file that shrinks or is overwritten while it is read. One that only grows is fine,
//! since a server may be appending to it.

use std::fs::{File, Metadata};
use std::io;
use std::time::{Duration, SystemTime};

use crate::base::compression::InputChanged;

/// How many bytes at each end of a file are kept, to tell an append from a larger copy.
const SAMPLE: u64 = 4096;

/// An append changes the time of a file before its size. This is how long the size may lag.
const LAG: Duration = Duration::from_millis(200);

/// A file as it was when it was opened.
pub struct AsOpened {
    size: u64,
    modified: Option<SystemTime>,
    ends: Vec<u8>,
}

impl AsOpened {
    pub fn of(file: &File, about: &Metadata) -> io::Result<Self> {
        let size = about.len();
        Ok(Self { size, modified: about.modified().ok(), ends: ends(file, size)? })
    }

    /// Call this after each read. It fails if the bytes that were read may be from other data.
    pub fn confirm(&self, file: &File) -> io::Result<()> {
        let mut now = file.metadata()?;
        if now.len() == self.size {
            if now.modified().ok() == self.modified {
                return Ok(());
            }
            std::thread::sleep(LAG);
            now = file.metadata()?;
        }

        let has_only_grown = now.len() > self.size && ends(file, self.size)? == self.ends;
        if has_only_grown { Ok(()) } else { Err(io::Error::other(InputChanged)) }
    }
}

fn ends(file: &File, size: u64) -> io::Result<Vec<u8>> {
    let count = size.min(SAMPLE);
    let mut bytes = vec![0; 2 * count as usize];
    let (head, tail) = bytes.split_at_mut(count as usize);
    read_at(file, head, 0)?;
    read_at(file, tail, size - count)?;
    Ok(bytes)
}

/// Reads without the file's own position, so that threads need not wait for each other.
pub(super) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_at(file, buffer, offset);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_read(file, buffer, offset);
    #[cfg(not(any(unix, windows)))]
    return io::Seek::seek(&mut { file }, io::SeekFrom::Start(offset))
        .and_then(|_| io::Read::read(&mut { file }, buffer));
}
