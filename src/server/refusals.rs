//! The faults that some servers refuse and others load. Any fault with no rule here stops them all.
//!
//! Each row was found by starting the servers of `tests/servers`, whose tests hold it to them.

use super::releases::{Family, Server};
use crate::base::fault::{Cause, Code, Fault};
use crate::base::finding::Load;
use crate::blob::Packing;
use crate::blob::quicklist::Generation;
use crate::rdb::grammar::{ExpiryForm, Shape, StreamRevision};

/// The first release of Redis, and of Valkey, that does something.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Since {
    pub redis: Release,
    pub valkey: Release,
}

pub type Release = (u32, u32);

const FIRST: Release = (0, 0);
pub const NONE: Release = (u32::MAX, 0);

pub const ALWAYS: Since = Since { redis: FIRST, valkey: FIRST };
pub const NEVER: Since = Since { redis: NONE, valkey: NONE };

/// Valkey began as Redis 7.2, so it has what came before that.
pub const fn inherited(major: u32, minor: u32) -> Since {
    Since { redis: (major, minor), valkey: FIRST }
}

pub const fn redis(major: u32, minor: u32) -> Since {
    Since { redis: (major, minor), valkey: NONE }
}

pub const fn both(redis: Release, valkey: Release) -> Since {
    Since { redis, valkey }
}

impl Since {
    /// The first releases that do both.
    pub fn and(self, other: Self) -> Self {
        Self { redis: self.redis.max(other.redis), valkey: self.valkey.max(other.valkey) }
    }

    pub fn includes(self, server: &Server) -> bool {
        server.release
            >= match server.family {
                Family::Redis => self.redis,
                Family::Valkey => self.valkey,
            }
    }
}

/// Which servers refuse one kind of fault.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rule {
    refused: Since,
    /// These refuse it if `sanitize-dump-payload` is on.
    refused_in_depth: Since,
    /// Of the rest, these may go either way: by their patch release, or by what lies in memory.
    in_doubt: Since,
    /// Real servers write it, so it is no damage. This is its code where the target refuses it.
    pub target_code: Option<Code>,
}

const fn refused(since: Since) -> Rule {
    Rule { refused: since, refused_in_depth: NEVER, in_doubt: NEVER, target_code: None }
}

/// Deep validation came with this release.
const SANITIZING: Since = inherited(6, 2);

/// These validate in depth whatever their settings.
const ALWAYS_DEEP: Since = both(NONE, (9, 1));

/// These two check much that the releases before them do not.
const STRICT: Since = both((8, 10), (9, 1));

impl Rule {
    const fn in_depth(self, since: Since) -> Self {
        Self { refused_in_depth: since, ..self }
    }

    const fn in_doubt(self, since: Since) -> Self {
        Self { in_doubt: since, ..self }
    }

    const fn target_code(self, code: Code) -> Self {
        Self { target_code: Some(code), ..self }
    }

    pub fn load(self, server: &Server, asks_for_depth: bool) -> Load {
        let is_deep = asks_for_depth || ALWAYS_DEEP.includes(server);
        if self.refused.includes(server) || (is_deep && self.refused_in_depth.includes(server)) {
            Load::Stops
        } else if self.in_doubt.includes(server) {
            Load::Unknown
        } else {
            Load::Passes
        }
    }
}

pub const BY_ALL: Rule = refused(ALWAYS);

/// Every server loads it, and then gives wrong answers.
pub const BY_NONE: Rule = refused(NEVER);

/// A size that a server allocates, if the machine lets it.
pub const SIZE_HINT: Rule = refused(NEVER).in_doubt(ALWAYS);

// Blobs. A server that does not validate one may trip over it while it loads, or only later.

