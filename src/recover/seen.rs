//! What the real records of a file have looked like so far. A record that is found near damage is
//! compared with that.

use std::ops::Range;

use foldhash::HashSet;

use super::candidate::{Candidate, CandidateKind, SECTOR};
use super::name_patterns::{NamePatterns, NameStarts};
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::Op;
use crate::rdb::read::record_start::{LONG_NAME, NameKind, SHORT_NAME};
use crate::rdb::types::{Type, ValueType};
use crate::server::releases::SERVERS;

/// From this version on, servers write every list as a quicklist.
const FIRST_QUICKLIST_VERSION: u16 = 7;

/// The small key that a missing sector cuts ends within this many bytes of the seam.
const JUST_AFTER: u64 = 64;

pub struct SeenRecords {
    name_kinds: HashSet<NameKind>,
    pub patterns: NamePatterns,
    pub name_starts: NameStarts,
    /// The type bytes of the keys.
    types: HashSet<u8>,
    pub has_size_hints: bool,
    /// Where the last `SELECTDB` ended.
    select_end: u64,
    /// The version in the header, unless that is lost.
    version: Option<u16>,
}

impl SeenRecords {
    pub fn new(version: Option<u16>) -> Self {
        Self {
            name_kinds: HashSet::from_iter([NameKind::Text]),
            patterns: NamePatterns::default(),
            name_starts: NameStarts::default(),
            types: HashSet::default(),
            has_size_hints: false,
            select_end: 0,
            version,
        }
    }

    pub fn has_name_kind(&self, kind: NameKind) -> bool {
        self.name_kinds.contains(&kind)
    }

    pub fn learn(&mut self, candidate: &Candidate) {
        match candidate.kind {
            CandidateKind::Key { ref name, kind_of_name, value_type, .. } => {
                self.name_kinds.insert(kind_of_name);
                self.patterns.learn(name);
                self.name_starts.learn(name);
                self.types.insert(value_type.byte);
            }
            CandidateKind::Op(Op::SelectDb) => self.select_end = candidate.range.end,
            CandidateKind::Op(op) => self.has_size_hints |= op == Op::ResizeDb,
            CandidateKind::End => {}
        }
    }

    /// Whether it is of a type that no server writes in a file of this version, and that the file
    /// has not shown. Dragonfly writes newer types than its version has.
    pub fn has_wrong_type_for_version(&self, candidate: &Candidate) -> bool {
        let CandidateKind::Key { value_type, .. } = candidate.kind else { return false };
        // With the header lost, the version is at most that of the newest release.
        let of_dialect =
            SERVERS.iter().filter(|server| server.dialect() == candidate.context.dialect);
        let version = self.version.or_else(|| of_dialect.map(|server| server.version).max());
        let is_too_new = version.is_some_and(|version| value_type.since > version)
            && candidate.context.dialect != Dialect::Dragonfly;
        let is_too_old = ValueType::plain(Type::List) == Some(value_type)
            && self.version >= Some(FIRST_QUICKLIST_VERSION);

        (is_too_new || is_too_old)
            && !candidate.has_inner_size()
            && !self.types.contains(&value_type.byte)
    }

    /// Whether it is a key with a name unlike any so far, and is also damaged or very long-named.
    pub fn has_unlikely_name(&self, candidate: &Candidate) -> bool {
        let CandidateKind::Key { kind_of_name, ref name, .. } = candidate.kind else {
            return false;
        };
        !self.name_kinds.contains(&kind_of_name)
            && (name.len() >= LONG_NAME || !candidate.is_valid())
    }

    /// Whether it is a valid key whose name starts as an earlier one does.
    pub fn has_familiar_name(&self, candidate: &Candidate) -> bool {
        let CandidateKind::Key { ref name, kind_of_name, .. } = candidate.kind else {
            return false;
        };
        kind_of_name == NameKind::Text && self.name_starts.has(name) && candidate.is_valid()
    }

    /// Whether it is a valid key whose whole name follows one of the file's few patterns.
    pub fn has_usual_name(&self, candidate: &Candidate) -> bool {
        let CandidateKind::Key { ref name, .. } = candidate.kind else { return false };
        self.patterns.is_followed_by(name) && candidate.is_valid()
    }

    /// Whether it is a key whose name follows none of the file's few patterns.
    pub fn has_odd_name(&self, candidate: &Candidate) -> bool {
        let CandidateKind::Key { ref name, .. } = candidate.kind else { return false };
        self.patterns.is_broken_by(name)
    }

    /// Whether its name is so short that it may be text by chance, in a file whose names are not
    /// like that. The counters at the end of a stream often read as such a key.
    pub fn has_chance_name(&self, candidate: &Candidate) -> bool {
        let CandidateKind::Key { ref name, has_inner_size: false, .. } = candidate.kind else {
            return false;
        };
        name.len() <= SHORT_NAME && self.patterns.is_broken_by(name)
    }

    pub fn is_plausible(&self, candidate: &Candidate) -> bool {
        match candidate.kind {
            _ if self.has_wrong_type_for_version(candidate) || self.has_chance_name(candidate) => {
                false
            }
            CandidateKind::Key { kind_of_name, .. } => self.name_kinds.contains(&kind_of_name),
            // Most opcodes hold only numbers, so noise passes for them. Only those that matter to
            // the keys are accepted.
            CandidateKind::Op(op) => {
                candidate.is_named_aux
                    || candidate.is_valid()
                        && matches!(op, Op::SelectDb | Op::ResizeDb | Op::Function | Op::Template)
            }
            CandidateKind::End => true,
        }
    }

    /// Whether its name may be joined from the two sides of a missing sector, or be made of the
    /// bytes just after one: the name is unlike the others, and the value does not confirm the key.
    pub fn has_spliced_name(&self, candidate: &Candidate) -> bool {
        let CandidateKind::Key { ref name, value_type, has_inner_size: false, .. } = candidate.kind
        else {
            return false;
        };
        let Range { start, end } = candidate.range;
        if !self.is_plausible(candidate) {
            return candidate.has_sector_in_name() || start % SECTOR < JUST_AFTER;
        }

        // Other bytes would hardly read as so many valid elements.
        let is_confirmed =
            value_type != ValueType::STRING && end - start > SECTOR && candidate.is_valid();
        candidate.has_sector_in_name() && self.patterns.is_broken_by(name) && !is_confirmed
    }

    /// Whether `next` is what a server would write after a `SELECTDB`.
    pub fn may_follow_select(&self, next: &Candidate) -> bool {
        let is_size_hint = matches!(next.kind, CandidateKind::Op(Op::ResizeDb));
        self.is_plausible(next) && (is_size_hint || !self.has_size_hints)
    }

    /// Whether it stands where a size hint belongs. `before` is the record in front of it, if that
    /// has not been passed to `learn` yet.
    pub fn follows_select(&self, candidate: &Candidate, before: Option<&Candidate>) -> bool {
        candidate.range.start == self.select_end
            || before.is_some_and(|record| matches!(record.kind, CandidateKind::Op(Op::SelectDb)))
    }
}
