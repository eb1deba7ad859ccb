//! Finds the keys that commands wrote on both sides of a gap. What was lost may have changed them
//! too.
//!
//! A filter of fixed size narrows them down, and only the names that pass it are held.

use std::collections::BTreeMap;
use std::ops::Range;

use super::event::{Event, EventKind};
use crate::aof::item::Item;
use crate::base::error::Result;
use crate::base::fingerprint::Hasher;
use crate::log::section::CommandSection;
use crate::server::commands;

const FILTER_BITS: usize = 1 << 27;
const MOST_CANDIDATES: usize = 50_000;
const MOST_LISTED: usize = 1000;

/// A run of kept commands, and how many gaps came before it.
struct KeptRange {
    section: CommandSection,
    range: Range<u64>,
    gaps: usize,
}

#[derive(Default)]
pub struct KeysAcrossGaps {
    kept_ranges: Vec<KeptRange>,
    gaps: usize,
}

impl KeysAcrossGaps {
    pub fn kept(&mut self, section: &CommandSection, range: Range<u64>) {
        self.kept_ranges.push(KeptRange { section: section.clone(), range, gaps: self.gaps });
    }

    pub fn gap(&mut self) {
        self.gaps += 1;
    }

    /// Calls `each` with every key that is written, its database, and the gaps before it.
    fn each_key(&self, mut each: impl FnMut(u64, &[u8], usize)) -> Result<()> {
        let mut db = 0;
        for KeptRange { section, range, gaps } in &self.kept_ranges {
            db = if range.start == section.start { 0 } else { db };
            section.items(range.start).each(|offset, item| {
                match item {
                    Item::Command(command) if command.is("SELECT") => {
                        db = command.number(1).unwrap_or(0) as u64
                    }
                    Item::Command(command) => {
                        _ = commands::each_key(&command, |name| each(db, name, *gaps));
                    }
                    Item::Note(_) => {}
                }
                Ok(offset + (item.bytes().len() as u64) < range.end)
            })?;
        }
        Ok(())
    }

    pub fn report(&self, report: &mut dyn FnMut(Event) -> Result<()>) -> Result<()> {
        let [first, last] = [self.kept_ranges.first(), self.kept_ranges.last()]
            .map(|edge| edge.map(|kept| kept.gaps));
        if first == last {
            return Ok(());
        }

        // Each name sets three bits. Names from only one side may pass too, and are removed below.
        let mut filter = vec![0u8; FILTER_BITS / 8];
        let mut candidates = BTreeMap::new();
        self.each_key(|db, name, gaps| {
            let hash = Hasher::default().bytes(db, name);
            let bits = [0, 32, 64].map(|shift| (hash >> shift) as usize % FILTER_BITS);
            let is_known = bits.iter().all(|bit| filter[bit / 8] >> (bit % 8) & 1 == 1);

            if is_known && Some(gaps) != first && candidates.len() < MOST_CANDIDATES {
                candidates
                    .entry(hash)
                    .or_insert_with(|| (db, name[..name.len().min(256)].to_vec(), gaps, false));
            }
            if Some(gaps) != last {
                bits.iter().for_each(|bit| filter[bit / 8] |= 1 << (bit % 8));
            }
        })?;

        self.each_key(|db, name, gaps| {
            if let Some((.., seen_after, is_on_both)) =
                candidates.get_mut(&Hasher::default().bytes(db, name))
            {
                *is_on_both |= gaps != *seen_after;
            }
        })?;

        let is_cut = candidates.len() >= MOST_CANDIDATES;
        let on_both = candidates.into_values().filter(|&(.., is_on_both)| is_on_both);
        let mut keys = Vec::from_iter(on_both.map(|(db, name, ..)| (db, name)));
        keys.sort();

        let doubt = |why: &str| Event::new(EventKind::Doubtful, 0..0, why.into());
        let has_more = is_cut || keys.len() > MOST_LISTED;
        for key in keys.into_iter().take(MOST_LISTED) {
            report(Event { key: Some(key), ..doubt("it was written on both sides of a gap") })?;
        }
        if has_more { report(doubt("more keys than are listed may be like that")) } else { Ok(()) }
    }
}
