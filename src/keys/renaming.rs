//! New names for keys, by how the old ones start.

use crate::base::error::Result;
use crate::base::spool::Spool;
use crate::blob::string::{Expander, write_fresh};
use crate::module::{self, Kind};
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::Primitive;

/// Each rule is a start of a name, and what replaces it. The first that matches applies.
#[derive(Debug, Clone, Default)]
pub struct Renaming(pub Vec<[Vec<u8>; 2]>);

impl Renaming {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `None` if no rule matches.
    pub fn apply(&self, name: &[u8]) -> Option<Vec<u8>> {
        self.0.iter().find_map(|[old, new]| Some([new, name.strip_prefix(&old[..])?].concat()))
    }

    /// Copies a part of a module's value, with a new name if it is the name of a key. `reader` has
    /// just read it.
    pub(super) fn copy_part(
        &self,
        reader: &module::Reader,
        (part, span): (Part, Span),
        expander: &mut Expander,
        copy: &mut Spool,
    ) -> Result<()> {
        if let Part::Item { tag, value: Primitive::Str(old) } = part
            && matches!(reader.last_item(), Some((.., Kind::KeyName)))
            && let Some(new) = self.apply(expander.bytes(old, span.last(old))?)
        {
            tag.write(&mut copy.buffer);
            write_fresh(&mut copy.buffer, &new);
            return Ok(());
        }
        Ok(copy.append(span.bytes)?)
    }
}
