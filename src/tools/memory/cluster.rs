//! The memory in each slot of a cluster, and under each hash tag.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::share::Share;
use crate::server::slot::{SLOTS, hash_tag, slot};

/// Beyond this many tags, or this many bytes of them, the lighter half is forgotten.
const MOST_TAGS: usize = 100_000;
const MOST_TAG_BYTES: usize = 4 << 20;

/// Keys that wait for their thread's turn.
#[derive(Default)]
pub struct SlotBatch {
    /// For each key: its slot, its share, and where its tag ends in `tags`.
    keys: Vec<(u16, Share, usize)>,
    tags: Vec<u8>,
}

impl SlotBatch {
    #[inline]
    pub fn push(&mut self, name: &[u8], share: Share) {
        self.tags.extend_from_slice(hash_tag(name).unwrap_or_default());
        self.keys.push((slot(name), share, self.tags.len()));
    }
}

pub struct Tag<'t> {
    pub tag: &'t [u8],
    pub slot: u16,
    pub share: Share,
    /// Whether it may have been forgotten once, and so have more keys than this.
    pub is_approximate: bool,
}

pub struct Slots {
    slots: Vec<Share>,
    /// Each tag's slot and share, and whether that is approximate.
    tags: HashMap<Box<[u8]>, (u16, Share, bool)>,
    tag_bytes: usize,
    has_forgotten: bool,
}

impl Default for Slots {
    fn default() -> Self {
        let slots = vec![Share::default(); SLOTS as usize];
        Self { slots, tags: HashMap::default(), tag_bytes: 0, has_forgotten: false }
    }
}

impl Slots {
    /// Takes all that `batch` has.
    pub fn add(&mut self, batch: &mut SlotBatch) {
        let mut start = 0;
        for (slot, share, end) in batch.keys.drain(..) {
            self.slots[usize::from(slot)] += share;

            let tag = &batch.tags[std::mem::replace(&mut start, end)..end];
            match self.tags.get_mut(tag) {
                Some((_, sum, _)) => *sum += share,
                None if tag.is_empty() => {}
                None => self.add_tag(tag, slot, share),
            }
        }
        batch.tags.clear();
    }

    fn add_tag(&mut self, tag: &[u8], slot: u16, share: Share) {
        if self.tags.len() >= MOST_TAGS || self.tag_bytes >= MOST_TAG_BYTES {
            let mut rows = Vec::from_iter(self.tags.drain());
            rows.sort_unstable_by(|(a, first), (b, second)| {
                (second.1.bytes, a).cmp(&(first.1.bytes, b))
            });
            rows.truncate(rows.len() / 2);
            self.tag_bytes = rows.iter().map(|(tag, _)| tag.len()).sum();
            self.tags.extend(rows);
            self.has_forgotten = true;
        }

        self.tag_bytes += tag.len();
        self.tags.insert(tag.into(), (slot, share, self.has_forgotten));
    }

    pub fn heaviest_slots(&self, limit: usize) -> Vec<(u16, Share)> {
        let mut rows = Vec::from_iter(
            (0..).zip(self.slots.iter().copied()).filter(|(_, share)| share.keys > 0),
        );
        rows.sort_by_key(|(_, share)| Reverse(share.bytes));
        rows.truncate(limit);
        rows
    }

    pub fn heaviest_tags(&self, limit: usize) -> Vec<Tag<'_>> {
        let rows = self.tags.iter().map(|(tag, &(slot, share, is_approximate))| Tag {
            tag,
            slot,
            share,
            is_approximate,
        });

        let mut rows = Vec::from_iter(rows);
        rows.sort_unstable_by_key(|row| (Reverse(row.share.bytes), row.tag));
        rows.truncate(limit);
        rows
    }
}
