//! Tells which format some bytes are in, by their structure and checksum.

use std::io::Read;

use super::kind::Kind;
use super::unwrap::{self, LineFeeds, TERMINAL};
use crate::base::error::Error;
use crate::base::fault::Code;
use crate::base::limits::Limits;
use crate::blob::length::len;
use crate::blob::lzf::{self, Token};
use crate::blob::quicklist::{self, Quicklist};
use crate::blob::string::Expander;
use crate::blob::{END, Packing, Sds, intset, ziplist};
use crate::rdb::context::{PAYLOAD_TRAILER, payload_version};
use crate::rdb::crc::Crc;
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::{EOF, Opcode};
use crate::rdb::read::records::Records;
use crate::rdb::types::ValueType;

/// Versions are small numbers, in every dialect.
pub const VERSIONS: std::ops::Range<u16> = 1..200;

/// Whether the format states its own size or checksum, so that other bytes hardly ever fit it.
pub fn is_strict(kind: Kind) -> bool {
    !matches!(kind, Kind::Zipmap | Kind::Sds | Kind::Lzf)
}

/// Whether `bytes` are a valid example of `kind`. Of a file, only the magic is looked at.
pub fn fits(kind: Kind, bytes: &[u8], limits: Limits) -> bool {
    match (kind, kind.packing()) {
        (_, Some(packing)) => packing.walk(bytes, &mut |_| Ok::<(), crate::Fault>(())).is_ok(),
        (Kind::Rdb, _) => unwrap::is_rdb(bytes),
        (Kind::Payload, _) => match bytes.split_last_chunk() {
            _ if !has_trailer(bytes) => false,
            Some((_, [0, 0, 0, 0, 0, 0, 0, 0])) => {
                bytes.len() > PAYLOAD_TRAILER && payload_fault(bytes, limits).is_none()
            }
            Some((body, checksum)) => Crc::of(body) == u64::from_le_bytes(*checksum),
            None => false,
        },
        (Kind::Quicklist, _) => {
            Quicklist::parse_as(bytes, quicklist::generation_of(bytes), limits).is_ok()
        }
        (Kind::Aof, _) => false,
        (Kind::Sds, _) => Sds::parse(bytes).is_ok(),
        _ => lzf::measure(lzf::split_prefix(bytes).1).is_ok(),
    }
}

/// Every kind that fits, the likeliest first.
pub fn all_that_fit(bytes: &[u8], limits: Limits) -> Vec<Kind> {
    let mut kinds: Vec<Kind> =
        Kind::ALL.into_iter().filter(|&kind| fits(kind, bytes, limits)).collect();

    // Small numbers and zeros often read as a row of LZF literals, which no compressor would keep.
    let (prefix, stream) = lzf::split_prefix(bytes);

    if kinds.len() > 1
        && prefix == 0
        && lzf::tokens(stream).all(|(token, _)| matches!(token, Token::Literal(_)))
    {
        kinds.retain(|&kind| kind != Kind::Lzf);
    }
    kinds
}

pub fn has_trailer(bytes: &[u8]) -> bool {
    payload_version(bytes).is_some_and(|version| VERSIONS.contains(&version))
}

pub fn starts_like_payload(bytes: &[u8]) -> bool {
    let known = |&first: &u8| {
        ValueType::of(first, Dialect::Redis).is_some()
            || (first > 240 && Opcode::of(first, Dialect::Redis).is_some())
    };
    bytes.first().is_some_and(known)
}

/// The first fault in the framing of a payload.
fn payload_fault(bytes: &[u8], limits: Limits) -> Option<Code> {
    let version = payload_version(bytes).filter(|version| VERSIONS.contains(version)).unwrap_or(0);
    let mut records = Records::payload(Box::new(bytes), bytes.len() as u64, version, limits);
    loop {
        match records.next() {
            Ok(Some(_)) => {}
            Ok(None) => return None,
            Err(Error::Damaged(fault)) => return Some(fault.0.code),
            Err(_) => return Some(Code::Unreadable),
        }
    }
}

/// Whether some megabytes may be the start of a payload or a blob, or of a file with a damaged
/// head.
pub fn starts_large_input(start: &[u8], limits: Limits) -> bool {
    // A payload goes on past these bytes, or is the first of several.
    let mut records = Records::payload(Box::new(start), u64::MAX, 0, limits);
    let is_payload = match records.next_key().and_then(|_| records.skip()) {
        Ok(()) => start.get(..records.offset() as usize + PAYLOAD_TRAILER).is_some_and(has_trailer),
        Err(Error::Damaged(fault)) => matches!(fault.0.code, Code::Truncated | Code::TooLarge),
        Err(_) => false,
    };

    let is_blob = |packing: Packing| {
        let size = start.first_chunk().map_or(0, |size| u32::from_le_bytes(*size) as usize);
        size >= start.len() && likeness(packing, &start[..64 << 10]) >= 5
    };
    let is_intset = intset::header(start).is_ok();

    // An aux field of a snapshot, or a command of an AOF.
    let is_file =
        [&b"redis-bits"[..], b"\r\n*3\r\n$"].iter().any(|sign| unwrap::contains(start, sign));
    is_payload
        || is_intset
        || is_file
        || [Packing::Ziplist, Packing::Listpack].into_iter().any(is_blob)
}

/// The kind that damaged bytes most resemble.
pub fn resembles(bytes: &[u8], limits: Limits) -> Option<Kind> {
    likeliest(bytes, limits, 2)
}

