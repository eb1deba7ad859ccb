//! A temporary file for the hashes of a set that is too large to screen in memory.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use crate::base::spool::temporary_file;

pub struct HashFile {
    file: File,
    /// For each time that pieces were put away, the bytes of each.
    rounds: Vec<Vec<Range<u64>>>,
}

impl HashFile {
    pub fn new() -> io::Result<Self> {
        Ok(Self { file: temporary_file()?, rounds: Vec::new() })
    }

    /// Empties the pieces, or leaves them as they are if it fails.
    pub fn put(&mut self, pieces: &mut [Vec<u64>]) -> io::Result<()> {
        let mut end = self.file.seek(SeekFrom::End(0))?;
        let mut out = BufWriter::with_capacity(64 << 10, &self.file);
        let mut places = Vec::new();

        for piece in &*pieces {
            piece.iter().try_for_each(|hash| out.write_all(&hash.to_le_bytes()))?;
            let start = end;
            end += size_of_val(&piece[..]) as u64;
            places.push(start..end);
        }
        out.flush()?;

        self.rounds.push(places);
        pieces.iter_mut().for_each(Vec::clear);
        Ok(())
    }

    /// Appends all that was put away of the piece with this index.
    pub fn fetch(&self, index: usize, piece: &mut Vec<u64>) -> io::Result<()> {
        let mut file = &self.file;
        for place in self.rounds.iter().map(|places| &places[index]) {
            let mut bytes = vec![0; (place.end - place.start) as usize];
            file.seek(SeekFrom::Start(place.start))?;
            file.read_exact(&mut bytes)?;
            piece.extend(bytes.as_chunks().0.iter().map(|hash| u64::from_le_bytes(*hash)));
        }
        Ok(())
    }
}
