//! Decides which record to keep of those that have one name.

use std::collections::HashMap;
use std::ops::Range;

use super::first_pass::FirstPass;
use crate::base::error::Result;
use crate::base::fingerprint::{Fingerprints, Hasher};
use crate::input::seekable::Seekable;
use crate::rdb::crc::Crc;
use crate::recover::candidate::Candidate;
use crate::recover::wrong_byte;
use crate::validate::duplicate_keys::{KeyNames, Life, Repeat};

const EXPIRED: &str = "an expired key is dropped, since another has its name";

pub enum Choice {
    Kept,
    /// Dropping it loses nothing, for this reason.
    Spare(&'static str),
    /// Another record of this name was kept.
    Clashes,
    /// A flipped bit gave it the name of a later record.
    Misnamed,
}

#[derive(Default)]
pub struct SameNameKeys {
    /// Whether any keys go to another database than the file last selected.
    has_moves: bool,
    /// The names of those keys.
    moved: KeyNames,
    /// For each name that comes more than once, the CRC and size of the record that was kept.
    kept: HashMap<u128, [u64; 2]>,
    /// The names whose first record was dropped in favour of a later one.
    passed_over: Fingerprints,
}

impl SameNameKeys {
    pub fn new(has_moves: bool) -> Self {
        Self { has_moves, ..Self::default() }
    }

    /// `db` is the database in which the key is to be put.
    pub fn judge(
        &mut self,
        file: &Seekable,
        first_pass: &FirstPass,
        candidate: &Candidate,
        db: u64,
        name: &[u8],
    ) -> Result<Choice> {
        let hash = Hasher::default().bytes(db, name);
        let life = candidate.life(first_pass.now_ms);
        let in_file = || first_pass.names.life(hash);
        let for_repeat = |repeat| match (repeat, life) {
            (Repeat::Clash, _) => Choice::Clashes,
            (Repeat::Harmless, Life::Expired) => Choice::Spare(EXPIRED),
            (Repeat::Harmless, Life::Live) => Choice::Kept,
        };

        if db != candidate.context.db {
            return Ok(match in_file().map(|other| for_repeat(life.beside(other))) {
                None | Some(Choice::Kept) => {
                    self.moved.add(hash, life).map_or(Choice::Kept, for_repeat)
                }
                Some(dropped) => dropped,
            });
        }
        if !first_pass.repeated.contains(hash) {
            return Ok(Choice::Kept);
        }
        if (life, in_file()) == (Life::Expired, Some(Life::Live)) {
            return Ok(Choice::Spare(EXPIRED));
        }

        let mut crc = Crc::new();
        file.copy(candidate.range.clone(), &mut crc)?;
        let content = [crc.value(), candidate.range.end - candidate.range.start];

        // A record is passed over only for a later one that a server would load in its place.
        let has_rival = life == Life::Expired || first_pass.clashing.contains(hash);
        let is_suspect = candidate.is_doubtful
            || (!first_pass.suspect_ranges.is_empty() && candidate.has_sector_in_name());
        Ok(match self.kept.get(&hash) {
            Some(&first) if first == content => {
                Choice::Spare("an exact repeat of the key is dropped")
            }
            Some(_) => for_repeat(life.beside(life)),
            None if has_rival && is_suspect && !self.has_moves && self.passed_over.insert(hash) => {
                Choice::Spare("a record that touches damage is dropped for a later one of its key")
            }
            None if has_rival
                && first_pass.may_have_flipped_names()
                && self.passed_over.insert(hash)
                && wrong_byte::has_one_of_two_flips(file, name_range(candidate, name))? =>
            {
                Choice::Misnamed
            }
            None => {
                self.kept.insert(hash, content);
                Choice::Kept
            }
        })
    }
}

/// The bytes of a key's name, with its length. Of a very long one, the first.
fn name_range(candidate: &Candidate, name: &[u8]) -> Range<u64> {
    let start = candidate.record_offset() + 1;
    start..candidate.range.end.min(start + 2 + name.len().min(4096) as u64)
}
