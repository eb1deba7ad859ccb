//! Keys of modules that need each other, and that a selection or a split can part.

use std::collections::BTreeMap;

use crate::base::text::{counted, key_in, preview};
use crate::keys::selection::Selection;
use crate::module::{self, Relation};
use crate::rdb::Key;
use crate::server::owners::Owners;

/// What is lost of the compaction rules of a series that is written. `owners` are those of a split.
pub fn parted_rules(
    key: &Key,
    relations: &[Relation],
    selection: &Selection,
    owners: Option<&Owners>,
) -> Vec<String> {
    let is_elsewhere = |other| owners.is_some_and(|owners| !owners.has_together(&key.name, other));
    let is_left_out = |other| !selection.looks_ahead() && !selection.has_name(other);
    let mut losses = Vec::new();
    for relation in relations {
        let (direction, other, why) = match relation {
            Relation::Fills(other) if is_left_out(other) => ("to", other, "is not selected"),
            Relation::Fills(other) if is_elsewhere(other) => ("to", other, "goes to another node"),
            // If the source is written, it reports the rule itself.
            Relation::FilledBy(other) if is_left_out(other) => ("from", other, "is not selected"),
            Relation::Fills(_) | Relation::FilledBy(_) => continue,
        };
        losses.push(format!("its compaction rule {direction} {}, which {why}", preview(other, 60)));
    }
    losses
}

/// How many keys that were left behind are named for one graph.
const MOST_NAMED: usize = 10;

/// A key's name, and the node that it is written to, if it is written.
type Placed = (Vec<u8>, Option<usize>);

/// Keys that belong together, where only the whole input shows whether they have been parted.
#[derive(Default)]
pub struct Related {
    /// Where the keys of each graph have gone, by the graph's database and name.
    graphs: BTreeMap<(u64, Vec<u8>), Vec<Placed>>,
    /// How many ends of each rule are written, by its database, source and destination.
    rules: BTreeMap<(u64, [Vec<u8>; 2]), u8>,
}

impl Related {
    /// For a series that is written. A selection by value or with new names does not say by a name
    /// whether that key is written too.
    pub fn add_rules(&mut self, key: &Key, relations: &[Relation], selection: &Selection) {
        for relation in
            relations.iter().filter(|_| selection.looks_ahead() && !selection.is_everything())
        {
            let ends = match relation {
                Relation::Fills(other) => [key.name.clone(), other.clone()],
                Relation::FilledBy(other) => [other.clone(), key.name.clone()],
            };
            self.add_ends((key.db, ends), 1);
        }
    }

    fn add_ends(&mut self, rule: (u64, [Vec<u8>; 2]), count: u8) {
        let ends = self.rules.entry(rule).or_default();
        *ends = ends.saturating_add(count);
    }

    /// Looks at any key, selected or not. `node` gives where it is written.
    #[inline]
    pub fn add_graph_key(&mut self, key: &Key, node: impl FnOnce() -> Option<usize>) {
        if let Some(graph) = module::graph_of(key) {
            self.graphs.entry((key.db, graph.into())).or_default().push((key.name.clone(), node()));
        }
    }

    pub fn absorb(&mut self, other: Self) {
        other.rules.into_iter().for_each(|(rule, count)| self.add_ends(rule, count));
        other
            .graphs
            .into_iter()
            .for_each(|(graph, keys)| self.graphs.entry(graph).or_default().extend(keys));
    }

    /// A phrase for each thing that is left behind.
    pub fn parted(&self) -> impl Iterator<Item = String> {
        let rules =
            self.rules.iter().filter(|(_, ends)| **ends == 1).map(|((db, [from, to]), _)| {
                format!(
                    "one end of the compaction rule from {} to {}",
                    key_in(*db, from),
                    preview(to, 60)
                )
            });
        self.parted_graphs().chain(rules)
    }

    fn parted_graphs(&self) -> impl Iterator<Item = String> {
        self.graphs.iter().filter_map(|((db, graph), keys)| {
            let own = keys.iter().find(|(name, _)| name == graph).and_then(|(_, node)| *node);
            let home = own.or_else(|| keys.iter().find_map(|(_, node)| *node))?;
            let apart = Vec::from_iter(keys.iter().filter(|(_, node)| *node != Some(home)));
            let names =
                Vec::from_iter(apart.iter().take(MOST_NAMED).map(|(name, _)| preview(name, 100)));

            (!apart.is_empty()).then(|| {
                format!(
                    "{} of the graph in {}, which answers no query without all its keys: {}{}",
                    counted(apart.len() as u64, "key"),
                    key_in(*db, graph),
                    names.join(", "),
                    if apart.len() > MOST_NAMED { ", …" } else { "" }
                )
            })
        })
    }
}
