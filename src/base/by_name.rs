//! Counts things by name, in bounded memory.

use std::collections::HashMap;

/// Damaged bytes can look like any number of names. Real files have far fewer than this.
const MOST_NAMES: usize = 500;

/// A value for each of the first names that it is given.
pub struct ByName<T>(HashMap<Vec<u8>, T, foldhash::fast::RandomState>);

impl<T> Default for ByName<T> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

impl<T> ByName<T> {
    /// The value for `name`, which starts as `first`. `None` if there is no room for another name.
    #[inline]
    pub fn entry(&mut self, name: &[u8], first: impl FnOnce() -> T) -> Option<&mut T> {
        if !self.0.contains_key(name) && self.0.len() < MOST_NAMES {
            self.0.insert(name.to_vec(), first());
        }
        self.0.get_mut(name)
    }

    /// In the order of the names.
    pub fn into_sorted(self) -> Vec<(Vec<u8>, T)> {
        let mut rows = Vec::from_iter(self.0);
        rows.sort_by(|(first, _), (second, _)| first.cmp(second));
        rows
    }
}
