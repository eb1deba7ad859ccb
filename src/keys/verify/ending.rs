//! Checks the end of a file: its marker, its checksum and whatever follows.

use std::ops::Range;

use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::finding::Finding;
use crate::base::text::counted;
use crate::rdb::read::records::{Record, Records};

/// `redis-cli --rdb -` leaves the 40 hex digits that ended the transfer.
const TRANSFER_MARK: usize = 40;

#[derive(Default)]
pub struct Ending {
    pub findings: Vec<Finding>,
    /// The whole commands of an AOF.
    pub commands: Range<u64>,
}

/// Reads on from the `End` that `records` has announced. Fails if that looks like a stray `ff` in
/// damage.
pub fn read(records: &mut Records) -> Result<Ending> {
    let marker = records.start;
    let trailer = records.trailer;
    let mut ending = Ending::default();
    let mismatch = match records.skip() {
        Err(Error::Damaged(fault)) => Some(fault),
        other => other.map(|()| None)?,
    };
    let start = records.offset();
    let is_payload = records.context.is_payload();

    // A stray `ff` in damage looks like the end marker. It is believed only if the checksum is
    // right, or if what follows may follow a file.
    let ahead = records.upcoming(TRANSFER_MARK + 3)?;
    let has_commands = matches!(ahead, [b'*'] | [b'*', b'1'..=b'9', ..] | [b'#', b'T', b'S', ..]);
    let is_mark = ahead.trim_ascii_end().len() == TRANSFER_MARK
        && ahead[..TRANSFER_MARK].iter().all(u8::is_ascii_hexdigit);
    let is_proven = trailer.checksum.is_some() && trailer.checksum == trailer.computed;
    if !(ahead.is_empty() || has_commands || is_mark || is_proven) {
        let (code, expected) = match mismatch {
            Some(_) => (Code::Terminator, "a right checksum and the end of the file"),
            None => (Code::TrailingBytes, "the end of the file"),
        };
        let fault = Fault::new(code, marker, "end marker", "followed by other bytes", expected);
        return Err(records.illustrate(fault).into());
    }
    ending.findings.extend(mismatch.map(Finding::error));
    if trailer.checksum == Some(0) {
        let found = if is_payload {
            "zero, which RESTORE refuses"
        } else {
            "zero, so a changed value would go unseen"
        };

        let fault = Fault::new(Code::NoChecksum, start - 8, "checksum", found, "");
        ending.findings.push(if is_payload {
            Finding::error(fault)
        } else {
            Finding::warning(fault)
        });
    }
    if has_commands {
        commands(records, &mut ending)?;
    }

    // Whatever is left is ignored by a server.
    let rest = records.offset();
    while let Some(Record::Tail) = records.next()? {}
    if records.offset() > rest && !has_commands {
        let found = counted(records.offset() - rest, "byte");
        let tail =
            |what| Fault::new(Code::TrailingBytes, rest, "the tail", format!("{found} {what}"), "");
        ending.findings.push(match is_mark {
            true => Finding::note(tail("that ended a transfer by redis-cli")),
            false => Finding::warning(tail("that a server ignores")),
        });
    }
    Ok(ending)
}

fn commands(records: &mut Records, ending: &mut Ending) -> Result<()> {
    let start = records.offset();
    let mut count = 0;
    ending.commands = start..start;

    loop {
        match records.command() {
            Ok(true) => (ending.commands.end, count) = (records.offset(), count + 1),
            Ok(false) => break,
            // By default, a server drops a last command that was cut short.
            Err(Error::Damaged(fault)) => {
                let is_cut = fault.0.code == Code::Truncated;
                ending.findings.push(if is_cut {
                    Finding::warning(fault)
                } else {
                    Finding::error(fault)
                });
                break;
            }
            Err(error) => return Err(error),
        }
    }

    let found = format!("{} of an AOF, checked as RESP only", counted(count, "command"));
    ending.findings.push(Finding::note(Fault::new(
        Code::CommandTail,
        start,
        "the tail",
        found,
        "",
    )));
    Ok(())
}
