//! Commands in the Redis protocol.

use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::lines::Lines;
use crate::base::value::Value;
use crate::module::SEARCH_INDEXES;
use crate::rdb::Element;
use crate::server::commands;
use crate::server::library::Library;
use crate::server::modules::Presence;
use crate::server::refusals::{LAST_FIELD_EXPIRY_IN_COMMAND, LIMITS_APPEND, MODULES};
use crate::server::releases::Family;
use crate::server::rules::Target;
use crate::server::settings::DEFAULT_LONGEST_WORD;

pub use crate::rdb::read::resp::{select, write_command as command, write_word as word};

/// Why a word cannot be sent.
pub const TOO_LONG: &str = "over proto-max-bulk-len";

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
    /// Its `proto-max-bulk-len`. It closes the connection at a longer word.
    pub longest_word: u64,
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
            longest_word: target
                .map_or(DEFAULT_LONGEST_WORD, |target| target.settings.longest_word),
        }
    }

    #[inline]
    pub fn takes_word(self, word: Value) -> bool {
        !matches!(word, Value::Bytes(bytes) if bytes.len() as u64 > self.longest_word)
    }

    #[inline]
    pub fn takes_element(self, element: Element) -> bool {
        match element {
            Element::String(word)
            | Element::Item(word)
            | Element::Member { member: word, .. }
            | Element::Scored { member: word, .. }
            | Element::Slot { value: word, .. } => self.takes_word(word),
            Element::Field { field, value, .. } => self.takes_word(field) && self.takes_word(value),
            Element::Entry { fields, .. } => fields.iter().all(|&word| self.takes_word(word)),
        }
    }

    /// Whether `APPEND` can build a string of this length from shorter words.
    pub fn appends_up_to(self, length: usize) -> bool {
        length as u64 <= DEFAULT_LONGEST_WORD
            && self.target.is_some_and(|target| !LIMITS_APPEND.includes(target.server))
    }

    /// Whether the user has said what modules it has, and the one for this type is not among them.
    pub fn lacks_module(self, stored_name: &str) -> bool {
        self.target.is_some_and(|target| {
            target.lists_modules() && target.module_of_type(stored_name) == Presence::Missing
        })
    }

    /// Valkey's search module has commands of the same names, which take other words.
    pub fn takes_search_commands(self) -> bool {
        let is_for_redisearch = |target: &Target| {
            target.server.family == Family::Redis || target.has_module(SEARCH_INDEXES)
        };
        self.has_modules
            && !self.lacks_module(SEARCH_INDEXES)
            && self.target.is_none_or(is_for_redisearch)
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
