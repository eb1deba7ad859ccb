//! The fields around one byte. A key of any size is read again for each page, and only these are
//! kept.

use std::collections::VecDeque;
use std::ops::Range;

use crate::base::error::{Error, Result};
use crate::base::fault::Fault;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::Source;
use crate::keys::selection::Selection;
use crate::rdb::context::Context;
use crate::view::layout::{self, Class, Grain, Heading, Leaf, View};
use crate::view::names::{describe, expires};
use crate::view::screen::DOT;

/// A page has up to this many fields on each side of its byte.
const REACH: usize = 1000;

/// The fields before that byte are looked for this far back.
const LOOK_BACK: u64 = 2048;

const WIDEST_MEANING: usize = 160;

/// One byte, which may be in what a compressed string expands to.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Position {
    /// The offset of the compressed string.
    pub expanded_from: Option<u64>,
    pub offset: u64,
}

impl Position {
    pub fn plain(offset: u64) -> Self {
        Self { expanded_from: None, offset }
    }

    pub fn of_fault(fault: &Fault) -> Self {
        let inner = |offset| Self { expanded_from: Some(fault.offset()), offset };
        fault.inner_offset().map_or(Self::plain(fault.offset()), inner)
    }

    /// Its place in the file.
    pub fn outer(self) -> u64 {
        self.expanded_from.unwrap_or(self.offset)
    }
}

/// Some whole records, or all of a blob or payload.
#[derive(Clone)]
pub struct Subject {
    pub kind: Kind,
    pub file: Seekable,
    pub range: Range<u64>,
    pub context: Context,
}

impl Subject {
    pub fn input(&self) -> Input<'static> {
        Input::of(self.kind, self.file.clone(), self.context.limits)
    }

    pub fn source(&self) -> Result<Source<'static>> {
        match self.range.start {
            0 => Source::new(self.input()),
            start => Ok(Source::resume(&self.file, start, self.context.clone())),
        }
    }
}

pub struct Field {
    pub start: Position,
    pub size: u64,
    pub class: Class,
    pub label: String,
    pub meaning: String,
}

impl Field {
    pub fn holds(&self, position: Position) -> bool {
        let Position { expanded_from, offset } = self.start;
        expanded_from == position.expanded_from
            && (offset..offset + self.size).contains(&position.offset)
    }
}

#[derive(Default)]
pub struct Page {
    pub title: String,
    pub fields: VecDeque<Field>,
    /// Whether the subject's first field is here, and its last.
    pub has_first: bool,
    pub has_last: bool,
}

impl Page {
    pub fn around(subject: &Subject, middle: Position) -> Self {
        let page = Self { has_first: true, ..Self::default() };
        let mut reader = Reader { subject, middle, page, later: 0, end: subject.range.start };
        let walked = match subject.kind {
            Kind::Rdb => subject
                .source()
                .and_then(|mut source| layout::walk_records(&mut source, &mut reader)),
            _ => layout::walk(subject.input(), &Selection::default(), &mut reader),
        };

        let Reader { mut page, later, end, .. } = reader;
        page.has_last = later < REACH;
        page.has_first &=
            page.fields.front().is_none_or(|first| first.start.outer() <= subject.range.start);

        // Whatever could not be read is one field, so that its bytes can still be looked at.

        if page.has_last && end < subject.range.end {
            let meaning = match walked {
                Err(Error::Damaged(fault)) => fault.problem(),
                other => other.err().map_or(String::new(), |error| error.to_string()),
            };

            let (start, size) = (Position::plain(end), subject.range.end - end);
            page.fields.push_back(Field {
                start,
                size,
                class: Class::Unused,
                label: "unparsed".into(),
                meaning,
            });
        }
        page
    }

    pub fn index_of(&self, position: Position) -> Option<usize> {
        self.fields.iter().position(|field| field.holds(position))
    }
}

struct Reader<'r> {
    subject: &'r Subject,
    middle: Position,
    page: Page,
    /// How many fields have come since the one that holds `middle`.
    later: usize,
    /// Where the last field in the file itself ends.
    end: u64,
}

impl Reader<'_> {
    /// No more of a large key is read than the page needs.
    fn is_full(&self) -> bool {
        self.later >= REACH
    }
}

impl View for Reader<'_> {
    fn record(&mut self, heading: &Heading) -> Result<()> {
        if self.page.title.is_empty() {
            let mut parts = match (self.subject.kind, heading.key) {
                (Kind::Rdb, None) => vec!["records that are not keys".into()],
                (kind, _) => describe(heading, kind == Kind::Rdb),
            };
            parts.extend(expires(heading));
            self.page.title = parts.join(DOT);
        }
        Ok(())
    }

    fn wants(&self, range: Range<u64>) -> bool {
        !self.is_full()
            && range.end + LOOK_BACK > self.middle.outer()
            && range.start < self.subject.range.end
    }

    fn wants_expanded(&self, string: u64, range: Range<u64>) -> bool {
        !self.is_full()
            && (self.middle.expanded_from != Some(string)
                || range.end + LOOK_BACK > self.middle.offset)
    }

    fn is_finished(&self) -> bool {
        self.is_full() || self.end >= self.subject.range.end
    }

    fn grain(&self) -> Grain {
        Grain::Halves
    }

    /// The findings mark it.
    fn fault(&mut self, _: Fault) -> Result<()> {
        Ok(())
    }

    fn leaf(&mut self, leaf: &Leaf) -> Result<()> {
        if self.is_full() {
            return Ok(());
        }
        let start = Position { expanded_from: leaf.expanded_from, offset: leaf.offset };
        let size = leaf.bytes.len() as u64;
        let meaning = leaf.explain(WIDEST_MEANING);
        let field = Field { start, size, class: leaf.class, label: leaf.label(), meaning };

        if leaf.expanded_from.is_none() {
            self.end = leaf.range().end;
        }
        if self.later > 0 || field.holds(self.middle) {
            self.later += 1;
        } else if self.page.fields.len() >= REACH {
            self.page.fields.pop_front();
            self.page.has_first = false;
        }

        self.page.fields.push_back(field);
        Ok(())
    }
}
