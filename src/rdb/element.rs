//! What a value means to a client, whatever its encoding.

use std::fmt::Display;

use super::part::{Part, Span};
use super::primitive::StreamId;
use crate::base::error::Result;
use crate::base::fault::{Code, Fault, Origin};
use crate::blob::{Packing, Value};

/// One piece of a key's value.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Element<'a> {
    /// The whole of a string.
    String(Value<'a>),
    /// An item of a list.
    Item(Value<'a>),
    /// A member of a set.
    #[non_exhaustive]
    Member { member: Value<'a>, expires_at_ms: Option<i64> },
    /// A field of a hash.
    #[non_exhaustive]
    Field { field: Value<'a>, value: Value<'a>, expires_at_ms: Option<i64> },
    /// A member of a sorted set.
    #[non_exhaustive]
    Scored { member: Value<'a>, score: f64 },
    /// A slot of an array.
    #[non_exhaustive]
    Slot { index: u64, value: Value<'a> },
    /// A live entry of a stream: its fields and values in turn.
    #[non_exhaustive]
    Entry { id: StreamId, fields: &'a [Value<'a>] },
}

/// Where an element starts.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    /// The blob or part that it lies in.
    pub bytes: &'a [u8],
    pub origin: Origin,
    pub offset: usize,
    pub packing: Option<Packing>,
    /// Its index in the blob, or among the rows of a plain value.
    pub entry: u64,
}

impl Place<'_> {
    #[cold]
    pub fn fault(
        self,
        code: Code,
        field: &'static str,
        found: impl Display,
        expected: impl Display,
    ) -> Fault {
        let fault =
            Fault::new(code, self.offset as u64, field, found, expected).at_entry(self.entry);
        match self.packing {
            Some(packing) => fault.within(packing.name()),
            None => fault,
        }
        .placed(self.bytes, self.origin)
    }
}

/// Takes the content of a value.
pub trait Visitor {
    /// Sees each part first. After `false`, the part is not decoded.
    #[inline(always)]
    fn part(&mut self, _part: Part<'_>, _span: Span<'_>) -> Result<bool> {
        Ok(true)
    }

    /// Sees each expanded blob before its elements. After `false`, they are not decoded.
    #[inline(always)]
    fn blob(&mut self, _packing: Packing, _blob: &[u8], _origin: Origin) -> Result<bool> {
        Ok(true)
    }

    fn element(&mut self, element: Element<'_>, place: Place<'_>) -> Result<()>;

    /// Sees damage that leaves the framing intact. After `Ok`, reading goes on.
    fn fault(&mut self, fault: Fault) -> Result<()> {
        Err(fault.into())
    }

    /// After `true`, the rest of the input is left unread.
    #[inline(always)]
    fn is_finished(&self) -> bool {
        false
    }
}

/// A visitor that wants only the elements.
pub struct Elements<F>(pub F);

impl<F: FnMut(Element<'_>) -> Result<()>> Visitor for Elements<F> {
    #[inline(always)]
    fn element(&mut self, element: Element<'_>, _: Place<'_>) -> Result<()> {
        (self.0)(element)
    }
}

/// Visitors that are not worth a copy of the decoder each share this one.
impl Visitor for &mut dyn Visitor {
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        (**self).part(part, span)
    }

    fn blob(&mut self, packing: Packing, blob: &[u8], origin: Origin) -> Result<bool> {
        (**self).blob(packing, blob, origin)
    }

    fn element(&mut self, element: Element<'_>, place: Place<'_>) -> Result<()> {
        (**self).element(element, place)
    }

    fn fault(&mut self, fault: Fault) -> Result<()> {
        (**self).fault(fault)
    }

    fn is_finished(&self) -> bool {
        (**self).is_finished()
    }
}
