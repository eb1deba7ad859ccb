//! What is kept of a snapshot, and how it is written.

use std::io::Write;
use std::ops::Range;

use super::repair;
use crate::base::error::Result;
use crate::input::seekable::Seekable;
use crate::keys::Sink;
use crate::rdb::context::Context;
use crate::rdb::write::file::Checksum;

pub enum Piece {
    Copy(Range<u64>),
    /// The value of the key that starts here is rebuilt.
    RecomputeFields(u64, Box<Context>),
    /// The value of the key that starts here is written anew, as `convert` would.
    Rewrite(u64, Box<Context>),
    Select(u64),
    /// What was intact of a damaged key.
    Partial(Seekable),
}

/// Writes a whole file. The offsets in `pieces` are those of `seekable`.
pub fn write(
    pieces: &[Piece],
    seekable: &Seekable,
    mut sink: Sink<impl Write>,
    checksum: Checksum,
) -> Result<()> {
    for piece in pieces {
        match piece {
            Piece::Copy(range) => sink.copy(seekable, range.clone())?,
            Piece::Select(db) => sink.select(*db),
            Piece::Partial(record) => sink.copy(record, 0..record.end)?,
            Piece::RecomputeFields(start, context) => {
                repair::key(seekable, *start, context, &mut sink)?;
            }
            Piece::Rewrite(start, context) => {
                repair::rewritten_key(seekable, *start, context, &mut sink)?;
            }
        }
    }

    sink.end(checksum)?;
    sink.finish()
}
