//! What the browser shows, and what the user can do with it.

use super::detail::Detail;
use super::page::{Position, Subject};
use crate::base::error::Result;
use crate::base::finding::Severity;
use crate::base::limits::Limits;
use crate::base::text::{counted, grouped, label, preview};
use crate::input::Kind;
use crate::input::seekable::Seekable;
use crate::keys::search::Texts;
use crate::rdb::context::Context;
use crate::rdb::types::ValueType;
use crate::tools::index::key_reader::KeyReader;
use crate::tools::index::{Index, Query, State};
use crate::view::screen::Tone;

#[derive(Clone, Copy, PartialEq)]
pub enum Focus {
    Keys,
    Layout,
    Bytes,
}

/// What the user is typing.
#[derive(Clone, Copy, PartialEq)]
pub enum Prompt {
    Filter,
    Text,
    Offset,
}

/// One line in the list of keys.
pub struct Listed {
    pub name: Vec<u8>,
    pub db: u64,
    pub holds: &'static str,
    pub size: u64,
    pub is_damaged: bool,
}

pub struct App {
    pub name: String,
    pub kind: Kind,
    pub color: bool,
    pub focus: Focus,
    pub prompt: Option<(Prompt, String)>,
    /// Shown at the bottom until the next key press.
    pub message: Option<(Tone, String)>,
    pub shows_help: bool,
    /// The selected place in the list of keys.
    pub selected: usize,
    pub detail: Option<Detail>,
    /// The first row that each pane shows, and how many rows and bytes in a row they have room for.
    pub list_top: usize,
    pub page_rows: usize,
    pub bytes_in_row: usize,
    pub index: Index,
    file: Seekable,
    heads: KeyReader,
    /// The query that `selected` counts in.
    listed: Query,
    /// The finding that was last gone to.
    finding: Option<usize>,
    /// The hit in the selected key that was last gone to.
    hit: usize,
}

fn id_at(state: &State, place: usize, count: u32) -> Option<u32> {
    match &state.ids {
        Some(ids) => ids.get(place).copied(),
        None => u32::try_from(place).ok().filter(|&id| id < count),
    }
}

impl App {
    pub fn new(
        name: String,
        kind: Kind,
        file: Seekable,
        limits: Limits,
        color: bool,
    ) -> Result<Self> {
        let index = Index::start(kind, &file, limits)?;

        // Only the index's reading is progress.
        let file = file.with_own_position();
        Ok(Self {
            name,
            kind,
            color,
            focus: if kind == Kind::Rdb { Focus::Keys } else { Focus::Layout },
            prompt: None,
            message: None,
            shows_help: false,
            selected: 0,
            detail: None,
            list_top: 0,
            page_rows: 1,
            bytes_in_row: 8,
            index,
            heads: KeyReader::scattered(&file, limits.string),
            file,
            listed: Query::default(),
            finding: None,
            hit: 0,
        })
    }

    /// Takes in what the index has done since. Returns whether it is still busy.
    pub fn catch_up(&mut self) -> bool {
        let is_busy = self.progress().is_some();
        let state = self.index.state();
        let (is_indexed, answered) = (state.is_indexed, state.answered.clone());
        drop(state);

        if answered != self.listed {
            self.listed = answered;
            self.select(0);
        } else if self.detail.is_none() && self.listed_count() > 0 {
            self.select(0);
        } else if self.detail.is_none() && is_indexed && self.index.entries().count() == 0 {
            self.go_to(Position::plain(0));
        }
        is_busy
    }

    /// What the index is doing, and how far through the file it is.
    pub fn progress(&self) -> Option<(&'static str, f64)> {
        let state = self.index.state();
        let jobs = [
            ("indexing", !state.is_indexed),
            ("searching", state.wanted.text != state.answered.text),
            ("filtering", state.wanted.pattern != state.answered.pattern),
            ("sorting", state.wanted != state.answered),
            ("checking", state.findings.is_none()),
        ];
        let (job, _) = jobs.into_iter().find(|&(_, is_due)| is_due)?;
        Some((job, self.index.offset() as f64 / self.file.end.max(1) as f64))
    }

    pub fn listed_count(&self) -> usize {
        let count = self.index.entries().count() as usize;
        self.index.state().ids.as_ref().map_or(count, Vec::len)
    }

    fn id_at(&self, place: usize) -> Option<u32> {
        let count = self.index.entries().count();
        id_at(&self.index.state(), place, count)
    }

    pub fn listed(&mut self, place: usize) -> Option<Listed> {
        let id = self.id_at(place)?;
        let entries = self.index.entries();
        let (byte, name) = self.heads.read(entries.head(id))?;
        let holds = ValueType::of(byte, entries.context.dialect)
            .map_or("", |value_type| value_type.holds.name());
        let (range, db) = (entries.range(id), entries.db(id));
        drop(entries);

        let state = self.index.state();
        let findings = state.findings.as_deref().unwrap_or_default();
        let first = findings.partition_point(|finding| finding.fault.offset() < range.start);
        let is_damaged =
            findings.get(first).is_some_and(|finding| finding.fault.offset() < range.end);

        let name = name[..name.len().min(1024)].to_vec();
        Some(Listed { name, db, holds, size: range.end - range.start, is_damaged })
    }

    pub fn select(&mut self, place: usize) {
        self.selected = place.min(self.listed_count().saturating_sub(1));
        let start = self.id_at(self.selected).map(|id| self.index.entries().range(id).start);
        self.detail = start.map(|start| self.detail_at(Position::plain(start)).1);
        self.hit = 0;
        if !self.listed.text.is_empty() {
            self.go_to_hit();
        }
    }

