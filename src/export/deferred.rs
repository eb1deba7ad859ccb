//! Expiries that have passed, in data that more commands are to change.
//!
//! A server that loads an AOF lets no key expire until it is done, since a later command may give
//! the key more time. One that is sent the commands would delete the key at once. So such an expiry
//! is sent as a mark in the far future, and at the end the keys that still have the mark are
//! deleted.

use std::io;

use super::resp_words::{command, select};
use crate::base::spool::Spool;

/// In the year 30,489.
pub const MARK: &[u8] = b"900000000000000";

const SCRIPT: &[u8] = b"if redis.call('PTTL', KEYS[1]) > 8e14 then redis.call('DEL', KEYS[1]) end";

/// The commands for the end.
#[derive(Default)]
pub struct Deferred {
    pub commands: Spool,
    db: Option<u64>,
}

impl Deferred {
    /// Adds a key that may have the mark at the end.
    pub fn add(&mut self, db: u64, name: &[u8]) -> io::Result<()> {
        if self.db.replace(db) != Some(db) {
            self.commands.buffer.extend(select(db));
        }
        command(&mut self.commands.buffer, &[b"EVAL", SCRIPT, b"1", name], 0);
        self.commands.spill()
    }

    pub fn is_empty(&self) -> bool {
        self.commands.is_empty()
    }

    pub fn absorb(&mut self, mut other: Self) -> io::Result<()> {
        self.db = other.db.or(self.db);
        other.commands.drain(|bytes| io::Write::write_all(&mut self.commands, bytes))
    }
}
