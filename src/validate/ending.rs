//! Checks the end of a file: its marker, its checksum and whatever follows.

use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::finding::Finding;
use crate::base::text::counted;
use crate::rdb::context::MAGIC_SIZE;
use crate::rdb::read::records::{Record, Records};
use crate::rdb::read::{parsers, resp};
use crate::server::judge::Judge;
use crate::server::rules::Target;

/// `redis-cli --rdb -` leaves the 40 hex digits that ended the transfer.
const TRANSFER_MARK: usize = 40;

#[derive(Default)]
pub struct Ending {
    pub findings: Vec<Finding>,
    /// Where the commands of an AOF start. They are left unread.
    pub commands_start: Option<u64>,
    pub checksum_offset: Option<u64>,
}

/// Reads on from the `End` that `records` has announced. Fails if that looks like a stray `ff` in
/// damage.
pub fn read(records: &mut Records, target: Option<&Target>) -> Result<Ending> {
    let judge = Judge::new(target, &records.context);
    let marker = records.start;
    let trailer = records.trailer;
    let mut ending = Ending::default();
    let mismatch = match records.skip() {
        Err(Error::Damaged(fault)) => Some(fault),
        other => other.map(|()| None)?,
    };
    let start = records.offset();
    ending.checksum_offset = trailer.checksum.map(|_| start - 8);

    if let Err(summary) = records.context.refuse_summary(marker) {
        records.stop();
        ending.findings.push(Finding::error(summary));
        return Ok(ending);
    }

    // A stray `ff` in damage looks like the end marker. It is trusted only if the checksum is
    // right, or if what follows may follow a file.
    let is_aof = records.is_at_commands()?;
    let ahead = records.upcoming(TRANSFER_MARK + 3)?;
    let has_commands = resp::starts_commands(ahead) || (is_aof && ahead.starts_with(&[0; 8]));
    let is_mark = ahead.trim_ascii_end().len() == TRANSFER_MARK
        && ahead[..TRANSFER_MARK].iter().all(u8::is_ascii_hexdigit);
    let second_file = ahead.get(..MAGIC_SIZE).filter(|head| parsers::magic(head).is_some());
    let second_file = second_file.map(|magic| String::from_utf8_lossy(magic).into_owned());
    let is_proven = trailer.checksum.is_some() && trailer.checksum == trailer.computed;
    if !(ahead.is_empty() || has_commands || is_mark || second_file.is_some() || is_proven) {
        let (code, expected) = match mismatch {
            Some(_) => (Code::Terminator, "a right checksum and the end of the file"),
            None => (Code::TrailingBytes, "the end of the file"),
        };
        let fault = Fault::new(code, marker, "end marker", "followed by other bytes", expected);
        return Err(records.illustrate(fault).into());
    }

    ending.findings.extend(mismatch.map(|fault| judge.wrong_checksum(fault)));
    if records.context.has_aux_expiries {
        let found = "in KeyDB's aux fields, which any other server ignores";
        let fault =
            Fault::new(Code::MemberExpiries, marker, "the expiry of some members", found, "");
        ending.findings.push(Finding::warning(fault));
    }

    if trailer.checksum == Some(0) {
        let zero = |found| Fault::new(Code::NoChecksum, start - 8, "checksum", found, "");
        ending.findings.push(if judge.needs_no_checksum() {
            Finding::warning(zero("zero, so a changed value would go unseen"))
        } else {
            Finding::error(zero("zero, which RESTORE refuses except in Redis 8.6 and later"))
        });
    }
    if is_aof {
        ending.commands_start = Some(start);
        records.commands_start = Some(start);
        records.stop();
        return Ok(ending);
    }

    // Whatever is left is ignored by a server.
    let rest = records.offset();
    while let Some(Record::Tail) = records.next()? {}
    if records.offset() > rest {
        let found = counted(records.offset() - rest, "byte");
        let tail = |what: &str| {
            Fault::new(Code::TrailingBytes, rest, "the tail", format!("{found} {what}"), "")
        };

        ending.findings.push(match second_file {
            Some(magic) => Finding::warning(tail(&format!(
                "of a second RDB file ({magic}), whose keys a server ignores"
            ))),
            None if is_mark => Finding::note(tail("that ended a transfer by redis-cli")),
            None => Finding::warning(tail("that a server ignores")),
        });
    }
    Ok(ending)
}
