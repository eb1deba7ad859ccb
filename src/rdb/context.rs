//! What surrounds the records of a file or payload, and what earlier records say about later ones.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::dialect::Dialect;
use super::template_map::{Names, TemplateMap};
use crate::base::fault::{Code, Fault};
use crate::base::limits::Limits;
use crate::base::value::Value;

/// A payload ends with its version and a checksum.
pub const PAYLOAD_TRAILER: usize = 10;

/// Files have a checksum from this version on.
pub const FIRST_CHECKSUM_VERSION: u16 = 5;

/// What surrounds the records.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Container {
    File,
    /// At most one value, with no name. The records end at offset `body_end`.
    Payload {
        body_end: u64,
    },
}

/// What earlier records say about those that follow.
#[derive(Debug, Clone)]
pub struct Context {
    pub container: Container,
    pub dialect: Dialect,
    pub version: u16,
    pub db: u64,
    pub templates: TemplateMap,
    /// A hash of the offsets of the templates, by which two readers of one file compare theirs.
    pub templates_hash: u64,
    pub limits: Limits,
    /// Whether aux fields give members expiries, as KeyDB's do.
    pub has_aux_expiries: bool,
    /// Whether this is the summary of a snapshot by Dragonfly, whose keys are in other files.
    pub is_summary: bool,
    /// Whether an aux field or a manifest says that this snapshot is part of an AOF.
    pub is_aof: bool,
    /// When the file was saved, in Unix milliseconds. It says so only to the second.
    pub saved_at_ms: Option<i64>,
}

/// The aux field that says when a file was saved.
pub const SAVE_TIME: &[u8] = b"ctime";

/// The aux field that is 1 in the snapshot of an AOF: before Redis 7.0, and since.
pub const AOF_MARKS: [&[u8]; 2] = [b"aof-preamble", b"aof-base"];

/// The aux fields with which KeyDB names a member of the key before them, and its expiry.
pub const KEYDB_MEMBER: &[u8] = b"keydb-subexpire-key";
pub const KEYDB_EXPIRY: &[u8] = b"keydb-subexpire-when";

/// The fault for one of the files of a snapshot in Dragonfly's own format.
pub fn dragonfly_snapshot(offset: u64, which: &str) -> Fault {
    let found = format!(
        "{which} from a snapshot in Dragonfly's own format (.dfs), which only Dragonfly loads. Run \
         SAVE RDB there for a plain file"
    );
    Fault::new(Code::Foreign, offset, "this", found, "")
}

impl Context {
    pub fn new(container: Container, dialect: Dialect, version: u16, limits: Limits) -> Self {
        Self {
            container,
            dialect,
            version,
            db: 0,
            templates: TemplateMap::default(),
            templates_hash: 0,
            limits,
            has_aux_expiries: false,
            is_summary: false,
            is_aof: false,
            saved_at_ms: None,
        }
    }

    pub fn add_template(&mut self, offset: u64, id: u64, names: Names) {
        self.templates.insert(id, names);
        self.templates_hash = xxh3_64_with_seed(&offset.to_le_bytes(), self.templates_hash);
    }

    /// Takes note of an aux field.
    pub fn follow_aux(&mut self, [name, value]: &[Vec<u8>; 2]) {
        self.is_aof |= AOF_MARKS.contains(&&name[..]) && value == b"1";
        if name == SAVE_TIME {
            self.saved_at_ms = Value::Bytes(value).as_int().and_then(|time| time.checked_mul(1000));
        }
        self.dialect = self.dialect.after_aux(name);
        self.has_aux_expiries |= name == KEYDB_EXPIRY;
        self.is_summary |= self.dialect == Dialect::Dragonfly && name == b"shard-count";
    }

    /// Whether the aux fields that led to `other` left all of this as it is.
    pub fn has_same_aux(&self, other: &Self) -> bool {
        let said = |context: &Self| {
            (
                context.dialect,
                context.has_aux_expiries,
                context.is_summary,
                context.is_aof,
                context.saved_at_ms,
            )
        };
        said(self) == said(other)
    }

    /// Whether records read the same in both, which are of one file.
    pub fn is_same(&self, other: &Self) -> bool {
        (self.db, self.version) == (other.db, other.version)
            && self.has_same_aux(other)
            && self.templates_hash == other.templates_hash
    }

    /// Fails for a file that only stands for others. `offset` is that of its end.
    pub fn refuse_summary(&self, offset: u64) -> Result<(), Fault> {
        if self.is_summary {
            Err(dragonfly_snapshot(offset, "the summary, whose keys are in the shard files,"))
        } else {
            Ok(())
        }
    }

    pub fn is_payload(&self) -> bool {
        self.container != Container::File
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Trailer {
    /// `None` in old files, and zero if the writer did not compute one.
    pub checksum: Option<u64>,
    /// `None` unless the input was read from its start.
    pub computed: Option<u64>,
}

pub const MAGIC_SIZE: usize = 9;

/// The version in the trailer that `bytes` end with.
pub fn payload_version(bytes: &[u8]) -> Option<u16> {
    bytes
        .last_chunk::<PAYLOAD_TRAILER>()
        .map(|trailer| u16::from_le_bytes([trailer[0], trailer[1]]))
}

impl Trailer {
    pub fn describe(self) -> String {
        match (self.checksum, self.computed) {
            (None, _) => "none in this version".into(),
            (Some(0), _) => "zero: the writer did not compute one".into(),
            (Some(stored), None) => format!("{stored:016x}"),
            (Some(stored), computed) => {
                format!(
                    "{}: {stored:016x}",
                    if computed == Some(stored) { "correct" } else { "WRONG" }
                )
            }
        }
    }
}
