//! What a salvage is asked for, and what it says of its result.

use std::ops::Range;

use crate::base::fault::{Fault, PartName};

#[derive(Debug, Clone, Copy, Default)]
pub struct Options<'o> {
    pub repair: bool,
    /// Whether to keep what is intact of a damaged key.
    pub keeps_parts: bool,
    pub databases: &'o [NamedDatabase],
    /// The version of a file whose header is lost.
    pub version: Option<u16>,
    /// Whether to keep no command after the first damage.
    pub stops_at_damage: bool,
    pub threads: usize,
}

/// Which database the user says that the keys after a gap are in.
#[derive(Debug, Clone, Copy)]
pub struct NamedDatabase {
    /// An offset in the gap. With none, it is each gap in which a `SELECTDB` seems to be lost.
    pub offset: Option<u64>,
    pub db: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EventKind {
    Lost,
    Repaired,
    /// Kept, though damage that nothing shows may have reached it.
    Doubtful,
    /// Something that the file no longer says had to be guessed.
    Assumed,
    /// Kept without some of its elements.
    Partial,
}

impl EventKind {
    pub fn name(self) -> &'static str {
        ["lost", "repaired", "doubtful", "assumed", "partial"][self as usize]
    }
}

/// What became of some of the input.
pub struct Event {
    pub kind: EventKind,
    pub range: Range<u64>,
    /// The file, in an AOF that has several.
    pub part: Option<PartName>,
    /// Its database and name.
    pub key: Option<(u64, Vec<u8>)>,
    pub code: Option<&'static str>,
    pub why: String,
}

impl Event {
    /// For a part of a lost range that reads well. `what` is "records" or "commands".
    pub(super) fn foreign(range: Range<u64>, what: &str) -> Self {
        let why =
            format!("the {what} in these bytes are only the contents of a value, so none is kept");
        Self::new(EventKind::Assumed, range, why)
    }

    pub fn new(kind: EventKind, range: Range<u64>, why: String) -> Self {
        Self { kind, range, part: None, key: None, code: None, why }
    }

    pub fn of(kind: EventKind, range: Range<u64>, fault: &Fault) -> Self {
        let (mut fault, code) = (fault.clone(), Some(fault.code()));
        let key = fault.0.key.take().map(|name| (fault.0.db.unwrap_or(0), name));
        let part = fault.0.part.take();
        Self { kind, range, part, key, code, why: fault.message() }
    }
}

#[derive(Debug, Default)]
pub struct Totals {
    /// This includes the keys that were repaired.
    pub kept_keys: u64,
    pub repaired_keys: u64,
    /// Only the lost keys whose names could be read.
    pub lost_keys: u64,
    pub lost_bytes: u64,
    /// Whether anything may be missing or changed.
    pub is_lossy: bool,
    pub version: u16,
    /// For an AOF.
    pub kept_commands: Option<u64>,
}

impl Totals {
    pub fn add(&mut self, other: Self) {
        self.kept_keys += other.kept_keys;
        self.repaired_keys += other.repaired_keys;
        self.lost_keys += other.lost_keys;
        self.lost_bytes += other.lost_bytes;
        self.is_lossy |= other.is_lossy;
    }
}

pub const STILL_WRONG: &str =
    "the checksum is still wrong after the repairs, so some value may have changed";