/// As `resembles`, on evidence that outweighs a loose fit of another kind.
pub fn resembles_strongly(bytes: &[u8], limits: Limits) -> Option<Kind> {
    likeliest(bytes, limits, 5)
}

fn likeliest(bytes: &[u8], limits: Limits, least_score: i64) -> Option<Kind> {
    let payload = match payload_fault(bytes, limits) {
        _ if !starts_like_payload(bytes) => 0,
        Some(Code::Checksum) => i64::MAX,
        _ if has_trailer(bytes) => 4,
        Some(Code::Truncated | Code::TrailingBytes) if bytes.len() > 4 && bytes[0] != 0 => 2,
        _ => 0,
    };

    let blobs = [Kind::Intset, Kind::Zipmap, Kind::Ziplist, Kind::Listpack]
        .map(|kind| (kind, kind.packing().map_or(0, |packing| likeness(packing, bytes))));

    let others = [
        (Kind::Payload, payload),
        (Kind::Quicklist, quicklist_likeness(bytes)),
        (Kind::Rdb, file_likeness(bytes)),
    ];

    others
        .into_iter()
        .chain(blobs)
        .filter(|&(_, score)| score >= least_score)
        .max_by_key(|&(_, score)| score)
        .map(|(kind, _)| kind)
}

/// Points for what is right in a blob, less points for what is wrong.
fn likeness(packing: Packing, bytes: &[u8]) -> i64 {
    let (items, faults) = packing.count_and_faults(bytes);
    let has = |code| faults.iter().any(|fault| fault.0.code == code);
    let ends_well = bytes.last() == Some(&END);

    match packing {
        Packing::Intset => {
            5 * i64::from(intset::header(bytes).is_ok() && faults.len() <= 2 + items / 4)
        }
        Packing::Zipmap => {
            2 * i64::from(ends_well && items >= 2 && faults.len() == 1 && has(Code::Count))
        }
        _ if bytes.len() < 7 => 0,
        _ => {
            // Noise gets a prevlen or backlen right only once in 256 times, so each right one earns
            // points.
            let broken = faults
                .iter()
                .filter(|fault| matches!(fault.0.code, Code::Prevlen | Code::Backlen))
                .count();

            let header = 6 * i64::from(!has(Code::Size))
                + i64::from(ends_well)
                + ziplist_tail(packing, bytes);
            header + 2 * items.min(100) as i64 - 4 * broken as i64
        }
    }
}

/// A ziplist's `zltail` lies within its `zlbytes`. In a listpack, those bytes are a count and data.
fn ziplist_tail(packing: Packing, bytes: &[u8]) -> i64 {
    let sane = ziplist::header(bytes).is_ok_and(|(_, header)| {
        (10..header.zlbytes).contains(&header.zltail) && header.zlbytes < 1 << 24
    });
    i64::from(packing == Packing::Ziplist) * if sane { 2 } else { -2 }
}

fn quicklist_likeness(bytes: &[u8]) -> i64 {
    let first = len(bytes, "count")
        .and_then(|(rest, _)| quicklist::node(rest, quicklist::generation_of(bytes), u64::MAX));
    let Ok((_, node)) = first else { return 0 };
    let mut expander = Expander::new(1 << 24);
    let has_size_header = |blob: &[u8]| {
        blob.first_chunk().is_some_and(|size| u32::from_le_bytes(*size) as usize == blob.len())
    };
    3 * i64::from(expander.bytes(node.data, 0).is_ok_and(has_size_header))
}

/// A file whose header is gone still has its aux fields, zeros where they were, or its end marker.
fn file_likeness(bytes: &[u8]) -> i64 {
    let head = &bytes[..bytes.len().min(256)];
    let remains = [&b"REDIS"[..], b"VALKEY", b"redis-bits", b"used-mem"]
        .iter()
        .any(|word| unwrap::contains(head, word));
    let ends_well = bytes.len() > 64 && bytes[bytes.len() - 9] == EOF;
    if remains || head.starts_with(&[0; 16]) { 1000 } else { 3 * i64::from(ends_well) }
}

/// The ways in which a shell or terminal may have changed binary output, each undone.
pub fn undone_by_shell(bytes: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    let mut found = Vec::new();
    for ending in [&b"\n"[..], b"\r\n"] {
        found.extend(bytes.strip_suffix(ending).map(|body| ("a trailing newline", body.to_vec())));
    }

    let mut plain = Vec::new();
    if LineFeeds(bytes).read_to_end(&mut plain).is_ok() && plain.len() < bytes.len() {
        found.extend(plain.strip_suffix(b"\n").map(|body| (TERMINAL, body.to_vec())));
        found.push((TERMINAL, plain));
    }

    let latin1 = std::str::from_utf8(bytes)
        .ok()
        .and_then(|text| text.chars().map(|c| u8::try_from(c).ok()).collect());
    found.extend(latin1.map(|body| ("Latin-1 saved as UTF-8", body)));
    found
}

/// Whether these first bytes are those of an AOF with no snapshot.
pub fn is_aof(head: &[u8]) -> bool {
    let near = &head[..head.len().min(12)];
    head.starts_with(b"#TS:")
        || (matches!(head, [b'*', b'1'..=b'9', ..]) && unwrap::contains(near, b"\n$"))
}

/// Whether these bytes end as commands do, whatever became of their start.
pub fn ends_like_aof(bytes: &[u8]) -> bool {
    let end = &bytes[bytes.len().saturating_sub(4096)..];
    end.ends_with(b"\r\n") && unwrap::contains(end, b"\r\n*") && unwrap::contains(end, b"\r\n$")
}
