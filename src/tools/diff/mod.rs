//! Compares the keys of two inputs, whatever their order, version or encoding.
//!
//! The first input is reduced to 20 bytes for each key. The second is then looked up in those, and
//! the first is read again for the names and contents of whatever was not matched.

pub mod detail;
mod rows;

use crate::base::error::{Error, Result};
use crate::base::fingerprint::Hasher;
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::selection::Selection;
use crate::keys::source::LeftOut;
use crate::keys::verify::duplicate_keys::duplicate;
use crate::keys::{Current, Source};
use crate::rdb::Key;
use crate::rdb::context::Context;
use detail::{Change, Side};
use rows::Digest;

pub struct Difference<'a> {
    pub change: Change,
    pub key: &'a Key,
    /// Before and after, for a key that changed.
    pub sides: Option<[Side; 2]>,
}

/// A failure, and which input it is about: 0 or 1.
pub type Failure = (usize, Error);

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unmatched,
    Same,
    Changed,
}

#[derive(Clone, Copy)]
#[repr(C, packed)]
struct Entry {
    name: [u8; 12],
    /// The digest. For a key that changed, its offset in the second input.
    value: u64,
    state: State,
}

fn hashed_name(key: &Key) -> [u8; 12] {
    let hash = Hasher::default().bytes(key.db, &key.name).to_be_bytes();
    std::array::from_fn(|index| hash[index])
}

/// The keys of the first input, in order of their hashed names.
struct Table(Vec<Entry>);

impl Table {
    /// Hashes are spread evenly, so the search starts where this one should be.
    fn find(&mut self, key: &Key) -> Option<&mut Entry> {
        let name = hashed_name(key);
        let count = self.0.len();
        let fraction = u32::from_be_bytes([name[0], name[1], name[2], name[3]]);
        let guess = ((u128::from(fraction) * count as u128) >> 32) as usize;

        let mut reach = 64;
        let (start, end) = loop {
            let start = guess.saturating_sub(reach);
            let end = (guess + reach).min(count);
            if (start == 0 || self.0[start].name < name)
                && (end == count || self.0[end].name > name)
            {
                break (start, end);
            }
            reach *= 4;
        };

        let near = &mut self.0[start..end];
        let index = near.partition_point(|entry| entry.name < name);
        near.get_mut(index).filter(|entry| entry.name == name)
    }
}

/// One of the two inputs. It is read more than once.
struct Compared<'s> {
    kind: Kind,
    bytes: Seekable,
    limits: Limits,
    selection: &'s Selection,
}

impl<'s> Compared<'s> {
    fn new(input: Input, selection: &'s Selection) -> Result<Self> {
        let (bytes, input) = input.into_rereadable()?;
        Ok(Self { kind: input.kind, bytes, limits: input.limits, selection })
    }

    fn source(&self) -> Result<Source<'static>> {
        Source::new(Input::of(self.kind, self.bytes.clone(), self.limits))
    }

    /// Gives the source at its end, where the context has the file's dialect and all its templates.
    fn each_key(&self, each: impl FnMut(&mut Current) -> Result<()>) -> Result<Source<'static>> {
        let mut source = self.source()?.selecting(self.selection).stopping_at_commands();
        source.rest().each_key(each)?;
        Ok(source)
    }

    fn key_at(&self, offset: u64, context: &Context) -> Result<Side> {
        let mut source = match self.kind {
            Kind::Rdb => Source::resume(&self.bytes, offset, context.clone()),
            _ => self.source()?,
        };
        Side::read(&mut source.next_key()?)
    }
}

fn repeated(key: &Key) -> Error {
    duplicate(key.offset).of_key(key.db, &key.name).into()
}

/// Reports the keys that were added, in the order of `after`, and then the others in the order of
/// `before`. Gives what each input holds beside its keys.
pub fn diff(
    before: Input,
    after: Input,
    selection: &Selection,
    report: &mut dyn FnMut(Difference) -> Result<()>,
) -> Result<[LeftOut; 2], Failure> {
    if (before.kind == Kind::Rdb) != (after.kind == Kind::Rdb) {
        let side = usize::from(before.kind == Kind::Rdb);
        return Err((
            side,
            Error::invalid("a payload or blob has no key, so it can be compared only with another"),
        ));
    }
    let before = Compared::new(before, selection).map_err(|error| (0, error))?;
    let after = Compared::new(after, selection).map_err(|error| (1, error))?;

    // The first pass reduces each key of the first input to its hashes.

    let mut table = Table(Vec::new());
    let add = |current: &mut Current| {
        let value = Digest::of_key(current)?;
        table.0.push(Entry { name: hashed_name(current.key()), value, state: State::Unmatched });
        Ok(())
    };
    let left_out_before =
        before.each_key(add).and_then(|mut end| end.left_out()).map_err(|error| (0, error))?;
    table.0.sort_unstable_by_key(|entry| entry.name);
    if let Some(pair) = table.0.windows(2).find(|pair| pair[0].name == pair[1].name) {
        let mut is_seen = false;
        let find = |current: &mut Current| match hashed_name(current.key()) == pair[0].name
            && std::mem::replace(&mut is_seen, true)
        {
            true => Err(repeated(current.key())),
            false => Ok(()),
        };
        before.each_key(find).map_err(|error| (0, error))?;
    }

    // The second pass finds the keys that were added, and marks those that match.
    let mut same = 0;
    let look_up = |current: &mut Current| {
        let digest = Digest::of_key(current)?;
        match table.find(current.key()) {
            None => report(Difference { change: Change::Added, key: current.key(), sides: None })?,
            Some(entry) if entry.state != State::Unmatched => return Err(repeated(current.key())),
            Some(entry) if entry.value == digest => (entry.state, same) = (State::Same, same + 1),
            Some(entry) => (entry.state, entry.value) = (State::Changed, current.key().offset()),
        }
        Ok(())
    };
    let mut end = after.each_key(look_up).map_err(|error| (1, error))?;
    let left_out = [left_out_before, end.left_out().map_err(|error| (1, error))?];
    if same == table.0.len() {
        return Ok(left_out);
    }

    // Only if something differs is the first input read again, for names and contents.
    let explain = |current: &mut Current| match table
        .find(current.key())
        .map(|entry| (entry.state, entry.value))
    {
        Some((State::Same, _)) => Ok(()),
        Some((State::Changed, offset)) => {
            let sides = [Side::read(current)?, after.key_at(offset, end.context())?];
            report(Difference { change: Change::Changed, key: current.key(), sides: Some(sides) })
        }
        _ => report(Difference { change: Change::Removed, key: current.key(), sides: None }),
    };
    before.each_key(explain).map(|_| left_out).map_err(|error| (0, error))
}
