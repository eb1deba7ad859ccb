//! What one operation did, found by comparing the bytes before it with those after.

use std::rc::Rc;

use super::op::Splice;
use crate::base::error::Result;
use crate::blob::parse::short_length_size;
use crate::blob::{Packing, Value, intset, listpack, ziplist, zipmap};

/// An entry of any blob.
#[derive(Debug, Clone)]
pub struct Row<Text = Rc<[u8]>> {
    /// In a quicklist. `offset` then counts from the start of the node.
    pub node: usize,
    pub index: usize,
    pub offset: usize,
    pub size: usize,
    /// Its value and width.
    pub prevlen: Option<(usize, usize)>,
    pub encoding: &'static str,
    pub field: Option<Text>,
    pub value: Text,
    pub free: usize,
}

pub fn intset_width(blob: &[u8]) -> usize {
    intset::header(blob).map_or(2, |(_, header)| header.width)
}

fn intset_row(index: usize, width: usize, member: i64) -> Row<Value<'static>> {
    let encoding = ["int16", "int32", "int64"][width / 4];
    row(index, intset::HEADER_SIZE + index * width, width, encoding, Value::Int(member))
}

fn row<'a>(
    index: usize,
    offset: usize,
    size: usize,
    encoding: &'static str,
    value: Value<'a>,
) -> Row<Value<'a>> {
    Row { node: 0, index, offset, size, prevlen: None, encoding, field: None, value, free: 0 }
}

impl Row<Value<'_>> {
    fn into_owned(self) -> Row {
        let Row { node, index, offset, size, prevlen, encoding, field, value, free } = self;
        let to_owned = |text: Value| text.with_text(|bytes| Rc::from(bytes));
        let (field, value) = (field.map(to_owned), to_owned(value));
        Row { node, index, offset, size, prevlen, encoding, field, value, free }
    }
}

/// Visits the entries of a blob. With no `packing`, it is a plain node's one item.
pub fn each_row(
    packing: Option<Packing>,
    blob: &[u8],
    mut each: impl FnMut(Row<Value>),
) -> Result<()> {
    let mut keep = |row: Row<Value>| -> Result<()> {
        each(row);
        Ok(())
    };

    match packing {
        None => keep(row(0, 0, blob.len(), "plain", Value::Bytes(blob))),
        Some(Packing::Ziplist) => ziplist::walk(blob, &mut |e: ziplist::Stored<'_>| {
            let prevlen = Some((e.prevlen, short_length_size(e.wide_prevlen)));
            keep(Row { prevlen, ..row(e.index, e.offset, e.size, e.encoding.name(), e.value) })
        }),
        Some(Packing::Listpack) => listpack::walk(blob, &mut |e: listpack::Stored<'_>| {
            keep(row(e.index, e.offset, e.size, e.encoding.name(), e.value))
        }),
        Some(Packing::Intset) => {
            let width = intset_width(blob);
            intset::walk(blob, &mut |e: intset::Stored| keep(intset_row(e.index, width, e.value)))
        }
        Some(Packing::Zipmap) => zipmap::walk(blob, &mut |e: zipmap::Stored<'_>| {
            keep(Row {
                field: Some(Value::Bytes(e.field)),
                free: e.free.len(),
                ..row(e.index, e.offset, e.size, "", Value::Bytes(e.value))
            })
        }),
    }
}

pub fn rows(packing: Option<Packing>, blob: &[u8]) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    each_row(packing, blob, |row| rows.push(row.into_owned())).map(|()| rows)
}

/// An intset's change of width, which changes every member.
pub struct Widening {
    /// Before and after.
    pub widths: [usize; 2],
    /// Those that it had before.
    pub members: Vec<i64>,
}

/// A prevlen that grew from one byte to five, and what that made of its entry's size.
pub struct Link {
    pub index: usize,
    pub prevlen: usize,
    pub sizes: [usize; 2],
}

pub struct Cascade {
    pub links: Vec<Link>,
    /// The first entry whose prevlen did not grow. `None` at the end of the ziplist.
    pub stopped_at: Option<usize>,
    pub reason: String,
}

#[derive(Clone, PartialEq)]
pub struct NodeRow {
    pub entries: usize,
    pub bytes: usize,
    /// The size of its LZF stream.
    pub compressed: Option<usize>,
    pub is_plain: bool,
}

/// The nodes of a quicklist that changed, before and after.
pub struct NodeChange {
    pub first: usize,
    pub changed: [Vec<NodeRow>; 2],
    pub totals: [usize; 2],
}

/// A blob, or one node of a quicklist, as it was at one time.
pub struct Snapshot {
    pub node: usize,
    /// A plain node has none.
    pub packing: Option<Packing>,
    pub bytes: Vec<u8>,
}