    /// Goes to the hit that `hit` counts in the selected key. Returns whether it has that many.
    fn go_to_hit(&mut self) -> bool {
        let Some(detail) = &mut self.detail else { return false };
        let (mut earlier, mut found) = (0, None);
        let texts = Texts::new(std::slice::from_ref(&self.listed.text));
        // A fault ends the search, and the findings say why.
        let _ = detail.subject.source().and_then(|mut source| {
            source.next_key()?.search(&texts, |hit| {
                found = (earlier == self.hit).then_some(match hit.inner_offset {
                    Some(offset) => Position { expanded_from: Some(hit.offset), offset },
                    None => Position::plain(hit.offset),
                });
                earlier += 1;
                found.is_none()
            })
        });
        found.inspect(|&position| detail.go_to(position)).is_some()
    }

    /// Goes to the next hit in this key or the next, and round at the end.
    pub fn go_to_next_hit(&mut self) {
        if self.listed.text.is_empty() {
            return self.message = Some((Tone::Plain, "f searches the values".into()));
        }
        self.hit += 1;
        if !self.go_to_hit() {
            self.select((self.selected + 1) % self.listed_count().max(1));
        }
    }

    /// The key that holds a byte, if one does, and the detail of what is there.
    fn detail_at(&self, position: Position) -> (Option<u32>, Detail) {
        let entries = self.index.entries();
        let found = entries.at(position.outer(), self.file.end);
        let id = found.clone().ok();

        let range = found.map_or_else(|between| between, |id| entries.range(id));
        let db = id.map_or(0, |id| entries.db(id));
        let context = Context { db, ..entries.context.clone() };
        drop(entries);

        let subject = Subject { kind: self.kind, file: self.file.clone(), range, context };
        (id, Detail::new(subject, id.is_some() || self.kind == Kind::Payload, position))
    }

    /// Shows a byte, and selects its key if that is listed.
    fn go_to(&mut self, position: Position) {
        let offset = position.offset.min(self.file.end.saturating_sub(1));
        let (id, detail) =
            self.detail_at(position.expanded_from.map_or(Position::plain(offset), |_| position));
        self.detail = Some(detail);

        let place = id.and_then(|id| match &self.index.state().ids {
            Some(ids) => ids.iter().position(|&listed| listed == id),
            None => Some(id as usize),
        });
        self.selected = place.unwrap_or(self.selected);
    }

    pub fn go_to_offset(&mut self, offset: u64) {
        let entries = self.index.entries();
        let indexed = entries.count().checked_sub(1).map_or(0, |last| entries.range(last).end);
        drop(entries);

        if offset >= self.file.end {
            let text = format!("the input has only {}", counted(self.file.end, "byte"));
            self.message = Some((Tone::Warning, text));
        } else if offset >= indexed && !self.index.state().is_indexed {
            self.message = Some((Tone::Warning, "indexing has not got that far yet".into()));
        } else {
            self.go_to(Position::plain(offset));
            self.focus = Focus::Bytes;
        }
    }

    /// Goes to the next finding or the one before, and round at the ends.
    pub fn go_to_finding(&mut self, is_forwards: bool) {
        let state = self.index.state();
        let findings = match state.findings.as_deref() {
            Some(findings @ [_, ..]) => findings,
            unfinished => {
                let text =
                    unfinished.map_or("the check has not finished yet", |_| "nothing is wrong");
                return self.message = Some((Tone::Plain, text.into()));
            }
        };

        let count = findings.len();
        let step = if is_forwards { 1 } else { count - 1 };
        let next =
            self.finding.map_or(if is_forwards { 0 } else { step }, |last| (last + step) % count);
        let finding = findings[next].clone();
        drop(state);

        self.finding = Some(next);
        self.go_to(Position::of_fault(&finding.fault));
        self.focus = Focus::Layout;

        let tone = if finding.severity == Severity::Error { Tone::Bad } else { Tone::Warning };
        let place = format!("{} of {}", grouped(next as u64 + 1), grouped(count as u64));
        self.message = Some((tone, format!("{place}: {}", finding.fault.problem())));
    }

    /// Text with no wildcard is looked for anywhere in a name.
    pub fn filter(&mut self, text: &str) {
        let is_pattern = text.is_empty() || text.contains(['*', '?', '[']);
        let pattern = if is_pattern { text.into() } else { format!("*{text}*") };
        let query = self.index.state().wanted.clone();
        self.index.ask(Query { pattern: pattern.into(), ..query });
    }

    /// Lists only the keys whose values contain the text.
    pub fn search(&mut self, text: Vec<u8>) {
        let query = self.index.state().wanted.clone();
        self.index.ask(Query { text, ..query });
    }

    pub fn sort_next(&mut self) {
        let query = self.index.state().wanted.clone();
        self.index.ask(Query { sort: query.sort.next(), ..query });
    }

    /// The heading of the list of keys.
    pub fn list_title(&self) -> String {
        let count = counted(self.listed_count() as u64, "key");
        let count = match &self.listed.text[..] {
            [] => count,
            text => format!("{count} with {}", preview(text, 14)),
        };
        match &self.listed.pattern[..] {
            [] => format!("{count} by {}", self.listed.sort.name()),
            pattern => format!("{}: {count} by {}", label(pattern, 16), self.listed.sort.name()),
        }
    }
}
