//! One structure as a row of boxes. Long runs fold as they are added, so any size can be drawn.

use std::ops::Range;

use crate::base::error::Result;
use crate::base::text::{counted, grouped, spaced_hex};
use crate::view::layout::leaf::{Step, path_name};
use crate::view::layout::{Class, Leaf, View};
use crate::view::screen::clip;

/// A run keeps this many groups at its start, and at its end. A pattern needs more to show.
const RUN_HEAD: usize = 4;
const PATTERN_HEAD: usize = 12;
const RUN_TAIL: usize = 2;

/// Marked groups fold like any others after this many.
const MOST_MARKED: usize = 10;

/// A strip takes no more groups than this, and a group no more boxes.
const MOST_GROUPS: usize = 120;
const MOST_BOXES: usize = 8;

/// The columns that a box has for a user's text, and for our own words.
const TEXT_WIDTH: usize = 26;
const WORDS_WIDTH: usize = 48;
const MOST_BYTES: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mark {
    Damaged,
    Added,
    Removed,
    /// A prevlen that a cascade widens.
    Widened,
}

/// One box.
pub struct Field {
    pub name: String,
    pub hex: String,
    pub meaning: String,
    pub class: Class,
    pub range: Range<u64>,
    /// The offset that an arrow from it leads to.
    pub points_to: Option<u64>,
    pub mark: Option<Mark>,
}

impl Field {
    /// A box that stands for more than its bytes could show.
    pub fn summary(name: &str, line: String, meaning: String, range: Range<u64>) -> Self {
        let name = name.into();
        Self { name, hex: line, meaning, class: Class::Data, range, points_to: None, mark: None }
    }

    fn of(leaf: &Leaf, name: String) -> Self {
        let hex = match leaf.bytes {
            all if all.len() <= MOST_BYTES => spaced_hex(all),
            long => format!("{} …", spaced_hex(&long[..MOST_BYTES - 1])),
        };

        let width = if leaf.meaning.value.is_some() { TEXT_WIDTH } else { WORDS_WIDTH };
        let meaning = clip(&leaf.describe(width), width);

        let points_to = leaf.meaning.points_to;
        Self { name, hex, meaning, class: leaf.class, range: leaf.range(), points_to, mark: None }
    }
}

/// The boxes of one entry or row, or a field on its own.
pub struct Group {
    pub caption: String,
    pub fields: Vec<Field>,
    /// Whether arrows join it to its neighbours, as the nodes of a list are.
    pub is_node: bool,
    /// How many groups it stands for, if it is a fold.
    pub folded: u64,
    /// The path of its row. Only rows fold.
    row: Vec<Step>,
}

impl Group {
    pub fn range(&self) -> Range<u64> {
        let ends = [self.fields.first(), self.fields.last()];
        ends[0].map_or(0, |first| first.range.start)..ends[1].map_or(0, |last| last.range.end)
    }

    pub fn node(index: u64, field: Field) -> Self {
        let caption = format!("node {index}");
        Self {
            caption,
            fields: vec![field],
            is_node: true,
            folded: 0,
            row: vec![("nodes", Some(index))],
        }
    }
}

#[derive(Default)]
pub struct Strip {
    pub title: String,
    pub groups: Vec<Group>,
    /// Lines of text under it.
    pub notes: Vec<(Option<Mark>, String)>,
    /// What to mark, by the offsets that boxes must touch.
    pub marks: Vec<(Range<u64>, Mark)>,
    /// Whether its rows make sense only together, as LZF tokens and the entries of a stream do.
    pub is_pattern: bool,
    /// The group that leaves are still being added to.
    open: Option<Group>,
    /// How many groups that may fold are at the end.
    run: usize,
    marked: usize,
}

impl Strip {
    pub fn new(title: String) -> Self {
        Self { title, ..Self::default() }
    }

    /// Ends the last group. Call it after the last leaf.
    pub fn close(&mut self) {
        if let Some(group) = self.open.take() {
            self.push(group);
        }
    }

    pub fn push(&mut self, mut group: Group) {
        self.close();
        for field in &mut group.fields {
            // The marks are in order, and a cascade can make them many.
            let next = self.marks.partition_point(|(range, _)| range.end <= field.range.start);
            let overlapping =
                self.marks.get(next).filter(|(range, _)| range.start < field.range.end);
            field.mark = field.mark.or(overlapping.map(|&(_, mark)| mark));
        }

        let is_marked = group.fields.iter().any(|field| field.mark.is_some());
        self.marked += usize::from(is_marked);
        let stays = group.row.is_empty() || (is_marked && self.marked <= MOST_MARKED);
        self.run = if stays && self.groups.len() < MOST_GROUPS { 0 } else { self.run + 1 };

        self.groups.push(group);
        let head = if self.is_pattern { PATTERN_HEAD } else { RUN_HEAD };
        if self.run > head + RUN_TAIL + 1 {
            self.fold(self.groups.len() - RUN_TAIL - 2);
        }
    }

    /// Makes one fold of the group at `index` and the next.
    fn fold(&mut self, index: usize) {
        let next = self.groups.remove(index + 1);
        let group = &mut self.groups[index];
        let range = group.range().start..next.range().end;
        let mark = group.fields.iter().chain(&next.fields).find_map(|field| field.mark);

        group.folded = group.folded.max(1) + 1;
        group.caption.clear();
        let size = counted(range.end - range.start, "byte");
        let more = format!("{} more", grouped(group.folded));
        group.fields =
            vec![Field { class: Class::Unused, mark, ..Field::summary("…", more, size, range) }];
    }
}

/// What one row of this list is called.
fn noun(list: &str) -> &str {
    match list {
        "entries" => "entry",
        "lzf" => "token",
        "classes" => "class",
        "indexes" => "index",
        "prefixes" => "prefix",
        "aliases" => "alias",
        "dictionaries" => "dictionary",
        _ => list.strip_suffix('s').unwrap_or(list),
    }
}

impl View for Strip {
    fn leaf(&mut self, leaf: &Leaf) -> Result<()> {
        let depth = leaf.path.iter().rposition(|(_, row)| row.is_some()).map_or(0, |last| last + 1);
        let (row, rest) = leaf.path.split_at(depth);
        self.is_pattern |=
            matches!(row, [("lzf", _)]) || leaf.role.is_some_and(|role| role.name == "count");

        let is_same =
            |open: &Group| open.row == row && !row.is_empty() && open.fields.len() < MOST_BOXES;
        if !self.open.as_ref().is_some_and(is_same) {
            self.close();
        }

        let group = self.open.get_or_insert_with(|| {
            let named = |&(list, index): &Step| Some(format!("{} {}", noun(list), index?));
            let mut caption = Vec::from_iter(row.iter().filter_map(named)).join(", ");
            if let Some(role) = leaf.role {
                caption += &format!(": {}", role.name);
            }
            Group { caption, fields: Vec::new(), is_node: false, folded: 0, row: row.to_vec() }
        });

        if leaf.role.is_some_and(|role| role.is_hint_brief()) && !leaf.hint().is_empty() {
            group.caption += &format!(", {}", clip(leaf.hint(), TEXT_WIDTH + 6));
        }
        let name = match (row.last(), rest, leaf.class) {
            (Some(("lzf", _)), [], Class::Link) => "reference".into(),
            (Some(("lzf", _)), [], _) => "literal".into(),
            (_, [], _) => "data".into(),
            _ => path_name(rest),
        };
        group.fields.push(Field::of(leaf, name));
        Ok(())
    }
}
