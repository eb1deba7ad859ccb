//! The structures that Redis keeps as one run of bytes, each as a typed tree.
//!
//! `parse` checks every field. `encode` gives back the same bytes, including the choices that a
//! fresh encoder would not make. The other methods change a tree exactly as a server would.

pub mod intset;
pub(crate) mod length;
pub mod listpack;
pub mod lzf;
pub(crate) mod parse;
pub mod quicklist;
pub mod sds;
pub(crate) mod string;
pub mod ziplist;
pub mod zipmap;

pub use crate::base::value::Value;
pub use intset::Intset;
pub use listpack::Listpack;
pub use lzf::Lzf;
pub use quicklist::Quicklist;
pub use sds::Sds;
pub use ziplist::Ziplist;
pub use zipmap::Zipmap;

use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::text::counted;

/// The byte that ends a ziplist, a listpack and a zipmap.
pub(crate) const END: u8 = 0xff;

/// A 16-bit count with this value means "walk the entries to count them".
pub(crate) const UNCOUNTED: u16 = u16::MAX;

/// The blobs that hold a collection inside one RDB string.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Packing {
    Ziplist,
    Listpack,
    Intset,
    Zipmap,
}

/// Receives what a walk over a blob finds. Offsets count from the start of the blob.
pub(crate) trait Walker<Entry> {
    type Error: From<Fault>;

    fn entry(&mut self, entry: Entry) -> Result<(), Self::Error>;

    /// After `Ok`, the walk goes on if it still knows where the next entry starts.
    fn fault(&mut self, fault: Fault) -> Result<(), Self::Error> {
        Err(fault.into())
    }
}

/// A closure is a walker that stops at the first fault.
impl<Entry, E: From<Fault>, F: FnMut(Entry) -> Result<(), E>> Walker<Entry> for F {
    type Error = E;

    #[inline(always)]
    fn entry(&mut self, entry: Entry) -> Result<(), E> {
        self(entry)
    }
}

/// A walker that goes as far as it can and keeps the faults.
pub(crate) struct Tolerant<F> {
    pub each: F,
    pub faults: Vec<Fault>,
}

impl<F> Tolerant<F> {
    /// Enough to show a pattern, and a bound on memory when every entry is wrong.
    const MOST_FAULTS: usize = 100;

    pub fn new(each: F) -> Self {
        Self { each, faults: Vec::new() }
    }
}

impl<Entry, F: FnMut(Entry)> Walker<Entry> for Tolerant<F> {
    type Error = Fault;

    fn entry(&mut self, entry: Entry) -> Result<(), Fault> {
        (self.each)(entry);
        Ok(())
    }

    fn fault(&mut self, fault: Fault) -> Result<(), Fault> {
        if self.faults.len() < Self::MOST_FAULTS || !fault.0.code.is_derived() {
            self.faults.push(fault);
        }
        Ok(())
    }
}

/// One value of any packed blob. A zipmap gives its fields and values in turn.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    pub index: usize,
    pub offset: usize,
    pub value: Value<'a>,
}

/// Presents each format's own entries to a walker of `Item`s.
struct Items<'w, 'a, W>(&'w mut W, std::marker::PhantomData<Item<'a>>);

macro_rules! items_of {
    ($entry:ty, |$e:ident| $items:expr) => {
        impl<'a, W: Walker<Item<'a>>> Walker<$entry> for Items<'_, 'a, W> {
            type Error = W::Error;

            #[inline(always)]
            fn entry(&mut self, $e: $entry) -> Result<(), W::Error> {
                for item in $items {
                    self.0.entry(item)?;
                }
                Ok(())
            }

            fn fault(&mut self, fault: Fault) -> Result<(), W::Error> {
                self.0.fault(fault)
            }
        }
    };
}

items_of!(ziplist::Stored<'a>, |e| [Item { index: e.index, offset: e.offset, value: e.value }]);
items_of!(listpack::Stored<'a>, |e| [Item { index: e.index, offset: e.offset, value: e.value }]);
items_of!(intset::Stored, |e| [Item { index: e.index, offset: e.offset, value: Value::Int(e.value) }]);
items_of!(zipmap::Stored<'a>, |e| [
    Item { index: e.index, offset: e.offset, value: Value::Bytes(e.field) },
    Item { index: e.index, offset: e.value_offset(), value: Value::Bytes(e.value) },
]);

impl Packing {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ziplist => "ziplist",
            Self::Listpack => "listpack",
            Self::Intset => "intset",
            Self::Zipmap => "zipmap",
        }
    }

    #[inline(always)]
    pub fn walk<'a, W: Walker<Item<'a>>>(self, blob: &'a [u8], walker: &mut W) -> Result<(), W::Error> {
        let items = &mut Items(walker, std::marker::PhantomData);
        match self {
            Self::Ziplist => ziplist::walk(blob, items),
            Self::Listpack => listpack::walk(blob, items),
            Self::Intset => intset::walk(blob, items),
            Self::Zipmap => zipmap::walk(blob, items),
        }
    }

    /// How many items can be read, and the faults on the way.
    pub fn count_and_faults(self, blob: &[u8]) -> (usize, Vec<Fault>) {
        let mut count = 0;
        let mut walker = Tolerant::new(|_: Item<'_>| count += 1);
        let _ = self.walk(blob, &mut walker);
        let faults = walker.faults;
        (count, faults)
    }
}

/// Checks that the entries stop at the last byte, and that it is `ff`.
#[inline]
fn terminator_fault(blob: &[u8], offset: usize, field: &'static str) -> Option<Fault> {
    let fault =
        |found: String, expected| Some(Fault::new(Code::Terminator, offset as u64, field, found, expected));
    match blob[offset..] {
        [END] => None,
        [] => fault("missing".into(), "0xff"),
        [found] => fault(format!("{found:#04x}"), "0xff"),
        ref rest => {
            fault(format!("followed by {}", counted(rest.len() as u64 - 1, "byte")), "the end of the blob")
        }
    }
}

/// Checks a header's total size.
#[inline]
fn size_fault(blob: &[u8], claimed: u32, field: &'static str) -> Option<Fault> {
    (claimed as usize != blob.len()).then(|| {
        Fault::new(Code::Size, 0, field, claimed, format_args!("{} (the size of the blob)", blob.len()))
    })
}

#[cold]
fn count_fault(offset: u64, field: &'static str, claimed: usize, count: usize) -> Fault {
    Fault::new(Code::Count, offset, field, claimed, format_args!("{count} (the entries found)"))
}

/// A blob's size is a u32.
fn blob_size(size: usize) -> Result<u32> {
    u32::try_from(size).map_err(|_| Error::invalid("a blob cannot reach 4 GiB"))
}

/// Refuses an index that is not below `bound`, in a blob of `count` entries.
fn check_index(index: usize, bound: usize, count: usize) -> Result<()> {
    if index < bound { Ok(()) } else { Err(out_of_range(index, count)) }
}

pub(crate) fn out_of_range(index: impl std::fmt::Display, count: usize) -> Error {
    Error::invalid(format!("index {index} is out of range for {}", counted(count as u64, "entry")))
}
