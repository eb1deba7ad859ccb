//! Compares the keys of two inputs, whatever their order, version or encoding.
//!
//! The first input is reduced to 20 bytes for each key. The second is then looked up in those, and
//! the first is read again for the names and contents of whatever was not matched.

pub mod definitions;
pub mod detail;
mod module;
mod row;
mod rows;
mod table;

use std::collections::HashSet;

use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::selection::{Selection, hashed};
use crate::keys::source::LeftOut;
use crate::keys::{Current, Source, Turn};
use crate::module::Definition;
use crate::rdb::Key;
use crate::rdb::context::Context;
use crate::validate::duplicate_keys::duplicate;
use definitions::DefinitionChange;
use detail::{Change, Side};
pub use row::Role;
use rows::Digest;
use table::{Entry, HashedName, Table, hashed_name};

pub struct Difference<'a> {
    pub change: Change,
    pub key: &'a Key,
    /// Before and after, for a key that changed.
    pub sides: Option<[Side; 2]>,
}

/// What is left to say once the keys have been reported.
pub struct Rest {
    /// They are compared only if every key is selected.
    pub definitions: Vec<DefinitionChange>,
    /// What each input holds beside its keys.
    pub left_out: [LeftOut; 2],
}

/// A failure, and which input it is about: 0 or 1.
pub type Failure = (usize, Error);

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unmatched,
    Same,
    Changed,
}

type OnDifference<'r> = &'r mut (dyn FnMut(Difference) -> Result<()> + Send);

/// What the second input has of each key in the table.
struct Matching<'m> {
    states: Vec<State>,
    report: OnDifference<'m>,
    definitions: Vec<Definition>,
}

/// How many keys a thread gathers before it waits for its turn.
const GATHERED: usize = 32 << 10;

/// One of the two inputs. It is read more than once.
struct Compared<'s> {
    kind: Kind,
    bytes: Seekable,
    limits: Limits,
    selection: &'s Selection,
    threads: usize,
}

impl<'s> Compared<'s> {
    fn new(input: Input, selection: &'s Selection, threads: usize) -> Result<Self> {
        let (bytes, input) = input.into_rereadable()?;
        Ok(Self { kind: input.kind, bytes, limits: input.limits, selection, threads })
    }

    fn source(&self) -> Result<Source<'static>> {
        Source::new(Input::of(self.kind, self.bytes.clone(), self.limits))
    }

    fn selected(&self) -> Result<Source<'static>> {
        Ok(self.source()?.selecting(self.selection).stopping_at_commands().on_threads(self.threads))
    }

    fn add_selected(&self, names: &mut HashSet<u128>) -> Result<()> {
        self.selected()?.in_batches(
            names,
            || (),
            |(), batch, turn| {
                batch.each_key(|current| {
                    turn.shared().map(|names| _ = names.insert(hashed(current.key())))
                })
            },
        )
    }

    /// Reduces each key to its hashes.
    fn table(&self) -> Result<(Table, Vec<Definition>, LeftOut)> {
        let mut all = (Vec::new(), Vec::new());
        let mut source = self.selected()?;
        source.in_batches(&mut all, Vec::new, |gathered, batch, turn| {
            let found = batch.each_key_and_definitions(|current| {
                let digest = Digest::of_key(current)?;
                gathered.push(Entry::new(current.key(), digest));
                if gathered.len() >= GATHERED {
                    turn.shared()?.0.append(gathered);
                }
                Ok(())
            })?;
            let (entries, definitions) = turn.shared()?;
            entries.append(gathered);
            definitions.extend(found);
            Ok(())
        })?;

        let (entries, definitions) = all;
        let table = Table::sorted(entries, self.threads);
        match table.repeated() {
            Some(name) => Err(self.second_key_named(name)),
            None => Ok((table, definitions, source.left_out()?)),
        }
    }

    /// The fault of a name that comes twice.
    fn second_key_named(&self, name: HashedName) -> Error {
        let mut is_seen = false;
        let find = |current: &mut Current| match current.key() {
            key if hashed_name(key) == name && std::mem::replace(&mut is_seen, true) => {
                Err(duplicate(key.offset).of_key(key.db, &key.name).into())
            }
            _ => Ok(()),
        };
        let found = self.selected().and_then(|mut source| source.rest().each_key(find));
        found.err().unwrap_or_else(|| Error::refused("it changed while it was being read"))
    }

    /// Reports the keys that `table` lacks, and marks the others. Gives the source at its end,
    /// where the context has the file's dialect and all its templates.
    fn look_up_in(&self, table: &Table, matching: &mut Matching) -> Result<Source<'static>> {
        let submit = |found: &mut Vec<(usize, Option<u64>)>, matching: &mut Matching| {
            found.drain(..).try_for_each(|(index, changed_at)| {
                let entry = &table.entries[index];
                let state = changed_at.map_or(State::Same, |_| State::Changed);
                if std::mem::replace(&mut matching.states[index], state) != State::Unmatched {
                    return Err(self.second_key_named(entry.name));
                }
                changed_at.into_iter().for_each(|offset| entry.set_value(offset));
                Ok(())
            })
        };

        let mut source = self.selected()?;
        source.in_batches(matching, Vec::new, |found, batch, turn| {
            let definitions = batch.each_key_and_definitions(|current| {
                let digest = Digest::of_key(current)?;
                let key = current.key();
                let Some(index) = table.find(key) else {
                    return (turn.shared()?.report)(Difference {
                        change: Change::Added,
                        key,
                        sides: None,
                    });
                };

                found.push((
                    index,
                    (table.entries[index].value() != digest).then_some(key.offset()),
                ));
                if found.len() >= GATHERED { submit(found, turn.shared()?) } else { Ok(()) }
            })?;
            turn.shared()?.definitions.extend(definitions);
            submit(found, turn.shared()?)
        })?;
        Ok(source)
    }

    fn key_at(&self, offset: u64, context: &Context, other: Option<&Side>) -> Result<Side> {
        let mut source = match self.kind {
            Kind::Rdb => Source::resume(&self.bytes, offset, context.clone()),
            _ => self.source()?,
        };
        Side::read(&mut source.next_key()?, other)
    }
}

