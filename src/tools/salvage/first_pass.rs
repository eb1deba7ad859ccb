//! A first pass over a damaged file, for what no single record can tell: where a `SELECTDB` was
//! lost, which keys come twice, and which may be from another file.

use std::collections::HashMap;
use std::ops::Range;

use super::event::NamedDatabase;
use crate::base::clock;
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::fingerprint::{Fingerprints, Hasher};
use crate::base::text::counted;
use crate::blob::length::len;
use crate::input::seekable::Seekable;
use crate::rdb::context::{Context, MAGIC_SIZE};
use crate::rdb::opcode::Op;
use crate::rdb::read::parsers;
use crate::recover::candidate::{Candidate, CandidateKind};
use crate::recover::scan::{DamageScan, Found};
use crate::recover::wrong_byte;
use crate::validate::duplicate_keys::{KeyNames, Repeat};

/// A misplaced write is a sector or a few. A run of records this short between two gaps may be one.
const MOST_STRAY: u64 = 8 << 10;

/// The place where the two sides of a missing block meet is called a seam. One missing block can
/// show as this many.
const MOST_SEAMS: usize = 2;

/// The keys between one gap or `SELECTDB` and the next.
#[derive(Default)]
struct Run {
    /// The gap that it follows, if it does not follow a `SELECTDB`.
    gap: Option<Range<u64>>,
    /// The last database that the file selected, and how many keys it said that has.
    db: u64,
    size_hint: Option<u64>,
    /// The offset of its `SELECTDB`.
    start: u64,
    end: u64,
    keys: u64,
    /// Its keys that have the name of an earlier one, and another size.
    clashes: u64,
    /// Its keys that have the name and the size of an earlier one.
    repeats: u64,
    /// The first key that repeats a name or exceeds the size hint, and how many come before it.
    first_misfit: Option<(u64, u64)>,
}

/// What is decided about the keys after one gap.
#[derive(Default)]
pub struct Resumption {
    /// Their database, if it is not the one before the gap, and why.
    pub database: Option<(u64, String)>,
    pub may_be_stray: bool,
}

#[derive(Default)]
pub struct FirstPass {
    runs: Vec<Run>,
    /// The names of the intact keys, each in the last database that the file selected.
    pub names: KeyNames,
    /// The time at which keys are judged to have expired.
    pub now_ms: i64,
    /// Those of them that come more than once.
    pub repeated: Fingerprints,
    /// Those that more than one live key has.
    pub clashing: Fingerprints,
    /// Whether there is a gap or a wrong checksum.
    pub is_damaged: bool,
    /// The ranges in which to look for the seam of a missing block.
    pub suspect_ranges: Vec<Range<u64>>,
    /// Where the latest template with each ID is.
    templates: HashMap<u64, Range<u64>>,
    /// The templates whose ID a later one has too.
    replaced_templates: Vec<Range<u64>>,
}

impl FirstPass {
    pub fn of(file: &Seekable, context: &Context, cause: Option<Fault>) -> Result<Self> {
        let first = Self::with_suspects(Vec::new(), file, context, cause.clone())?;
        let suspect_ranges = first.databases_short_of_keys();
        if suspect_ranges.is_empty() {
            return Ok(first);
        }

        // Many seams would only show that the values in this file resemble records.
        let most_runs = first.runs.len() + MOST_SEAMS * suspect_ranges.len();
        let second = Self::with_suspects(suspect_ranges, file, context, cause)?;
        Ok(if second.runs.len() <= most_runs { second } else { first })
    }

    /// In a damaged file, the databases that have no gap, and yet fewer keys than they were to.
    fn databases_short_of_keys(&self) -> Vec<Range<u64>> {
        let is_short = |&(index, run): &(usize, &Run)| {
            self.is_damaged
                && run.gap.is_none()
                && run.size_hint.is_some_and(|hint| run.keys < hint)
                && self.runs.get(index + 1).is_none_or(|next| next.gap.is_none())
        };
        self.runs.iter().enumerate().filter(is_short).map(|(_, run)| run.start..run.end).collect()
    }

