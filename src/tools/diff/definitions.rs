//! Compares what modules define outside the keys, such as search indexes.

use std::collections::BTreeMap;

use super::detail::Change;
use crate::module::Definition;

/// A definition that is not the same in both inputs.
pub struct DefinitionChange {
    pub change: Change,
    pub before: Option<Definition>,
    pub after: Option<Definition>,
}

impl DefinitionChange {
    pub fn definition(&self) -> Option<&Definition> {
        self.after.as_ref().or(self.before.as_ref())
    }
}

pub fn compare(sides: [Vec<Definition>; 2]) -> Vec<DefinitionChange> {
    // A module that we do not know may have two records: before the keys, and after them.
    let mut by_name = BTreeMap::<_, [Vec<Definition>; 2]>::new();
    for (side, definitions) in sides.into_iter().enumerate() {
        for definition in definitions {
            by_name.entry((definition.kind, definition.name.clone())).or_default()[side]
                .push(definition);
        }
    }

    let mut changes = Vec::new();
    for [before, after] in by_name.into_values() {
        let (mut before, mut after) = (before.into_iter(), after.into_iter());
        loop {
            let (before, after) = (before.next(), after.next());
            let change = match (&before, &after) {
                (None, None) => break,
                (None, _) => Change::Added,
                (_, None) => Change::Removed,
                (Some(a), Some(b)) if (&a.commands, a.hash) == (&b.commands, b.hash) => continue,
                _ => Change::Changed,
            };
            changes.push(DefinitionChange { change, before, after });
        }
    }
    changes
}
