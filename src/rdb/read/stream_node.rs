//! The entries in one node of a stream.
//!
//! ```text
//! live, deleted, field count, master fields ..., 0
//! then per entry: flags, ms delta, sequence delta, values ... | count, pairs ..., elements
//! ```
//!
//! An entry with the master's fields stores only its values. The deltas count from the master ID,
//! and wrap.

use crate::base::error::{Error, Result};
use crate::base::fault::{Cause, Code, Fault, Origin};
use crate::blob::{Item, Packing, Tolerant, Value};
use crate::rdb::element::{Element, Elements, Place, Visitor};
use crate::rdb::primitive::StreamId;

pub const DELETED: i64 = 1;
pub const SAME_FIELDS: i64 = 2;

struct Cursor<'i, 'a> {
    items: &'i [Item<'a>],
    next: usize,
    blob: Place<'a>,
    /// If set, it is told what each item that is taken is.
    fields: Option<&'i mut Vec<&'static str>>,
}

impl<'i, 'a> Cursor<'i, 'a> {
    /// The place of an item, or of the blob's end if there is no such item.
    fn place(&self, index: usize) -> Place<'a> {
        let offset = self.items.get(index).map_or(self.blob.bytes.len() - 1, |item| item.offset);
        Place { offset, entry: index as u64, ..self.blob }
    }

    #[inline]
    fn take(&mut self, count: i64, field: &'static str) -> Result<&'i [Item<'a>], Fault> {
        let taken =
            usize::try_from(count).ok().and_then(|count| self.items[self.next..].get(..count));
        let taken = taken.ok_or_else(|| {
            self.place(self.next).fault(Code::Stream, field, "cut short by the node's end", "")
        })?;

        self.next += taken.len();
        if let Some(fields) = &mut self.fields {
            fields.resize(self.next, field);
        }
        Ok(taken)
    }

    #[inline]
    fn int(&mut self, field: &'static str) -> Result<i64, Fault> {
        let value = self.take(1, field)?[0].value;
        value.as_int().ok_or_else(|| {
            self.place(self.next - 1).fault(Code::Stream, field, value.preview(40), "an integer")
        })
    }

    /// Checks the integer at `index`, which has been read as `found`.
    #[inline]
    fn expect(
        &self,
        index: usize,
        field: &'static str,
        found: i64,
        expected: i64,
    ) -> Result<(), Fault> {
        if found == expected {
            Ok(())
        } else {
            Err(self.place(index).fault(Code::Stream, field, found, expected))
        }
    }
}

/// The counts of live and of deleted entries that a node starts with.
pub fn counts(blob: &[u8]) -> [u64; 2] {
    let mut counts = [0; 2];
    let _ = Packing::Listpack.walk(blob, &mut |item: Item<'_>| match counts.get_mut(item.index) {
        Some(count) => {
            *count = item
                .value
                .as_int()
                .and_then(|number| u32::try_from(number).ok())
                .unwrap_or(0)
                .into();
            Ok(())
        }
        None => Err(None::<Fault>),
    });
    counts
}

/// What each entry of a node's listpack is, as far as they make sense.
pub fn field_names(blob: &[u8]) -> Vec<&'static str> {
    let mut items = Vec::new();
    let mut names = Vec::new();
    let _ = Packing::Listpack.walk(blob, &mut Tolerant::new(|item| items.push(item)));

    let blob = Place { bytes: blob, origin: Origin::Plain(0), offset: 0, packing: None, entry: 0 };
    if !items.is_empty() {
        let cursor = Cursor { items: &items, next: 0, blob, fields: Some(&mut names) };
        let _ = read(StreamId::default(), cursor, &mut Elements(|_: Element| Ok(())));
    }
    names
}

/// Whether a node is valid, and all its entries are deleted.
pub fn is_dead(blob: &[u8]) -> bool {
    // Reading the entries also confirms the count.
    let mut ignore = Elements(|_: Element| Ok(()));
    counts(blob)[0] == 0
        && entries(StreamId::default(), blob, Origin::Plain(0), &mut ignore).is_ok()
}

pub fn entries(
    master_id: StreamId,
    blob: &[u8],
    origin: Origin,
    visitor: &mut impl Visitor,
) -> Result<()> {
    let mut items = Vec::with_capacity((blob.len() / 2).min(1024));
    let mut walker = Tolerant::new(|item| items.push(item));
    Packing::Listpack.walk(blob, &mut walker)?;
    let whole = walker.faults.iter().all(|fault| fault.0.code.is_derived());
    walker.faults.into_iter().try_for_each(|fault| visitor.fault(fault.placed(blob, origin)))?;
    if !whole {
        return Ok(());
    }

    let blob = Place { bytes: blob, origin, offset: 0, packing: Some(Packing::Listpack), entry: 0 };
    match read(master_id, Cursor { items: &items, next: 0, blob, fields: None }, visitor) {
        Err(Error::Damaged(fault)) => visitor.fault(fault),
        other => other,
    }
}

fn read(master_id: StreamId, mut cursor: Cursor, visitor: &mut impl Visitor) -> Result<()> {
    let stated = [cursor.int("live count")?, cursor.int("deleted count")?];
    let field_count = cursor.int("field count")?;
    let master_fields = cursor.take(field_count, "master fields")?;
    let zero = cursor.int("master terminator")?;
    cursor.expect(cursor.next - 1, "master terminator", zero, 0)?;

    let (mut counted, mut fields) = ([0, 0], Vec::<Value>::new());
    while cursor.next < cursor.items.len() {
        let start = cursor.next;
        let flags = cursor.int("flags")?;
        let ms = master_id.ms.wrapping_add_signed(cursor.int("ms delta")?);
        let id =
            StreamId { ms, seq: master_id.seq.wrapping_add_signed(cursor.int("sequence delta")?) };

        fields.clear();
        if flags & SAME_FIELDS != 0 {
            for (field, value) in master_fields.iter().zip(cursor.take(field_count, "values")?) {
                fields.extend([field.value, value.value]);
            }
        } else {
            let count = cursor.int("field count")?.saturating_mul(2);
            fields.extend(cursor.take(count, "fields")?.iter().map(|item| item.value));
        }

        let elements = cursor.int("element count")?;
        cursor.expect(
            cursor.next - 1,
            "element count",
            elements,
            (cursor.next - 1 - start) as i64,
        )?;

        counted[usize::from(flags & DELETED != 0)] += 1;
        if flags & DELETED == 0 {
            visitor.element(Element::Entry { id, fields: &fields }, cursor.place(start))?;
        }
    }

    let is_sum_right = stated[0].wrapping_add(stated[1]) == counted[0] + counted[1];
    if is_sum_right {
        let share = cursor.expect(0, "share of live entries", stated[0], counted[0]);
        share.map_err(|fault| fault.with_cause(Cause::LiveShare))?;
    }
    cursor.expect(0, "live count", stated[0], counted[0])?;
    Ok(cursor.expect(1, "deleted count", stated[1], counted[1])?)
}