    fn with_suspects(
        suspect_ranges: Vec<Range<u64>>,
        file: &Seekable,
        context: &Context,
        cause: Option<Fault>,
    ) -> Result<Self> {
        let mut first_pass = Self {
            runs: vec![Run::default()],
            suspect_ranges,
            now_ms: clock::now_ms(),
            ..Self::default()
        };
        // The latest keys, since a block that is written twice stands near its twin.
        let mut sizes = foldhash::HashMap::default();

        let mut scan = DamageScan::new(file.clone(), context.clone(), None);
        scan.suspect_ranges.clone_from(&first_pass.suspect_ranges);
        scan.run_from_header(cause, &mut |found| {
            match found {
                Found::Record(candidate) => first_pass.add(file, &candidate, &mut sizes)?,
                Found::Gap(gap) => {
                    first_pass.is_damaged |= !gap.is_harmless();
                    let size_hint = first_pass.runs.last().and_then(|last| last.size_hint);
                    let (end, db) = (gap.range.end, gap.db);

                    first_pass.runs.push(Run {
                        gap: Some(gap.range),
                        db,
                        size_hint,
                        end,
                        ..Run::default()
                    });
                }
                Found::End(ending) => {
                    first_pass.is_damaged |= ending
                        .findings
                        .iter()
                        .any(|finding| finding.fault.0.code == Code::Checksum);
                }
            }
            Ok(())
        })?;
        first_pass.split_at_seams();
        Ok(first_pass)
    }

    /// Where a block is missing, the records on its two sides may happen to fit. If it held a
    /// `SELECTDB`, a run has too many keys and repeats names. It gets an empty gap at the first
    /// sign.
    fn split_at_seams(&mut self) {
        for mut run in std::mem::take(&mut self.runs) {
            let is_two = self.is_damaged
                && run.gap.is_none()
                && run.clashes > 1
                && run.size_hint.is_some_and(|hint| run.keys > hint);
            if let Some((offset, keys)) = run.first_misfit.filter(|_| is_two) {
                self.runs.push(Run { gap: None, end: offset, keys, clashes: 0, repeats: 0, ..run });
                (run.gap, run.keys) = (Some(offset..offset), run.keys - keys);
            }
            self.runs.push(run);
        }
    }

    fn add(
        &mut self,
        file: &Seekable,
        candidate: &Candidate,
        sizes: &mut foldhash::HashMap<u128, u64>,
    ) -> Result<()> {
        const MOST_SIZES: usize = 1 << 16;
        let Range { start, end } = candidate.range;
        let number = || -> Result<_> {
            Ok(len(&file.read_at(start + 1, 9)?, "number").ok().map(|(_, number)| number.value))
        };

        if matches!(candidate.kind, CandidateKind::Op(Op::SelectDb)) {
            self.runs.push(Run { db: number()?.unwrap_or(0), start, ..Run::default() });
        }
        let Some(run) = self.runs.last_mut() else { return Ok(()) };
        run.end = end;

        match &candidate.kind {
            CandidateKind::Op(Op::ResizeDb) if run.gap.is_none() => run.size_hint = number()?,
            CandidateKind::Op(Op::Template) => {
                let earlier = number()?.and_then(|id| self.templates.insert(id, start..end));
                self.replaced_templates.extend(earlier);
            }
            CandidateKind::Key { name, .. } => {
                run.keys += 1;
                let name = Hasher::default().bytes(candidate.context.db, name);
                if let Some(repeat) = self.names.add(name, candidate.life(self.now_ms)) {
                    if repeat == Repeat::Clash {
                        self.clashing.insert(name);
                    }
                    self.repeated.insert(name);
                    let is_twin = sizes.get(&name) == Some(&(end - start));
                    *(if is_twin { &mut run.repeats } else { &mut run.clashes }) += 1;
                }

                if run.clashes + run.repeats > 0
                    || run.size_hint.is_some_and(|hint| run.keys > hint)
                {
                    run.first_misfit.get_or_insert((start, run.keys - 1));
                }

                if sizes.len() == MOST_SIZES {
                    sizes.clear();
                }
                sizes.insert(name, end - start);
            }
            _ => {}
        }
        Ok(())
    }

    /// Whether two flipped bits could account for all the names that clash.
    pub fn may_have_flipped_names(&self) -> bool {
        self.is_damaged
            && (1..=2).contains(&self.runs.iter().map(|run| run.clashes + run.repeats).sum::<u64>())
    }

