//! What commands cannot rebuild, on the target or on any server.

use std::collections::BTreeSet;

use crate::base::text::key_in;
use crate::rdb::Key;
use crate::rewrite::relations::Related;

#[derive(Default)]
pub struct Omissions {
    /// Data that is missing: the first few, by offset.
    pub lost: BTreeSet<(u64, String)>,
    pub lost_count: u64,
    /// What the user should know though no data is lost.
    pub notes: BTreeSet<&'static str>,
    /// Whether any key is outside database 0.
    pub has_other_databases: bool,
    /// As `notes`, for those that name something in the input.
    pub remarks: Vec<String>,
    pub(super) related: Related,
}

impl Omissions {
    const MOST_LISTED: usize = 100;

    pub(super) fn absorb(&mut self, other: Self) {
        other.lost.into_iter().for_each(|(offset, what)| self.list(offset, what));
        self.lost_count += other.lost_count;
        self.notes.extend(other.notes);
        self.related.absorb(other.related);
        self.has_other_databases |= other.has_other_databases;
    }

    fn list(&mut self, offset: u64, what: String) {
        self.lost.insert((offset, what));
        if self.lost.len() > Self::MOST_LISTED {
            self.lost.pop_last();
        }
    }

    pub(super) fn lose(&mut self, offset: u64, what: String) {
        self.lost_count += 1;
        self.list(offset, what);
    }

    /// Call this once every key of an input has been seen.
    pub(super) fn lose_parted_keys(&mut self) {
        std::mem::take(&mut self.related).parted().for_each(|what| self.lose(0, what));
    }

    pub(super) fn lose_of(&mut self, key: &Key, what: &str) {
        self.lose(key.offset, format!("{}: {what}", key_in(key.db, &key.name)));
    }
}
