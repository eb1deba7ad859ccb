//! The hash templates of a file, by their IDs.
//!
//! A context is copied for many records, so a copy must stay cheap when one more template is added
//! to the original. A server numbers its templates from zero up. So those with neighbouring IDs
//! share a page, which keeps the map small and quick to search.

use std::sync::Arc;

/// The field names of a hash template.
pub type Names = Arc<[Vec<u8>]>;

const IDS_PER_PAGE: u64 = 16;

/// Each node of the map has this many children. A copy with one more template copies a few nodes.
const DEGREE: u8 = 8;

#[derive(Debug, Clone)]
pub struct TemplateMap {
    pages: rpds::HashTrieMapSync<u64, Vec<(u64, Names)>, foldhash::fast::RandomState>,
}

impl Default for TemplateMap {
    fn default() -> Self {
        let hasher = foldhash::fast::RandomState::default();
        Self { pages: rpds::HashTrieMap::new_with_hasher_and_degree_and_ptr_kind(hasher, DEGREE) }
    }
}

impl TemplateMap {
    pub fn get(&self, id: u64) -> Option<&Names> {
        let page = self.pages.get(&(id / IDS_PER_PAGE))?;
        page.iter().find(|(known, _)| *known == id).map(|(_, names)| names)
    }

    /// Replaces the template that has this ID, if there is one.
    pub fn insert(&mut self, id: u64, names: Names) {
        match self.pages.get_mut(&(id / IDS_PER_PAGE)) {
            Some(page) => {
                page.retain(|(known, _)| *known != id);
                page.push((id, names));
            }
            None => self.pages.insert_mut(id / IDS_PER_PAGE, vec![(id, names)]),
        }
    }

    /// In no particular order.
    pub fn iter(&self) -> impl Iterator<Item = &(u64, Names)> {
        self.pages.values().flatten()
    }

    /// Whether one is a copy of the other, and neither has changed since.
    pub fn is_copy_of(&self, other: &Self) -> bool {
        self.pages.ptr_eq(&other.pages)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_more_template_copies_few_of_the_others() {
        let names = Names::from([b"field".to_vec()]);
        let mut templates = TemplateMap::default();
        let copy_and_add = |id| {
            templates.insert(id, names.clone());
            templates.clone()
        };
        let copies = Vec::from_iter((0..2000).map(copy_and_add));
        assert!(Arc::strong_count(&names) < IDS_PER_PAGE as usize * copies.len());
        assert!(copies[99].get(99).is_some() && copies[99].get(100).is_none());
    }
}