    /// Whether a flipped bit has given the template in `range` the ID of a later one. If it were
    /// kept, the hashes of that later one would get its field names.
    pub fn has_flipped_id(&self, file: &Seekable, range: &Range<u64>) -> Result<bool> {
        Ok(self.is_damaged
            && self.replaced_templates.len() <= 2
            && self.replaced_templates.contains(range)
            && wrong_byte::has_one_of_two_flips(file, range.clone())?)
    }

    /// Where a whole copy of a file starts after a partial one, as a retried download leaves it.
    pub fn whole_copy(&self, file: &Seekable) -> Result<Option<u64>> {
        const STRIDE: u64 = 1 << 20;
        const MOST_TRIES: usize = 16;
        if !self.is_damaged || file.end < 2 * MAGIC_SIZE as u64 {
            return Ok(None);
        }

        // A value can hold a file too, but only a copy ends where the input does.
        let magic = file.read_at(0, 5)?;
        let end = file.end - 8;
        let mut tries = 0;
        for base in (0..end.div_ceil(STRIDE)).rev().map(|index| 1 + index * STRIDE) {
            let bytes = file.read_at(base, STRIDE + MAGIC_SIZE as u64)?;
            for index in memchr::memmem::rfind_iter(&bytes, &magic) {
                let start = base + index as u64;
                if start < end && tries < MOST_TRIES && parsers::magic(&bytes[index..]).is_some() {
                    tries += 1;
                    if wrong_byte::difference(file, start..end)? == Some(0) {
                        return Ok(Some(start));
                    }
                }
            }
        }
        Ok(None)
    }

    /// For each gap, by the offset at which it starts. An empty one starts where a key does.
    pub fn resumptions(&self, named: &[NamedDatabase]) -> HashMap<u64, Resumption> {
        let mut all = HashMap::new();
        let mut first_gap = None;
        let (mut db, mut keys, mut size_hint) = (0, 0, None);

        for (index, run) in self.runs.iter().enumerate() {
            let Some(gap) = &run.gap else {
                (db, keys, size_hint) = (run.db, run.keys, run.size_hint);
                continue;
            };
            let later = &self.runs[index + 1..];
            let may_be_stray = run.end - gap.end <= MOST_STRAY
                && later.first().is_some_and(|next| next.gap.is_some());

            // Databases are written in ascending order, so a lost one lies below the next.
            let has_room =
                || later.iter().find(|next| next.gap.is_none()).is_none_or(|next| next.db > db + 1);
            let total =
                keys + run.keys - if db == run.db { run.repeats.min(MOST_STRAY / 16) } else { 0 };
            let sign = match size_hint {
                _ if may_be_stray || db != run.db => None,
                Some(hint) if total > hint => {
                    Some(format!("it was to have {}", counted(hint, "key")))
                }
                _ => (run.clashes > 1)
                    .then(|| format!("it has {} of theirs", counted(run.clashes, "name"))),
            };
            let sign = sign.filter(|_| has_room());

            let applies = |told: &&NamedDatabase| {
                told.offset.map_or(sign.is_some(), |offset| (gap.start..=gap.end).contains(&offset))
            };
            let database = match (named.iter().find(applies), &sign) {
                (Some(told), _) => Some((told.db, AS_TOLD.into())),
                (None, Some(sign)) => Some((
                    db + 1,
                    format!(
                        "a guess: they cannot be in database {db}, since {sign}. --assume-db \
                         names another"
                    ),
                )),
                (None, None) => None,
            };

            match &database {
                Some((other, _)) => (db, keys, size_hint) = (*other, run.keys, None),
                None => keys = total,
            }
            first_gap.get_or_insert(gap.start);
            all.insert(gap.start, Resumption { database, may_be_stray });
        }

        // A database that is named for no gap in particular, and suits none, is for the first.
        if let Some(told) = named.iter().find(|db| db.offset.is_none())
            && all.values().all(|resumption| resumption.database.is_none())
            && let Some(first) = first_gap.and_then(|start| all.get_mut(&start))
        {
            first.database = Some((told.db, AS_TOLD.into()));
        }
        all
    }
}

const AS_TOLD: &str = "as --assume-db says";
