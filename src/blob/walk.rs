//! How a blob is walked, and the checks that every kind of blob shares.

use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::text::counted;

/// The byte that ends a ziplist, a listpack and a zipmap.
pub(crate) const END: u8 = 0xff;

/// A 16-bit count with this value means "walk the entries to count them".
pub(crate) const UNCOUNTED: u16 = u16::MAX;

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
    /// This many faults show a pattern, and bound the memory when every entry is wrong.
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

/// Checks that the entries stop at the last byte, and that it is `ff`.
#[inline]
pub(crate) fn terminator_fault(blob: &[u8], offset: usize, field: &'static str) -> Option<Fault> {
    let fault = |found: String, expected| {
        Some(Fault::new(Code::Terminator, offset as u64, field, found, expected))
    };

    match blob[offset..] {
        [END] => None,
        [] => fault("missing".into(), "0xff"),
        [found] => fault(format!("{found:#04x}"), "0xff"),
        ref rest => fault(
            format!("followed by {}", counted(rest.len() as u64 - 1, "byte")),
            "the end of the blob",
        ),
    }
}

/// Checks a header's total size.
#[inline]
pub(crate) fn size_fault(blob: &[u8], claimed: u32, field: &'static str) -> Option<Fault> {
    (claimed as usize != blob.len()).then(|| {
        Fault::new(
            Code::Size,
            0,
            field,
            claimed,
            format_args!("{} (the size of the blob)", blob.len()),
        )
    })
}

#[cold]
pub(crate) fn count_fault(offset: u64, field: &'static str, claimed: usize, count: usize) -> Fault {
    Fault::new(Code::Count, offset, field, claimed, format_args!("{count} (the entries found)"))
}

/// A blob's size is a u32.
pub(crate) fn blob_size(size: usize) -> Result<u32> {
    u32::try_from(size).map_err(|_| Error::invalid("a blob cannot reach 4 GiB"))
}

/// Refuses an index that is not below `bound`, in a blob of `count` entries.
pub(crate) fn check_index(index: usize, bound: usize, count: usize) -> Result<()> {
    if index < bound { Ok(()) } else { Err(out_of_range(index, count)) }
}

pub(crate) fn out_of_range(index: impl std::fmt::Display, count: usize) -> Error {
    Error::invalid(format!("index {index} is out of range for {}", counted(count as u64, "entry")))
}

/// Where each entry starts, given where the first does and the size of each.
pub(crate) fn running_offsets(
    first: usize,
    sizes: impl Iterator<Item = usize>,
) -> impl Iterator<Item = usize> {
    sizes.scan(first, |next, size| Some(std::mem::replace(next, *next + size)))
}