pub const ZIPLIST: Rule = refused(inherited(7, 0)).in_depth(SANITIZING).in_doubt(ALWAYS);
pub const ZIPMAP: Rule = refused(SANITIZING).in_doubt(ALWAYS);
pub const BLOB_SIZE: Rule = refused(SANITIZING).in_doubt(ALWAYS);
pub const BLOB_CONTENT: Rule = refused(NEVER).in_depth(SANITIZING).in_doubt(ALWAYS);
pub const INTSET_ORDER: Rule = refused(NEVER).in_depth(SANITIZING);
pub const NAN_IN_BLOB: Rule = refused(both(NONE, (9, 1)));
pub const SCORE_TEXT_IN_BLOB: Rule = refused(NEVER).in_doubt(SANITIZING);
pub const EXPIRY_IN_BLOB: Rule = refused(NEVER).in_depth(ALWAYS).in_doubt(ALWAYS);
pub const EXPIRY_ORDER: Rule = refused(NEVER).in_depth(ALWAYS);
pub const EARLIEST_EXPIRY: Rule = refused(NEVER);
pub const EMPTY_INTSET: Rule = refused(SANITIZING);
pub const EMPTY_PAYLOAD: Rule = refused(SANITIZING);

// A member or field that comes twice, or lacks its value. A server also sees that when it builds a
// table of them.

pub const REPEAT_IN_BLOB: Rule = refused(NEVER).in_depth(SANITIZING);
pub const REPEAT_IN_ZIPLIST: Rule = refused(inherited(7, 0)).in_depth(SANITIZING);
pub const REPEAT_IN_ZIPMAP: Rule = refused(SANITIZING);
pub const REPEATED_INDEX: Rule = refused(NEVER);
pub const REPEATED_MEMBER: Rule = refused(SANITIZING);

// Streams.

pub const NODE_CONTENT: Rule = refused(NEVER).in_depth(SANITIZING);
/// From 7.0, a server reads the first entry of a stream that was saved before 7.0.
pub const OLD_NODE_CONTENT: Rule = NODE_CONTENT.in_doubt(inherited(7, 0));
/// The counts of live and deleted entries are wrong, and their sum is right.
pub const NODE_COUNTS: Rule = refused(NEVER).in_depth(STRICT);
pub const NODE_WITHOUT_LIVE_ENTRY: Rule = refused(redis(8, 10)).target_code(Code::TargetValue);
pub const READ_MORE_THAN_ADDED: Rule = refused(redis(8, 10)).target_code(Code::TargetValue);
pub const ADDED_TOO_MANY: Rule = refused(redis(8, 10)).target_code(Code::TargetValue);
pub const ADDED_TOO_FEW: Rule = refused(redis(8, 10));
pub const NEGATIVE_READ: Rule = refused(redis(8, 10));
pub const STALE_LENGTH: Rule = refused(STRICT).target_code(Code::TargetLength);
pub const WRONG_LENGTH: Rule = refused(STRICT);
pub const LENGTH_WITHOUT_NODES: Rule = refused(inherited(7, 0));
pub const ENTRY_ORDER: Rule = refused(NEVER);
pub const MASTER_ORDER: Rule = refused(NEVER);
pub const LAST_ID_TOO_LOW: Rule = refused(NEVER);
pub const REPEATED_CONSUMER: Rule = refused(inherited(7, 0));
pub const PENDING_WITHOUT_OWNER: Rule = refused(NEVER).in_depth(SANITIZING);
pub const PENDING_WITH_TWO_OWNERS: Rule = refused(STRICT).in_doubt(inherited(7, 0));

/// The rule for the entries of a listpack, which a server may load without reading.
#[inline]
pub fn for_unread_content(shape: Shape) -> Rule {
    if shape == Shape::Stream(StreamRevision::First) { OLD_NODE_CONTENT } else { NODE_CONTENT }
}

/// The rule for a fault that was found while decoding a value of this shape.
pub fn for_decoding(fault: &Fault, shape: Shape) -> Rule {
    let packing = match shape {
        Shape::Blob(packing) => packing,
        Shape::Quicklist(Generation::Ziplist) => Packing::Ziplist,
        _ => Packing::Listpack,
    };

    match (fault.0.code, packing) {
        (Code::Lzf | Code::Template, _) => BY_ALL,
        (Code::TooLarge, _) => SIZE_HINT,
        (Code::Score, _) if fault.0.cause == Some(Cause::ScoreInBlob) => SCORE_TEXT_IN_BLOB,
        (Code::Score, _) => BY_ALL,
        (Code::Stream, _) if fault.0.cause == Some(Cause::LiveShare) => NODE_COUNTS,
        (Code::Stream, _) => for_unread_content(shape),
        (Code::OddCount, Packing::Ziplist) => REPEAT_IN_ZIPLIST,
        (Code::OddCount, Packing::Listpack) => REPEAT_IN_BLOB,
        (Code::Expiry, _) => EXPIRY_IN_BLOB,
        (Code::Size, _) | (Code::Count | Code::Truncated | Code::Encoding, Packing::Intset) => {
            BLOB_SIZE
        }
        (_, Packing::Intset) => INTSET_ORDER,
        (_, Packing::Ziplist) => ZIPLIST,
        (_, Packing::Zipmap) => ZIPMAP,
        (_, Packing::Listpack) => BLOB_CONTENT,
    }
}

