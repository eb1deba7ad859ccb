//! What a wrong checksum says: where only one byte has changed, which it is and what it was.

use super::scan::{self, DamageScan, Found};
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::limits::Limits;
use crate::blob::string::Str;
use crate::blob::{Item, Tolerant};
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::source::Source;
use crate::rdb::crc::{self, Crc};
use crate::rdb::opcode::EOF;
use crate::rdb::primitive::Primitive;
use crate::rdb::read::records::Record;
use std::ops::Range;

pub struct WrongByte {
    offset: u64,
    found: u8,
    original: u8,
    /// The input with the byte as it was.
    pub repaired: Seekable,
}

/// The bits in which the CRC of `range` differs from the checksum that follows it. `None` if there
/// is none, or if it is zero.
pub fn difference(file: &Seekable, range: Range<u64>) -> Result<Option<u64>> {
    let stored = file.read_at(range.end, 8)?.first_chunk().map(|bytes| u64::from_le_bytes(*bytes));
    let Some(stored @ 1..) = stored else { return Ok(None) };

    let mut crc = Crc::new();
    file.copy(range, &mut crc)?;
    Ok(Some(stored ^ crc.value()))
}

/// Whether the checksum at the end of a file shows two flipped bits, one of them in `range`.
pub fn has_one_of_two_flips(file: &Seekable, range: Range<u64>) -> Result<bool> {
    let Some(end) = file.end.checked_sub(8).filter(|&end| end >= range.end) else {
        return Ok(false);
    };
    Ok(difference(file, 0..end)?
        .is_some_and(|bits| bits != 0 && crc::has_two_flips(bits, end, range)))
}

/// Where the checksum is in a file that goes on after it, with commands or a transfer's mark.
fn inner_checksum(file: &Seekable, limits: Limits) -> Result<Option<u64>> {
    let last = file.read_at(file.end.saturating_sub(9), 9)?;
    let has_tail = last.ends_with(b"\n") || last.iter().all(u8::is_ascii_hexdigit);
    if last.first() == Some(&EOF) || !has_tail {
        return Ok(None);
    }

    let (context, cause) = scan::header(file, limits)?;
    let mut offset = None;
    DamageScan::new(file.clone(), context, None).run_from_header(cause, &mut |found| {
        if let Found::End(ending) = found {
            offset = ending.checksum_offset;
        }
        Ok(())
    })?;
    Ok(offset)
}

impl WrongByte {
    /// Other damage passes for one wrong byte about once in 2^26 files of a gigabyte.
    pub fn find(kind: Kind, file: &Seekable, limits: Limits) -> Result<Option<Self>> {
        let end = match kind {
            Kind::Rdb => inner_checksum(file, limits)?.or(file.end.checked_sub(8)),
            Kind::Payload => file.end.checked_sub(8),
            _ => None,
        };
        let Some(end) = end else { return Ok(None) };
        let Some(difference @ 1..) = difference(file, 0..end)? else { return Ok(None) };

        // The wrong byte may be one of the checksum's own.
        let index = difference.trailing_zeros() / 8;
        let change = match u8::try_from(difference >> (8 * index)) {
            Ok(bits) => Some((end + u64::from(index), bits)),
            Err(_) => crc::one_changed_byte(difference, end).map(|(back, bits)| (end - back, bits)),
        };
        let Some((offset, bits)) = change else { return Ok(None) };

        let found = file.read_at(offset, 1)?[0];
        let original = found ^ bits;
        Ok(Some(Self { offset, found, original, repaired: file.patched(offset, original) }))
    }

    /// Names the byte's key, entry and field. The fixed input must be valid.
    pub fn fault(&self, kind: Kind, limits: Limits) -> Result<Fault> {
        let offset = self.offset;
        let found = format!("changed: it has the byte {:02x}", self.found);
        let expected = format!("{:02x}, which makes the checksum right", self.original);
        let mut fault = Fault::new(Code::WrongByte, offset, "checksum", found, expected);

        let mut source = Source::new(Input::of(kind, self.repaired.clone(), limits))?;
        source.rest().each_record(|record, current| {
            let start = current.records.start;
            let mut place = match record {
                Record::Header => "magic",
                Record::Op(_) => "opcode",
                Record::Key if offset == start => "type",
                Record::Key => "key",
                Record::End if offset + 8 >= current.offset() => "checksum",
                Record::End if kind == Kind::Payload => "version",
                Record::End | Record::Tail => "end marker",
            };

            current.each_part(|part, span| {
                if !(span.offset..span.end()).contains(&offset) {
                    return Ok(());
                }

                part.placed_primitives(span.offset, |name, primitive, from| {
                    let range = from..from + primitive.size() as u64;
                    if range.contains(&offset) {
                        place = name;
                        (fault.0.structure, fault.0.entry) =
                            entry_at(primitive, range.end - offset).unzip();
                    }
                    Ok(())
                })
            })?;

            if current.offset() > offset {
                fault.0.field = place;
                if record == Record::Key {
                    fault = current.records.blame_fault(fault.clone());
                }
                current.stop();
            }
            Ok(())
        })?;

        let start = offset.saturating_sub(16);
        let near = self.repaired.patched(offset, self.found).read_at(start, 48)?;
        Ok(fault.near(&near, start))
    }
}

/// The entry of an uncompressed blob that holds the byte which is `back` bytes from its end.
fn entry_at(primitive: Primitive, back: u64) -> Option<(&'static str, u64)> {
    let Primitive::Blob(packing, Str::Raw { bytes, .. }) = primitive else { return None };
    let offset = bytes.len().checked_sub(back as usize)?;

    let mut started = 0u64;
    let count = |item: Item| started += u64::from(item.offset <= offset);
    packing.walk(bytes, &mut Tolerant::new(count)).ok()?;
    Some((packing.name(), started.checked_sub(1)?))
}
