//! A table half way through its next rehash.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::xxh3_64;

use super::block::Block;
use super::drawing::{Arrangement, Drawing};
use crate::base::text::{counted, grouped, size};
use crate::tools::memory::c_struct::Holds;
use crate::tools::memory::expanded;
use crate::tools::memory::table::Table;

/// This many buckets are shown on each side of `rehashidx`.
const NEAR: u64 = 2;

/// A bucket with more entries than this shows only their count.
const MOST_NAMES: u64 = 2;

/// Stands for an entry that the key does not have yet.
const ADDED: &str = "(added)";

/// One of the two arrays of buckets.
struct Array {
    size: u64,
    used: u64,
    /// For each bucket that is shown: its count of entries, and the first names.
    shown: BTreeMap<u64, (u64, Vec<String>)>,
}

impl Array {
    fn add(&mut self, hash: u64, name: impl FnOnce() -> String) {
        self.used += 1;
        if let Some((count, names)) = self.shown.get_mut(&(hash % self.size)) {
            *count += 1;
            names.extend((*count <= MOST_NAMES).then(name));
        }
    }
}

pub struct Rehash {
    old: Array,
    new: Array,
    /// The next bucket to move. Those before it are empty.
    index: u64,
}

impl Rehash {
    pub fn new(table: &Table) -> Self {
        let (old_size, index) = (table.buckets(), table.buckets() / 2);
        let near = || index.saturating_sub(NEAR)..(index + NEAR).min(old_size);

        // A bucket's entries go to the same place in one of the new array's halves.
        let array = |size| {
            let places = near().chain(near().map(|place| place + old_size));
            let shown = places.filter(|&place| place < size).map(|place| (place, (0, Vec::new())));
            Array { size, used: 0, shown: shown.collect() }
        };
        Self { old: array(old_size), new: array(table.next_buckets()), index }
    }

    pub fn add(&mut self, hash: u64, name: impl FnOnce() -> String) {
        let is_moved = hash % self.old.size < self.index;
        if is_moved { self.new.add(hash, name) } else { self.old.add(hash, name) }
    }
}

/// Fills in what a `dict` or a `hashtable` says of one of its two arrays.
pub fn describe_array(block: Block, which: u8, buckets: u64, used: u64) -> Block {
    block
        .set(&format!("ht_used[{which}]"), grouped(used))
        .set(&format!("ht_size_exp[{which}]"), buckets.checked_ilog2().map_or(-1, i64::from))
        .set(&format!("ht[{which}].size"), grouped(buckets))
        .set(&format!("ht[{which}].sizemask"), grouped(buckets.saturating_sub(1)))
}

/// An array of buckets, with a line for each of those given and a fold for each run of others.
pub fn array_block(
    table: &Table,
    buckets: u64,
    holds: Holds,
    lines: impl IntoIterator<Item = (u64, String)>,
) -> Block {
    let fold = |block: Block, count: u64| {
        block.append(
            "…",
            Holds::Unused,
            count * table.bucket_size(),
            format!("{} more", grouped(count)),
        )
    };
    let (mut block, mut next) = (Block::new("buckets"), 0);
    for (index, value) in lines {
        block = fold(block, index - next).append(
            &format!("[{index}]"),
            holds,
            table.bucket_size(),
            value,
        );
        next = index + 1;
    }
    fold(block, buckets - next).allocate(table.model)
}

impl Drawing<'_> {
    /// `rehash` has been given the table's `count` entries.
    pub fn rehash(&mut self, mut rehash: Rehash, count: u64) {
        let table = expanded::table(self.measurement);
        let hash = |number: u64| xxh3_64(&number.to_le_bytes());
        (count..table.capacity()).for_each(|number| rehash.add(hash(number), || ADDED.into()));
        // The entry that starts the rehash goes straight to the new array.
        rehash.new.add(hash(table.capacity()), || ADDED.into());

        let Rehash { old, new, index } = rehash;
        let [first, second] = [&old, &new].map(|array| table.array(array.size).bytes);
        let entries = old.used + new.used;
        self.panel(
            format!("Its next rehash · at {}", counted(entries, "entry")),
            Arrangement::Columns,
        );
        self.note(format!(
            "If the key grows to that, the table gets a larger array. Each later use of the key \
             moves a bucket, and new entries go to the new array. Here bucket {} is the next to \
             move. Until all have moved, both arrays are held: {} + {} = {}.",
            grouped(index),
            size(first),
            size(second),
            size(first + second)
        ));

        let block = self.table_struct().labelled("(meanwhile)").set("rehashidx", grouped(index));
        let block =
            describe_array(describe_array(block, 0, old.size, old.used), 1, new.size, new.used);
        let owner = self.add(0, block);

        for (which, label, array) in [(0, "(old)", old), (1, "(new)", new)] {
            let describe = |(place, (count, names)): (u64, (u64, Vec<String>))| {
                let value = match count {
                    0 if which == 0 && place < index => "moved".into(),
                    0 => "empty".into(),
                    1..=MOST_NAMES => names.join(", "),
                    _ => counted(count, "entry"),
                };
                (place, value)
            };
            let block =
                array_block(&table, array.size, Holds::Data, array.shown.into_iter().map(describe));
            self.add_at((owner, &format!("ht_table[{which}]")), 1, block.labelled(label));
        }
    }
}
