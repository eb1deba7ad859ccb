//! The keys whose expiries were sent postponed, and the commands that set them right at the end.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};

use crate::base::error::Result;
use crate::base::fingerprint::{Fingerprints, Hasher};
use crate::base::spool::Spool;
use crate::export::resp_words::{command, select};
use crate::rewrite::adjustments::{Expiring, POSTPONEMENT_MS};

/// Moves the expiry of a key back, or with an argument those of its fields. A server before 7.0
/// tells only the time left, so there the result may be a millisecond late.
const SCRIPT: &str = include_str!("restore_expiries.lua");

/// The SHA-1 of the script. The server tests fail if it is wrong.
const SCRIPT_HASH: &str = "aeece52efca8607702395ebaeb33a8c6e00b8636";

// The script has these numbers in it.
const _: () = assert!(
    POSTPONEMENT_MS == 4_000_000_000_000
        && Expiring::Key.limit_ms() == 8_996_000_000_000_000
        && Expiring::Field.limit_ms() == 70_368_744_177_663
);

const BOTH: [Expiring; 2] = [Expiring::Key, Expiring::Field];

#[derive(Default)]
pub struct Postponed {
    /// Each entry is its database, what expires and the size of its name, and then the name.
    entries: Spool,
    /// The same entries, since none may be moved back twice.
    added: Fingerprints,
    /// Their names, in any database.
    names: Fingerprints,
    /// An entry names a database by the number that it had before any `SWAPDB`. This gives that
    /// number for each database that has been swapped.
    first_numbers: HashMap<u64, u64>,
}

impl Postponed {
    fn first_number(&self, db: u64) -> u64 {
        self.first_numbers.get(&db).copied().unwrap_or(db)
    }

    fn hash(&self, db: u64, name: &[u8], what: Expiring) -> u128 {
        Hasher::default().bytes(self.first_number(db), name) ^ what as u128
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn has_name(&self, name: &[u8]) -> bool {
        !self.is_empty() && self.names.contains(Hasher::default().bytes(0, name))
    }

    pub fn add(&mut self, db: u64, name: &[u8], what: Expiring) -> Result<()> {
        if self.added.insert(self.hash(db, name, what)) {
            self.names.insert(Hasher::default().bytes(0, name));
            let head =
                [self.first_number(db), what as u64, name.len() as u64].map(u64::to_le_bytes);
            self.entries.append(head.as_flattened())?;
            self.entries.append(name)?;
        }
        Ok(())
    }

    /// Expiries go with a key that is renamed, copied or moved. Each place is a database and a
    /// name.
    pub fn follow(&mut self, from: (u64, &[u8]), to: (u64, &[u8])) -> Result<()> {
        BOTH.into_iter().try_for_each(|what| {
            match self.added.contains(self.hash(from.0, from.1, what)) {
                true => self.add(to.0, to.1, what),
                false => Ok(()),
            }
        })
    }

    pub fn swap_databases(&mut self, first: u64, second: u64) {
        let swapped = [(first, self.first_number(second)), (second, self.first_number(first))];
        self.first_numbers.extend(swapped);
    }

    /// Writes the commands that move every expiry back. A key whose time has passed is then
    /// deleted.
    pub fn write_commands(mut self, out: &mut dyn Write) -> Result<()> {
        if self.is_empty() {
            return Ok(());
        }
        let mut bytes = Vec::new();
        command(&mut bytes, &[b"SCRIPT", b"LOAD", SCRIPT.as_bytes()], 0);

        let numbers_now = HashMap::<_, _>::from_iter(
            self.first_numbers.iter().map(|(&now, &first)| (first, now)),
        );
        let mut entries = BufReader::new(self.entries.reader()?);
        let (mut head, mut name, mut selected) = ([[0; 8]; 3], Vec::new(), None);

        while !entries.fill_buf()?.is_empty() {
            entries.read_exact(head.as_flattened_mut())?;
            let [first_number, what, size] = head.map(u64::from_le_bytes);
            name.resize(size as usize, 0);
            entries.read_exact(&mut name)?;

            let db = numbers_now.get(&first_number).copied().unwrap_or(first_number);
            if selected.replace(db) != Some(db) {
                bytes.extend(select(db));
            }
            let words = [&b"EVALSHA"[..], SCRIPT_HASH.as_bytes(), b"1", &name, b"fields"];
            command(&mut bytes, &words[..if what == Expiring::Field as u64 { 5 } else { 4 }], 0);
            out.write_all(&bytes)?;
            bytes.clear();
        }
        Ok(())
    }
}
