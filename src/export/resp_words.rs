//! Commands in the Redis protocol.

use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::lines::Lines;
use crate::server::commands;
use crate::server::library::Library;
use crate::server::refusals::{LAST_FIELD_EXPIRY_IN_COMMAND, MODULES};
use crate::server::releases::Family;
use crate::server::rules::Target;

pub use crate::rdb::read::resp::{select, write_command as command, write_word as word};

/// What the server that is to run the commands can do. With none named, it can do it all.
#[derive(Clone, Copy)]
pub struct Receiver<'t> {
    pub target: Option<&'t Target>,
    /// `HSET` with several fields. Before that it is `HMSET`.
    pub has_hset_of_many: bool,
    pub has_field_expiries: bool,
    pub has_modules: bool,
    pub has_arrays: bool,
    pub has_streams: bool,
    pub has_create_consumer: bool,
    pub has_stream_counters: bool,
    pub has_idempotency: bool,
    pub has_unowned_pending: bool,
}

impl<'t> Receiver<'t> {
    pub fn new(target: Option<&'t Target>) -> Self {
        let takes =
            |example| target.is_none_or(|target| commands::since(example).includes(target.server));
        Self {
            target,
            has_hset_of_many: takes("HSET key field value field value"),
            has_field_expiries: takes("HPEXPIREAT key 1 FIELDS 1 field"),
            has_modules: target.is_none_or(|target| MODULES.includes(target.server)),
            has_arrays: takes("ARMSET key 0 value"),
            has_streams: takes("XADD key 1-1 field value"),
            has_create_consumer: takes("XGROUP CREATECONSUMER key group consumer"),
            has_stream_counters: takes("XSETID key 1-1 ENTRIESADDED 1"),
            has_idempotency: takes("XCFGSET key"),
            has_unowned_pending: takes("XNACK key group FAIL IDS 1 1-1"),
        }
    }

    pub fn loads(self, library: &Library) -> bool {
        self.target.is_none_or(|target| {
            commands::since("FUNCTION LOAD code").includes(target.server)
                && library.loads_in(target.server)
        })
    }

    /// Whether a command can give a field this expiry.
    pub fn takes_field_expiry(self, at_ms: i64) -> bool {
        let is_redis = |target: &Target| target.server.family == Family::Redis;
        self.has_field_expiries
            && (at_ms <= LAST_FIELD_EXPIRY_IN_COMMAND || !self.target.is_some_and(is_redis))
    }
}

/// As `word`, with no copy of a long one.
pub fn long_word(out: &mut Lines, bytes: &[u8]) -> Result<()> {
    out.buffer.raw("$").count(bytes.len()).raw("\r\n");
    out.append(bytes)?;
    out.append(b"\r\n")
}
