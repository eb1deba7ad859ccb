//! Counts the values whose content a command had to leave out.

use std::collections::BTreeMap;

use crate::base::text::{counted, key_in};
use crate::module::Outcome;
use crate::rdb::Key;

/// Noise can look like any number of modules.
const MOST_REASONS: usize = 20;

/// Keys by the reason why they could not be read.
#[derive(Default)]
pub struct Unread(BTreeMap<String, Keys>);

struct Keys {
    count: u64,
    /// The offset of the first, and what to say of it.
    first: (u64, String),
}

impl Unread {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// For a value of a type that is only ever shown as it is stored.
    pub fn add_opaque(&mut self, key: &Key) {
        let reason = format!("zinspect does not decode a {}", key.data_type().name());
        self.add(reason, key, String::new());
    }

    /// Counts a module's value, unless it was decoded.
    pub fn add_outcome(&mut self, key: &Key, outcome: &Outcome) {
        match outcome {
            Outcome::Decoded(_) => {}
            Outcome::Unknown(what) => {
                self.add(format!("zinspect does not know {what}"), key, String::new())
            }
            Outcome::Damaged(fault) => {
                self.add("the module's value is damaged".into(), key, format!(", {fault}"))
            }
        }
    }

    fn add(&mut self, reason: String, key: &Key, detail: String) {
        let first = (key.offset, key_in(key.db, &key.name) + &detail);
        self.insert(reason, Keys { count: 1, first });
    }

    fn insert(&mut self, mut reason: String, keys: Keys) {
        if self.0.len() >= MOST_REASONS && !self.0.contains_key(&reason) {
            reason = "zinspect does not know their types".into();
        }
        let sum = self.0.entry(reason).or_insert(Keys { count: 0, first: keys.first.clone() });
        sum.count += keys.count;
        sum.first = keys.first.min(std::mem::take(&mut sum.first));
    }

    pub fn absorb(&mut self, other: Self) {
        other.0.into_iter().for_each(|(reason, keys)| self.insert(reason, keys));
    }

    /// A phrase for each reason.
    pub fn describe(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(reason, Keys { count, first: (_, first) })| match count {
            1 => format!("the content of 1 key, because {reason}: {first}"),
            _ => {
                let keys = counted(*count, "key");
                format!("the content of {keys}, because {reason}. The first is {first}")
            }
        })
    }
}
