//! Decides which record to keep of those that have one name.

use std::collections::HashMap;
use std::ops::Range;

use super::survey::Survey;
use crate::base::error::Result;
use crate::base::fingerprint::{Fingerprints, Hasher};
use crate::input::seekable::Seekable;
use crate::rdb::crc::Crc;
use crate::recover::candidate::Candidate;
use crate::recover::wrong_byte;

pub enum Standing {
    Kept,
    /// Dropping it loses nothing, for this reason.
    Spare(&'static str),
    /// Another record of this name was kept.
    Clashes,
    /// A flipped bit gave it the name of a later record.
    Misnamed,
}

#[derive(Default)]
pub struct Namesakes {
    /// Whether any keys go to another database than the file last selected.
    has_moves: bool,
    /// The names of those keys.
    moved: Fingerprints,
    /// For each name that comes more than once, the CRC and size of the record that was kept.
    kept: HashMap<u128, [u64; 2]>,
    /// The names whose first record has given way.
    passed_over: Fingerprints,
}

impl Namesakes {
    pub fn new(has_moves: bool) -> Self {
        Self { has_moves, ..Self::default() }
    }

    /// `db` is the database in which the key is to be put.
    pub fn judge(
        &mut self,
        file: &Seekable,
        survey: &Survey,
        candidate: &Candidate,
        db: u64,
        name: &[u8],
    ) -> Result<Standing> {
        let hash = Hasher::default().bytes(db, name);
        if db != candidate.context.db {
            let is_new = !survey.names.contains(hash) && self.moved.insert(hash);
            return Ok(if is_new { Standing::Kept } else { Standing::Clashes });
        }
        if !survey.repeated.contains(hash) {
            return Ok(Standing::Kept);
        }

        let mut crc = Crc::new();
        file.copy(candidate.range.clone(), &mut crc)?;
        let content = [crc.value(), candidate.range.end - candidate.range.start];

        let is_suspect = candidate.is_doubtful
            || (!survey.distrusted.is_empty() && candidate.has_sector_in_name());
        Ok(match self.kept.get(&hash) {
            Some(&first) if first == content => {
                Standing::Spare("an exact repeat of the key is dropped")
            }
            Some(_) => Standing::Clashes,
            None if is_suspect && !self.has_moves && self.passed_over.insert(hash) => {
                Standing::Spare(
                    "a record that touches damage is dropped for a later one of its key",
                )
            }
            None if survey.may_have_flipped_names()
                && self.passed_over.insert(hash)
                && wrong_byte::has_one_of_two_flips(file, name_range(candidate, name))? =>
            {
                Standing::Misnamed
            }
            None => {
                self.kept.insert(hash, content);
                Standing::Kept
            }
        })
    }
}

/// The bytes of a key's name, with its length. Of a very long one, the first.
fn name_range(candidate: &Candidate, name: &[u8]) -> Range<u64> {
    let start = candidate.own_offset() + 1;
    start..candidate.range.end.min(start + 2 + name.len().min(4096) as u64)
}