/// The rule for a field or member that comes twice. `packing` is that of its blob, if it has one.
pub fn for_repeat(code: Code, packing: Option<Packing>, shape: Shape) -> Rule {
    match (packing, shape) {
        (Some(Packing::Ziplist), _) => REPEAT_IN_ZIPLIST,
        (Some(Packing::Zipmap), _) => REPEAT_IN_ZIPMAP,
        (_, Shape::Template { .. } | Shape::Pairs(ExpiryForm::Millis)) => BY_ALL,
        (_, Shape::Array) => REPEATED_INDEX,
        (None, _) if code == Code::DuplicateMember => REPEATED_MEMBER,
        _ => REPEAT_IN_BLOB,
    }
}

/// A server misses some faults in a value that it keeps as a blob, and meets them if it builds a
/// table of the elements. This is the rule that then applies as well.
pub fn while_building_table(fault: &Fault, shape: Shape) -> Rule {
    match fault.0.code {
        Code::DuplicateField => BY_ALL,
        Code::DuplicateMember if matches!(shape, Shape::Blob(_)) => BY_ALL,
        Code::Score if fault.0.cause == Some(Cause::NanScore) => BY_ALL,
        Code::OddCount | Code::TargetBacklen => refused(NEVER).in_doubt(ALWAYS),
        _ => BY_NONE,
    }
}

// What only one family or release has.

pub const MISSING_TABLE: Rule = refused(ALWAYS).target_code(Code::TargetFunction);
pub const NEW_VECTOR_NODE: Rule = refused(ALWAYS).target_code(Code::TargetValue);

// A slot beyond the last. A server that does not check it writes outside its tables.

pub const SLOT_IN_CLUSTER: Rule = refused(STRICT).in_doubt(ALWAYS);

pub const SLOT_IN_AUX: Rule = refused(NEVER).in_doubt(both(NONE, (8, 0)));

/// The aux field `slot-info` is not three numbers.
pub const SLOT_INFO_FORM: Rule = refused(both(NONE, (8, 0)));

/// Lua has only the `redis` table.
pub const NO_SERVER_TABLE: Since = redis(0, 0);

pub const MODULES: Since = inherited(4, 0);

/// These let no string grow past `proto-max-bulk-len`. Older ones stop at 512 MB whatever it is.
pub const LIMITS_APPEND: Since = inherited(6, 0);

/// `RESTORE` takes a checksum of zero to mean that there is none.
pub const RESTORES_WITHOUT_CHECKSUM: Since = redis(8, 6);

/// This alone takes Valkey's magic in front of one of Redis's versions.
pub const TAKES_EITHER_MAGIC: (Family, Release) = (Family::Valkey, (8, 1));

/// These read vector sets whose nodes have a version.
pub const READS_VECTOR_NODE_VERSION: Since = redis(8, 2);

/// These take `aof-load-corrupt-tail-max-size`.
pub const DROPS_CORRUPT_TAIL: Since = redis(8, 4);

/// A cluster node may have more databases than one.
pub const CLUSTER_DATABASES: Since = both(NONE, (9, 0));

/// With `rdb-version-check relaxed`, these try Valkey's later versions, and these Redis's too.
pub const TRIES_LATER_VERSIONS: Since = both(NONE, (8, 1));
pub const TRIES_FOREIGN_VERSIONS: Since = both(NONE, (9, 0));

/// The latest expiry that Redis lets a command give to a field. It is in the year 4199.
pub const LAST_FIELD_EXPIRY_IN_COMMAND: i64 = (1 << 46) - 1;

/// The window in seconds, and the size limit, that a stream's idempotency may have.
pub const IDEMPOTENCY_LIMITS: [std::ops::RangeInclusive<u64>; 2] = [1..=86_400, 1..=10_000];
