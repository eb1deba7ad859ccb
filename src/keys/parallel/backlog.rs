//! Output that waits for its turn, so that a thread can go on with a large key meanwhile.

use std::io::Write;

use super::turn::Turn;
use crate::base::error::Result;

/// What all threads together may hold.
const MOST_BYTES: usize = 32 << 20;

pub struct Backlog {
    bytes: Vec<u8>,
    room: usize,
}

impl Backlog {
    pub fn new(threads: usize) -> Self {
        Self { bytes: Vec::new(), room: MOST_BYTES / threads.max(1) }
    }

    /// Waits for the turn only if there is no room left.
    pub fn write(&mut self, bytes: &[u8], turn: &mut Turn<impl Write>) -> Result<()> {
        if !turn.has_come() && self.bytes.len() + bytes.len() <= self.room {
            // Growing by steps would copy it several times. Pages cost nothing until they are used.
            self.bytes.reserve_exact(self.room - self.bytes.len());
            self.bytes.extend_from_slice(bytes);
            return Ok(());
        }
        self.flush(turn)?;
        Ok(turn.shared()?.write_all(bytes)?)
    }

    pub fn flush(&mut self, turn: &mut Turn<impl Write>) -> Result<()> {
        let written = turn.shared().and_then(|out| Ok(out.write_all(&self.bytes)?));
        self.bytes.clear();
        written
    }
}
