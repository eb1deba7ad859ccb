//! The key that is being looked at, and the cursor in its bytes.

use super::page::{Field, Page, Position, Subject};
use super::value::{self, Elements};
use crate::blob::string::{Expander, string_within};

/// A page is read anew when the cursor is this close to its edge, so that a screen is always full.
const MARGIN: usize = 200;

pub struct Detail {
    pub subject: Subject,
    pub cursor: Position,
    pub page: Page,
    /// `None` unless the subject is a key.
    pub elements: Option<Elements>,
    /// The offset of the compressed string that was last looked into, and what it expands to.
    expanded: (u64, Vec<u8>),
}

impl Detail {
    pub fn new(subject: Subject, is_key: bool, cursor: Position) -> Self {
        let (page, elements) = (Page::default(), is_key.then(Elements::new));
        let mut detail = Self { subject, cursor, page, elements, expanded: (u64::MAX, Vec::new()) };
        detail.read_page();

        // A fault may lie just past the last expanded byte, or in bytes that have no fields.
        if detail.page.index_of(cursor).is_none() {
            detail.go_to(Position::plain(
                cursor.outer().min(detail.subject.range.end.saturating_sub(1)),
            ));
        }
        detail
    }

    fn read_page(&mut self) {
        self.page = Page::around(&self.subject, self.cursor);
        if let Some(elements) = &mut self.elements {
            *elements = value::around(&self.subject, self.cursor);
        }
    }

    /// The index in the page of the field under the cursor.
    pub fn index(&self) -> usize {
        self.page.index_of(self.cursor).unwrap_or_default()
    }

    pub fn field(&self) -> Option<&Field> {
        self.page.fields.get(self.index())
    }

    pub fn go_to(&mut self, cursor: Position) {
        self.cursor = cursor;
        let Page { fields, has_first, has_last, .. } = &self.page;
        let is_inside = |index: usize| {
            (*has_first || index >= MARGIN) && (*has_last || index + MARGIN < fields.len())
        };

        if !self.page.index_of(cursor).is_some_and(is_inside) {
            self.read_page();
        }
    }

    pub fn move_by_fields(&mut self, count: isize) {
        let index = self.index();
        if index == 0 && count < 0 && !self.page.has_first {
            let before = self.cursor.outer().saturating_sub(1).max(self.subject.range.start);
            return self.go_to(Position::plain(before));
        }

        let last = self.page.fields.len().saturating_sub(1);
        if let Some(field) = self.page.fields.get(index.saturating_add_signed(count).min(last)) {
            self.go_to(field.start);
        }
    }

    pub fn move_by_bytes(&mut self, count: isize) {
        let range = self.bytes_range();
        let offset = self.cursor.offset.saturating_add_signed(count as i64);
        let offset = offset.min(range.end.saturating_sub(1)).max(range.start);
        self.go_to(Position { offset, ..self.cursor });
    }

    pub fn go_to_end(&mut self) {
        self.go_to(Position::plain(self.subject.range.end.saturating_sub(1)));

        // The last fields may be in what the last string expands to.
        if let Some(string) = self.page.fields.back().and_then(|last| last.start.expanded_from) {
            self.cursor = Position { expanded_from: Some(string), offset: 0 };
            self.move_by_bytes(isize::MAX);
        }
    }

    /// The offsets of the bytes that the cursor is among.
    pub fn bytes_range(&mut self) -> std::ops::Range<u64> {
        match self.cursor.expanded_from {
            Some(string) => 0..self.expand(string).len() as u64,
            None => self.subject.range.clone(),
        }
    }

    /// Up to `count` of those bytes.
    pub fn bytes(&mut self, offset: u64, count: u64) -> Vec<u8> {
        let count = count.min(self.bytes_range().end.saturating_sub(offset));
        match self.cursor.expanded_from {
            Some(string) => self
                .expand(string)
                .iter()
                .skip(offset as usize)
                .take(count as usize)
                .copied()
                .collect(),
            None => self.subject.file.read_at(offset, count).unwrap_or_default(),
        }
    }

    fn expand(&mut self, offset: u64) -> &[u8] {
        if self.expanded.0 != offset {
            self.expanded = (offset, expanded(&self.subject, offset).unwrap_or_default());
        }
        &self.expanded.1
    }
}

fn expanded(subject: &Subject, offset: u64) -> Option<Vec<u8>> {
    let limit = subject.context.limits.string;
    let mut wanted = 16 << 10;
    loop {
        let stored = subject.file.read_at(offset, wanted).ok()?;
        match string_within(&stored, "value", limit) {
            Ok((_, string)) => {
                return Expander::new(limit).bytes(string, offset).ok().map(Vec::from);
            }
            Err(_) if stored.len() as u64 == wanted && wanted < limit => wanted *= 2,
            Err(_) => return None,
        }
    }
}
