//! Filters and sorts the keys of an index.

use std::cmp::Reverse;

use super::content;
use super::entries::Entries;
use super::key_reader::KeyReader;
use crate::input::seekable::Seekable;
use crate::keys::glob::Glob;
use crate::keys::search::Texts;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Sort {
    #[default]
    Offset,
    Name,
    /// The largest first.
    Size,
}

impl Sort {
    pub fn name(self) -> &'static str {
        ["offset", "name", "size"][self as usize]
    }

    pub fn next(self) -> Self {
        [Self::Name, Self::Size, Self::Offset][self as usize]
    }
}

/// Which keys to list, and in what order.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Query {
    /// As in `KEYS`. An empty one matches every key.
    pub pattern: Vec<u8>,
    /// What a value must contain, unless it is empty.
    pub text: Vec<u8>,
    pub sort: Sort,
}

/// The IDs that answer a query. `None` once `is_wanted` says no.
pub fn answer(
    query: &Query,
    file: &Seekable,
    entries: &Entries,
    heads: &mut KeyReader,
    is_wanted: &dyn Fn() -> bool,
) -> Option<Vec<u32>> {
    let glob = Some(&query.pattern)
        .filter(|pattern| !pattern.is_empty())
        .map(|pattern| Glob::new(pattern));
    let has_text = match query.text.is_empty() {
        true => None,
        false => Some(content::search(
            file,
            entries,
            &Texts::new(std::slice::from_ref(&query.text)),
            is_wanted,
        )?),
    };
    let mut ids = Vec::new();

    for id in 0..entries.count() {
        if id % CHECK_EVERY == 0 && !is_wanted() {
            return None;
        }
        let matches =
            |glob: &Glob| heads.read(entries.head(id)).is_some_and(|(_, name)| glob.matches(name));
        if has_text.as_ref().is_none_or(|has| has[id as usize]) && glob.as_ref().is_none_or(matches)
        {
            ids.push(id);
        }
    }

    match query.sort {
        Sort::Offset => {}
        Sort::Size => ids.sort_unstable_by_key(|&id| (Reverse(entries.size(id)), id)),
        Sort::Name => sort_by_name(&mut ids, entries, heads, is_wanted)?,
    }
    Some(ids)
}

const CHECK_EVERY: u32 = 1 << 16;

/// How many bytes of each name one pass looks at.
const PIECE: usize = 11;

/// A key whose place is not yet settled. Its fields are in the order that they sort by.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct UnsortedKey {
    /// The first place of the keys whose names have been the same so far.
    first_place: u32,
    /// The next bytes of the name, filled up with zeros, and how many of them are real.
    piece: ([u8; PIECE], u8),
    id: u32,
}

/// Names are not held. So each pass reads the next piece of those that are still tied.
fn sort_by_name(
    ids: &mut [u32],
    entries: &Entries,
    heads: &mut KeyReader,
    is_wanted: &dyn Fn() -> bool,
) -> Option<()> {
    let unread = |&id: &u32| UnsortedKey { first_place: 0, piece: Default::default(), id };
    let mut keys = Vec::from_iter(ids.iter().map(unread));
    let mut depth = 0;

    while !keys.is_empty() {
        keys.sort_unstable_by_key(|key| key.id);
        for batch in keys.chunks_mut(CHECK_EVERY as usize) {
            is_wanted().then_some(())?;
            for key in batch {
                let name = heads.read(entries.head(key.id)).map_or(&[][..], |(_, name)| name);
                let piece = name
                    .get(depth..)
                    .and_then(|rest| rest.chunks(PIECE).next())
                    .unwrap_or_default();
                key.piece = ([0; PIECE], piece.len() as u8);
                key.piece.0[..piece.len()].copy_from_slice(piece);
            }
        }

        keys.sort_unstable();
        settle(&mut keys, ids);
        depth += PIECE;
    }
    Some(())
}

/// Gives sorted keys their places in `ids`, and keeps only those that a longer piece must decide.
fn settle(keys: &mut Vec<UnsortedKey>, ids: &mut [u32]) {
    const SETTLED: u32 = u32::MAX;

    for earlier_tie in keys.chunk_by_mut(|one, other| one.first_place == other.first_place) {
        let mut place = earlier_tie[0].first_place;
        for tie in earlier_tie.chunk_by_mut(|one, other| one.piece == other.piece) {
            let goes_on = tie.len() > 1 && usize::from(tie[0].piece.1) == PIECE;
            let first_place = if goes_on { place } else { SETTLED };

            for key in tie {
                ids[place as usize] = key.id;
                key.first_place = first_place;
                place += 1;
            }
        }
    }
    keys.retain(|key| key.first_place != SETTLED);
}
