//! A hash table: Redis's `dict` with its chains, or Valkey's `hashtable` with its buckets.

use xxhash_rust::xxh3::xxh3_64;

use super::block::{Block, BlockId};
use super::drawing::{Arrangement, Drawing, Pointer};
use super::rehash::{Rehash, array_block, describe_array};
use super::strings::Text;
use crate::base::error::Result;
use crate::base::text::{counted, grouped};
use crate::blob::Value;
use crate::rdb::element::Element;
use crate::tools::memory::c_struct::Holds;
use crate::tools::memory::design::{ExpiryIndex, TableKind};
use crate::tools::memory::table::BUCKET_ENTRIES;
use crate::tools::memory::{expanded, layouts};

/// The buckets that are drawn are chosen among this many first ones.
const GATHERED_BUCKETS: u64 = 64;
const SHOWN_BUCKETS: u64 = 8;
const LONGEST_CHAIN: usize = 4;

/// What a full bucket of a `hashtable` and its first child hold.
const MOST_GATHERED: usize = 2 * BUCKET_ENTRIES as usize - 1;

struct Item {
    name: Text,
    rest: Rest,
}

enum Rest {
    Nothing,
    Value(Text, Option<i64>),
    Score(f64),
}

#[derive(Default)]
struct Bucket {
    /// The first that came.
    items: Vec<Item>,
    count: u64,
}

