//! Finds the keys of a file, and goes on past damage.

use super::entries::Place;
use crate::base::error::{Error, Result};
use crate::base::fault::Code;
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::Source;
use crate::rdb::context::Context;
use crate::rdb::read::records::Record;
use crate::recover::candidate::CandidateKind;
use crate::recover::scan::{DamageScan, Found};

/// Calls `each` with every key, and what the records before it have said.
pub fn keys(
    file: &Seekable,
    limits: Limits,
    mut each: impl FnMut(Place, &Context) -> Result<()>,
) -> Result<()> {
    let mut source = Source::new(Input::of(Kind::Rdb, file.clone(), limits))?;
    // Where the last whole record ends that no key is waiting behind.
    let mut settled = 0;

    let read = source.rest().each_record(|record, current| {
        current.skip()?;
        match record {
            Record::Op(opcode) if opcode.op.is_key_prefix() => return Ok(()),
            Record::End => current.stop(),
            Record::Key => {
                let key = current.key();
                let place =
                    Place { range: key.offset()..current.offset(), head: key.offset, db: key.db };
                each(place, current.context())?;
            }
            Record::Header | Record::Op(_) | Record::Tail => {}
        }

        settled = current.offset();
        Ok(())
    });

    let cause = match read {
        Err(Error::Damaged(fault)) if !matches!(fault.0.code, Code::Checksum | Code::Foreign) => {
            fault
        }
        Err(Error::Damaged(_)) => return Ok(()),
        other => return other,
    };

    let mut scan = DamageScan::new(file.clone(), source.context().clone(), None);
    scan.run(settled, Some(cause), &mut |found| match found {
        Found::Record(record) if record.range.start >= settled => match record.kind {
            CandidateKind::Key { offset, .. } => each(
                Place { range: record.range, head: offset, db: record.context.db },
                &record.context,
            ),
            CandidateKind::Op(_) | CandidateKind::End => Ok(()),
        },
        _ => Ok(()),
    })
}