/// Reports the keys that were added, in the order of `after`, and then the others in the order of
/// `before`.
pub fn diff(
    before: Input,
    after: Input,
    selection: &Selection,
    threads: usize,
    report: OnDifference,
) -> Result<Rest, Failure> {
    if (before.kind == Kind::Rdb) != (after.kind == Kind::Rdb) {
        let side = usize::from(before.kind == Kind::Rdb);
        return Err((
            side,
            Error::invalid("a payload or blob has no key, so it can be compared only with another"),
        ));
    }
    let mut before = Compared::new(before, selection, threads).map_err(|error| (0, error))?;
    let mut after = Compared::new(after, selection, threads).map_err(|error| (1, error))?;

    // A key that has the text on one side only has changed, and has not been added or removed.
    let on_either_side;
    if !selection.texts.is_empty() {
        let mut names = HashSet::new();
        before.add_selected(&mut names).map_err(|error| (0, error))?;
        after.add_selected(&mut names).map_err(|error| (1, error))?;
        on_either_side = Selection { only: Some(names.into()), ..Selection::default() };
        (before.selection, after.selection) = (&on_either_side, &on_either_side);
    }
    let (table, definitions_before, left_out_before) =
        before.table().map_err(|error| (0, error))?;

    let mut matching = Matching {
        states: vec![State::Unmatched; table.entries.len()],
        report,
        definitions: Vec::new(),
    };
    let mut end = after.look_up_in(&table, &mut matching).map_err(|error| (1, error))?;
    let left_out = [left_out_before, end.left_out().map_err(|error| (1, error))?];
    let Matching { states, mut report, definitions } = matching;
    let rest =
        Rest { definitions: definitions::compare([definitions_before, definitions]), left_out };
    if states.iter().all(|&state| state == State::Same) {
        return Ok(rest);
    }

    // Only if something differs is the first input read again, for names and contents.
    let context = end.context();
    let explain = |current: &mut Current, turn: &mut Turn<OnDifference>| {
        let (change, sides) = match table.find(current.key()).map(|index| (states[index], index)) {
            Some((State::Same, _)) => return Ok(()),
            Some((State::Changed, index)) => {
                let offset = table.entries[index].value();
                let mut sides = [Side::read(current, None)?, after.key_at(offset, context, None)?];
                if Side::is_worth_reading_again(&sides) {
                    sides = [
                        before.key_at(
                            current.key().offset(),
                            current.context(),
                            Some(&sides[1]),
                        )?,
                        after.key_at(offset, context, Some(&sides[0]))?,
                    ];
                }
                (Change::Changed, Some(sides))
            }
            _ => (Change::Removed, None),
        };
        turn.shared()?(Difference { change, key: current.key(), sides })
    };
    let explained = before.selected().and_then(|mut source| {
        source.in_batches(
            &mut report,
            || (),
            |(), batch, turn| batch.each_key(|current| explain(current, turn)),
        )
    });
    explained.map(|()| rest).map_err(|error| (0, error))
}