impl Drawing<'_> {
    /// The `dict` or `hashtable` of the value, once its load is over.
    pub fn table_struct(&self) -> Block {
        let table = expanded::table(self.measurement);
        let block = Block::of(self.model.design.layouts.table)
            .append("metadata", Holds::Unused, expanded::metadata(self.measurement), "")
            .set("rehashidx", -1);
        let block = describe_array(block, 0, table.buckets(), self.measurement.counts.elements);
        describe_array(block, 1, 0, 0).allocate(self.model)
    }

    /// Adds the panels of the table whose struct is `owner`.
    pub fn table(&mut self, owner: BlockId) -> Result<()> {
        let table = expanded::table(self.measurement);
        let (size, count) = (table.buckets(), self.measurement.counts.elements);
        let mut rehash = Rehash::new(&table);
        let buckets = self.gather(size, &mut rehash)?;

        let title = format!(
            "The table · {} in {} · load factor {:.2}",
            counted(count, "entry"),
            counted(size, "bucket"),
            table.load_factor()
        );
        self.panel(title, Arrangement::Columns);
        self.note(
            "A server hashes with a seed that it draws as it starts, so this is one possible \
             outcome.",
        );
        if table.may_be_rehashing() {
            self.note(
                "A load may leave its last rehash unfinished, as the sum says. Here it has ended.",
            );
        }
        match self.model.design.table {
            TableKind::Dict => self.chains((owner, "ht_table[0]"), size, &buckets),
            TableKind::Hashtable => self.cache_lines((owner, "ht_table[0]"), size, &buckets),
        }
        self.rehash(rehash, count);
        Ok(())
    }

    /// The first buckets. `rehash` is given every name too.
    fn gather(&self, size: u64, rehash: &mut Rehash) -> Result<Vec<Bucket>> {
        let mut buckets =
            Vec::from_iter((0..size.min(GATHERED_BUCKETS)).map(|_| Bucket::default()));
        let has_expiries = self.model.design.field_expiries != ExpiryIndex::None;

        self.each_element(|element| {
            let (Element::Member { member: name, .. }
            | Element::Scored { member: name, .. }
            | Element::Field { field: name, .. }) = element
            else {
                return;
            };
            let hash = Value::with_text(name, xxh3_64);
            rehash.add(hash, || Text::of(name).preview);

            let Some(bucket) = buckets.get_mut((hash % size) as usize) else { return };
            bucket.count += 1;
            if bucket.items.len() < MOST_GATHERED {
                let rest = match element {
                    Element::Field { value, expires_at_ms, .. } => {
                        Rest::Value(Text::of(value), expires_at_ms.filter(|_| has_expiries))
                    }
                    Element::Scored { score, .. } => Rest::Score(score),
                    _ => Rest::Nothing,
                };
                bucket.items.push(Item { name: Text::of(name), rest });
            }
        })?;
        Ok(buckets)
    }

    fn chains(&mut self, from: Pointer, size: u64, buckets: &[Bucket]) {
        let has_values = expanded::has_entry_values(self.measurement);
        self.note(match has_values {
            true => {
                "Entries whose hashes end in the same bits share a bucket, as a chain with the \
                 newest first."
            }
            false => {
                "Entries whose hashes end in the same bits share a bucket, as a chain with the \
                 newest first. The last of a chain needs no dictEntry: the pointer leads straight \
                 to it."
            }
        });

        // A chain is what there is to see, so the first of them is among the buckets shown.
        let chain = buckets.iter().position(|bucket| bucket.count > 1).unwrap_or(0) as u64;
        let end = (chain.saturating_sub(1) + SHOWN_BUCKETS).min(buckets.len() as u64);
        let shown = end.saturating_sub(SHOWN_BUCKETS)..end;

        let lines = shown.clone().map(|index| (index, "NULL".to_owned()));
        let array = array_block(&expanded::table(self.measurement), size, Holds::Pointer, lines);
        let array = self.add_at(from, 0, array);

        for index in shown {
            let Bucket { items, count } = &buckets[index as usize];
            let role = format!("[{index}]");
            let mut from = (array, role.as_str());

            for (place, item) in (1..).zip(items.iter().rev().take(LONGEST_CHAIN)) {
                let layouts = &self.model.design.layouts;
                let layout = match has_values {
                    true => layouts.entry,
                    false if place < *count => layouts.entry_without_value,
                    false => {
                        self.item(from, 1, item, None);
                        break;
                    }
                };
                let entry = self.add_at(from, 1, Block::of(layout).allocate(self.model));
                self.item((entry, "key"), 2, item, has_values.then_some((entry, "v")));
                from = (entry, "next");
            }
            if let left_out @ 1.. = count.saturating_sub(LONGEST_CHAIN as u64) {
                self.add_at(from, 1, Block::fold(format!("… {} more", grouped(left_out))));
            }
        }
    }

    fn cache_lines(&mut self, from: Pointer, size: u64, buckets: &[Bucket]) {
        self.note(
            "A bucket is one cache line. It has seven pointers, and a byte of the hash for each. \
             A full one gives its last pointer to a child bucket. There is no dictEntry.",
        );
        let table = expanded::table(self.measurement);
        let first = buckets.iter().position(|bucket| bucket.count > BUCKET_ENTRIES);
        let first = first.or(buckets.iter().position(|bucket| bucket.count > 0)).unwrap_or(0);

        let array = array_block(&table, size, Holds::Pointer, [(first as u64, String::new())]);
        let (array, role) = (self.add_at(from, 0, array), format!("[{first}]"));
        let Some(Bucket { items, count }) = buckets.get(first) else { return };
        let (mut from, mut items, mut left) = ((array, role.as_str()), items.iter(), *count);

        for label in [format!("{role}, inside the array"), "(a child)".into()] {
            let is_chained = left > BUCKET_ENTRIES;
            let held = if is_chained { BUCKET_ENTRIES - 1 } else { left };
            let block = Block::of(&layouts::BUCKET)
                .labelled(label)
                .set("chained", u8::from(is_chained))
                .set("presence", format!("{:07b}", (1 << held) - 1));
            let block = if left == *count { block } else { block.allocate(self.model) };

            let bucket = self.add_at(from, 1, block);
            for (index, item) in items.by_ref().take(held as usize).enumerate() {
                self.item((bucket, &format!("entries[{index}]")), 2, item, None);
            }
            (from, left) = ((bucket, "entries[6]"), left - held);
            if left == 0 {
                return;
            }
        }
        self.add_at(from, 1, Block::fold(format!("… {} more", grouped(left))));
    }

    /// Adds what the table holds for one item. `value` is the entry's second pointer, if it has
    /// one.
    fn item(&mut self, key: Pointer, column: usize, item: &Item, value: Option<Pointer>) {
        match &item.rest {
            Rest::Nothing => {
                let member = self.element(column, &item.name);
                self.link(key, member);
            }
            Rest::Value(text, expires_at_ms) => {
                let (field, string) = self.field(column, [&item.name, text], *expires_at_ms);
                self.link(key, field);
                value.zip(string).into_iter().for_each(|(from, to)| self.link(from, to));
            }
            Rest::Score(score) => self.shared_member(key, column, (&item.name, *score), value),
        }
        self.has_full_element = true;
    }
}