#[derive(Default)]
pub struct Step {
    /// What changed, before and after, if the settings ask for that.
    pub snapshots: [Vec<Snapshot>; 2],
    pub words: Vec<Vec<u8>>,
    /// Before and after, with no compression.
    pub sizes: [u64; 2],
    /// The bytes of entries that were kept and are now somewhere else.
    pub moved: u64,
    /// Before and after, for each entry whose own bytes changed other than by `widening`.
    pub entries: Vec<[Option<Row>; 2]>,
    pub cascade: Option<Cascade>,
    pub widening: Option<Widening>,
    /// A zipmap's free bytes.
    pub slack: Option<[usize; 2]>,
    pub nodes: Option<NodeChange>,
    /// The same operation on the same values in a listpack.
    pub in_listpack: Option<Box<Step>>,
}

impl Step {
    pub fn added(&self) -> i64 {
        self.sizes[1] as i64 - self.sizes[0] as i64
    }

    /// Before and after, for every entry whose own bytes changed.
    pub fn changes(&self) -> impl Iterator<Item = [Option<Row>; 2]> {
        // The member that widens a set is the least or the greatest.
        let is_new_first = matches!(&self.entries[..], [[_, Some(Row { index: 0, .. })]]);
        let (first, last) = self.entries.split_at(usize::from(is_new_first));

        let widened = self.widening.iter().flat_map(move |Widening { widths, members }| {
            members.iter().enumerate().map(move |(index, &member)| {
                let old = intset_row(index, widths[0], member);
                let new = intset_row(index + first.len(), widths[1], member);
                [old, new].map(|row| Some(row.into_owned()))
            })
        });
        first.iter().cloned().chain(widened).chain(last.iter().cloned())
    }

    pub fn change_count(&self) -> usize {
        self.entries.len() + self.widening.as_ref().map_or(0, |widening| widening.members.len())
    }

    pub fn of_blobs(packing: Packing, before: &[u8], after: &[u8], splice: Splice) -> Result<Self> {
        let old = rows(Some(packing), before)?;
        let new = rows(Some(packing), after)?;
        let mut step = Self {
            sizes: [before.len() as u64, after.len() as u64],
            slack: (packing == Packing::Zipmap)
                .then(|| [&old, &new].map(|rows| rows.iter().map(|row| row.free).sum())),
            ..Self::of_rows(&old, &new, splice, 0)
        };

        let widths = [before, after].map(intset_width);
        if packing == Packing::Intset && widths[0] != widths[1] {
            step.entries.retain(|[old, _]| old.is_none());
            step.widening = Some(Widening { widths, members: Vec::new() });
        }
        Ok(step)
    }

    /// `more_nodes` is how many nodes the list gained.
    pub fn of_rows(old: &[Row], new: &[Row], splice: Splice, more_nodes: isize) -> Self {
        let Splice { at, removes, adds } = splice;
        let later_rows =
            old[at + usize::from(removes)..].iter().zip(&new[at + usize::from(adds)..]);
        let mut step = Self::default();
        if removes || adds {
            step.entries.push([removes.then(|| old[at].clone()), adds.then(|| new[at].clone())]);
        }

        // Every other entry exists before and after. It moved if its end is now elsewhere.
        for (old, new) in old[..at].iter().zip(new).chain(later_rows.clone()) {
            let has_own_node = [0, more_nodes].contains(&(new.node as isize - old.node as isize));
            if !has_own_node || old.offset + old.size != new.offset + new.size {
                step.moved += old.size as u64;
            }
            if (old.size, old.prevlen) != (new.size, new.prevlen) {
                step.entries.push([Some(old.clone()), Some(new.clone())]);
            }
        }
        step.entries
            .sort_by_key(|pair| pair[1].as_ref().map_or(at, |row| row.index - new[0].index));
        let subject = if adds { new.get(at) } else { old.get(at).filter(|_| removes) };
        if let Some(subject) = subject.filter(|row| row.prevlen.is_some()) {
            step.cascade = Some(cascade(
                later_rows.take_while(|(_, new)| new.node == subject.node),
                adds.then_some(subject.size),
            ));
        }
        step
    }
}

/// Follows the entries after a change, each before and after it.
fn cascade<'r>(
    pairs: impl Iterator<Item = (&'r Row, &'r Row)>,
    added_size: Option<usize>,
) -> Cascade {
    let mut links = Vec::new();
    for (old, new) in pairs {
        let (_, old_width) = old.prevlen.unwrap_or_default();
        let (prevlen, width) = new.prevlen.unwrap_or_default();

        let reason = match (old_width, width) {
            (1, 5) => {
                links.push(Link { index: new.index, prevlen, sizes: [old.size, new.size] });
                continue;
            }
            (1, _) => format!("{prevlen} is under 254, so it fits the one-byte prevlen"),
            (_, 1) => format!(
                "its prevlen shrinks to one byte to hold {prevlen}, as only the one beside a \
                 change may"
            ),
            _ if prevlen >= ziplist::BIG_PREVLEN => "its prevlen is five bytes already".into(),
            _ if links.is_empty() && added_size.is_some_and(|size| size < 4) => {
                format!(
                    "its prevlen stays five bytes for {prevlen}, because the new entry is under \
                     four bytes"
                )
            }
            _ => format!(
                "its prevlen stays five bytes for {prevlen}, because a cascade never shrinks one"
            ),
        };
        return Cascade { links, stopped_at: Some(new.index), reason };
    }
    Cascade { links, stopped_at: None, reason: "no entry follows".into() }
}
