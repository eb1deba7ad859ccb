//! The order of a value's items, as data, and a cursor that follows it.

use super::fields::{Fields, Kind, Mark};
use crate::base::error::Result;

pub type Steps = &'static [Step];

#[derive(Clone, Copy)]
pub enum Step {
    Item(&'static str, Kind),
    If(fn(&Fields) -> bool, Steps),
    /// From this version of the encoding on.
    Since(u64, Steps),
    Before(u64, Steps),
    /// A list, with the number of its rows. A row must have at least one item.
    Rows(&'static str, fn(&Fields) -> u64, Steps),
    /// Something whose layout we do not know.
    Unknown(&'static str),
}

pub const fn uint(name: &'static str) -> Step {
    Step::Item(name, Kind::Uint)
}

pub const fn int(name: &'static str) -> Step {
    Step::Item(name, Kind::Int)
}

pub const fn double(name: &'static str) -> Step {
    Step::Item(name, Kind::Double)
}

pub const fn text(name: &'static str) -> Step {
    Step::Item(name, Kind::Text)
}

pub const fn content(name: &'static str) -> Step {
    Step::Item(name, Kind::Content)
}

pub const fn key_name(name: &'static str) -> Step {
    Step::Item(name, Kind::KeyName)
}

pub const fn bytes(name: &'static str) -> Step {
    Step::Item(name, Kind::Bytes)
}

pub const fn time(name: &'static str) -> Step {
    Step::Item(name, Kind::Time)
}

pub const fn coded(name: &'static str, meaning: fn(u64) -> String) -> Step {
    Step::Item(name, Kind::Coded(meaning))
}

/// A list whose count is the item before it.
pub const fn list(name: &'static str, row: Steps) -> Step {
    Step::Rows(name, Fields::last, row)
}

/// Items that are there unless the item before them is zero.
pub const fn if_set(steps: Steps) -> Step {
    Step::If(|fields| fields.last() != 0, steps)
}

/// The word for a number, in a list of words that starts at zero.
pub fn word(words: &[&'static str], number: u64) -> Option<&'static str> {
    words.get(usize::try_from(number).ok()?).copied()
}

/// As `word`, for display.
pub fn word_or_unknown(words: &[&'static str], number: u64) -> String {
    word(words, number).unwrap_or("not known").into()
}

/// The names of the bits that are set, for display. `names` starts at the lowest bit.
pub fn bit_names(names: &[&str], bits: u64) -> String {
    let set = (0..u64::BITS as usize).filter(|bit| bits >> bit & 1 == 1);
    let name =
        |bit: usize| names.get(bit).map_or_else(|| format!("bit {bit}"), |&name| name.into());
    let names: Vec<String> = set.map(name).collect();
    if names.is_empty() { "none".into() } else { names.join(", ") }
}

/// A list's name and the index of a row in it.
pub type PathStep = (&'static str, u64);

/// What the grammar expects next.
pub enum Next {
    Item(&'static str, Kind),
    End,
    Unknown(&'static str),
}

/// Only the first format of RedisJSON can nest without end.
const MOST_FRAMES: usize = 4096;

struct Frame {
    steps: Steps,
    next: usize,
    list: Option<List>,
}

struct List {
    name: &'static str,
    row: u64,
    count: u64,
    /// Where the fields of a row start.
    mark: Mark,
}

/// A place in a grammar.
pub struct Cursor {
    frames: Vec<Frame>,
}

impl Cursor {
    pub fn new(steps: Steps) -> Self {
        Self { frames: vec![Frame { steps, next: 0, list: None }] }
    }

    /// The rows that hold the last item, from the outside in.
    pub fn path(&self) -> impl Iterator<Item = PathStep> {
        self.frames.iter().filter_map(|frame| frame.list.as_ref().map(|list| (list.name, list.row)))
    }

    /// Moves on to the next item. `row_end` is called for each row that ends on the way, while
    /// `fields` still holds that row.
    pub fn advance(
        &mut self,
        fields: &mut Fields,
        mut row_end: impl FnMut(&'static str, &Fields) -> Result<()>,
    ) -> Result<Next> {
        while let Some(frame) = self.frames.last_mut() {
            let Some(&step) = frame.steps.get(frame.next) else {
                if let Some(list) = &mut frame.list {
                    row_end(list.name, fields)?;
                    fields.go_back(list.mark);
                    list.row += 1;
                    frame.next = 0;
                    if list.row < list.count {
                        continue;
                    }
                }
                self.frames.pop();
                continue;
            };

            frame.next += 1;
            let (steps, is_taken, list) = match step {
                Step::Item(name, kind) => return Ok(Next::Item(name, kind)),
                Step::Unknown(what) => return Ok(Next::Unknown(what)),
                Step::If(holds, steps) => (steps, holds(fields), None),
                Step::Since(version, steps) => (steps, fields.version >= version, None),
                Step::Before(version, steps) => (steps, fields.version < version, None),
                Step::Rows(name, count, steps) => {
                    let count = count(fields);
                    (steps, count > 0, Some(List { name, row: 0, count, mark: fields.mark() }))
                }
            };
            if self.frames.len() == MOST_FRAMES {
                return Ok(Next::Unknown("more levels of nesting than zinspect follows"));
            }
            self.frames.extend(is_taken.then_some(Frame { steps, next: 0, list }));
        }
        Ok(Next::End)
    }
}
