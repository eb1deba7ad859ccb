//! The four blobs that hold a collection, behind one walk over their values.

use super::walk::{Tolerant, Walker};
use super::{intset, listpack, ziplist, zipmap};
use crate::base::error::Result;
use crate::base::fault::Fault;
use crate::base::value::Value;

/// The blobs that hold a collection inside one RDB string.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Packing {
    Ziplist,
    Listpack,
    Intset,
    Zipmap,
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
items_of!(intset::Stored, |e| [Item {
    index: e.index,
    offset: e.offset,
    value: Value::Int(e.value)
}]);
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
    pub fn walk<'a, W: Walker<Item<'a>>>(
        self,
        blob: &'a [u8],
        walker: &mut W,
    ) -> Result<(), W::Error> {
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
