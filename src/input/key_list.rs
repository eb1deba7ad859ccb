//! Many payloads with their keys, read as the RDB file that restoring them would give.

use super::detect::fits;
use super::kind::Kind;
use super::lossy;
use crate::base::clock;
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::base::text::preview;
use crate::blob::string::Str;
use crate::rdb::context::{PAYLOAD_TRAILER, payload_version};
use crate::rdb::crc::Crc;
use crate::rdb::dialect::Dialect;
use crate::rdb::read::records::Records;
use crate::rdb::write::file::{Checksum, FileWriter};

/// A time to live beyond this (31 years) is taken for a Unix time.
const ABSOLUTE_FROM_MS: i64 = 1_000_000_000_000;

pub struct Dumped {
    pub line: u64,
    pub db: u64,
    pub name: Vec<u8>,
    pub payload: Vec<u8>,
    /// None if not positive.
    pub ttl_ms: i64,
    /// The time that it counts from, if the text tells.
    pub from_ms: Option<i64>,
}

fn csv_row(line: &str, number: u64) -> Option<Dumped> {
    let separator = [',', ';', '\t'].into_iter().find(|&separator| line.contains(separator))?;
    let mut cells = line.split(separator).map(|cell| cell.trim().trim_matches('"'));
    let name = hex::decode(cells.next()?).ok()?;
    let payload = hex::decode(cells.next()?).ok()?;
    let ttl_ms =
        cells.next().filter(|cell| !cell.is_empty()).map_or(Some(0), |cell| cell.parse().ok())?;
    let from_ms = (ttl_ms >= ABSOLUTE_FROM_MS).then_some(0);

    (payload.len() >= PAYLOAD_TRAILER && cells.all(str::is_empty)).then_some(Dumped {
        line: number,
        db: 0,
        name,
        payload,
        ttl_ms,
        from_ms,
    })
}

/// Lines of `hexkey,hexpayload[,ttl]`, perhaps under a title and a header. `None` if the text is
/// not that.
pub fn csv(text: &str) -> Result<Option<Vec<Dumped>>> {
    let blank =
        |line: &str| line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '"'));
    let lines = text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    let mut rows = (1..).zip(lines).filter(|(_, line)| !blank(line)).peekable();
    if !rows.clone().take(4).any(|(number, line)| csv_row(line, number).is_some()) {
        return Ok(None);
    }

    // A heading has no long run of hex. A line with one is a damaged row, and must not be dropped.
    let is_heading = |line: &str| {
        line.split(|c: char| !c.is_ascii_hexdigit()).all(|run| run.len() < 2 * PAYLOAD_TRAILER)
    };

    while rows.next_if(|(_, line)| is_heading(line)).is_some() {}
    let bad = |number| {
        Error::unreadable(format!(
            "line {number} of the CSV is not hexkey,hexpayload[,ttl]: it may be truncated"
        ))
    };

    rows.map(|(number, line)| csv_row(line, number).ok_or_else(|| bad(number)))
        .collect::<Result<_>>()
        .map(Some)
}

/// The payloads that redis-cli writes one after another, each with a line feed, if there are
/// several. A payload may hold line feeds, so the checksums say where each ends.
pub fn split_payloads(bytes: &[u8], limits: Limits) -> Option<Vec<Vec<u8>>> {
    let mut payloads = Vec::new();
    let (mut start, mut summed, mut crc) = (0, 0, Crc::new());

    for end in memchr::memchr_iter(b'\n', bytes).chain([bytes.len()]) {
        if end < start + PAYLOAD_TRAILER {
            continue;
        }

        crc.update(&bytes[std::mem::replace(&mut summed, end - 8)..end - 8]);
        if bytes[end - 8..end] == crc.value().to_le_bytes()
            && crc.value() != 0
            && fits(Kind::Payload, &bytes[start..end], limits)
        {
            payloads.push(bytes[start..end].to_vec());
            (start, summed, crc) = (end + 1, end + 1, Crc::new());
        }
    }
    (payloads.len() > 1 && start >= bytes.len()).then_some(payloads)
}

pub fn numbered(payloads: Vec<Vec<u8>>) -> Vec<Dumped> {
    let dumped = |(line, payload)| {
        let name = format!("payload:{line}").into_bytes();
        Dumped { line, db: 0, name, payload, ttl_ms: 0, from_ms: None }
    };
    (1..).zip(payloads).map(dumped).collect()
}

/// The file, and a note if an expiry had to count from now.
pub fn to_file(keys: &[Dumped], limits: Limits) -> Result<(Vec<u8>, Option<String>)> {
    let now_ms = clock::now_ms();
    let version =
        keys.iter().filter_map(|key| payload_version(&key.payload)).max().unwrap_or(0).max(6);
    let dialect = Dialect::of_version(version);
    let mut file = FileWriter::new(Vec::new());

    file.magic(dialect, version);
    for key in keys {
        let refuse = |why: &str| {
            Error::unreadable(format!("line {}, key {}: {why}", key.line, preview(&key.name, 60)))
        };

        if !fits(Kind::Payload, &key.payload, limits) {
            return Err(refuse(&format!(
                "the payload fails its checksum, so it is damaged or truncated. {}",
                lossy::CAPTURE
            )));
        }

        let own_version = payload_version(&key.payload).unwrap_or(0);
        let mut records = Records::payload(
            Box::new(&key.payload[..]),
            key.payload.len() as u64,
            own_version,
            limits,
        );

        if !records.next_key().map_err(|error| refuse(&error.to_string()))? {
            return Err(refuse("the payload holds no value"));
        }

        if !records.key.value_type.is_in(dialect, u16::MAX) {
            return Err(refuse("its type is Redis's own, and other payloads here are Valkey's"));
        }

        let (before, value) = key.payload[..key.payload.len() - PAYLOAD_TRAILER]
            .split_at(records.key.offset as usize + 1);
        let expires_at_ms = key.from_ms.unwrap_or(now_ms).saturating_add(key.ttl_ms);
        file.before_key(key.db, (key.ttl_ms > 0).then_some(expires_at_ms));
        file.buffer.extend_from_slice(before);
        Str::uncompressed(&key.name).write(&mut file.buffer);
        file.append(value)?;
    }

    file.end_file(version, Checksum::Computed)?;
    let relative = keys.iter().any(|key| key.ttl_ms > 0 && key.from_ms.is_none());

    Ok((
        file.into_inner()?,
        relative.then(|| "times to live are taken as milliseconds from now".into()),
    ))
}

pub enum Paste {
    /// The byte strings that the text could stand for, each with its form's name, and the key's
    /// name if it is given.
    Readings { readings: Vec<(&'static str, Vec<u8>)>, name: Option<Vec<u8>> },
    /// Payloads with their keys.
    Keys(KeyForm, Vec<Dumped>),
}

/// The texts that give a list of payloads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyForm {
    Csv,
    Restore,
    Monitor,
    Replies,
}

impl KeyForm {
    pub fn name(self) -> &'static str {
        match self {
            Self::Csv => "CSV of keys and payloads",
            Self::Restore => "RESTORE commands",
            Self::Monitor => "MONITOR output",
            Self::Replies => "several payloads",
        }
    }
}
