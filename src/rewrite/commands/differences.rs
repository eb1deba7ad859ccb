//! Commands that a server takes, and runs otherwise than the one that logged them.

use super::outcome::Outcome;
use crate::aof::item::Command;
use crate::rewrite::transfer::Totals;
use crate::server::commands::{self, syntax::Role};
use crate::server::refusals::{LAST_FIELD_EXPIRY_IN_COMMAND, redis};
use crate::server::releases::{Family, Server};

const KEEPTTL: &str = "valkey-9.0 makes a field permanent if HSETEX KEEPTTL meets it after its \
    expiry has passed. To avoid that, let the old server rewrite its AOF first";

const DELETED_CLAIM: &str = "before Redis 7.0, XCLAIM keeps an entry pending though it has been \
    deleted, so a group may have more pending entries than it had";

/// What to write so that a command does on `server` what it did. `None` keeps it.
#[inline]
pub fn adjust(command: &Command, server: &Server) -> Option<Outcome> {
    // Before 6.2, a search in a key that does not exist leaves its destination as it was.
    if server.release >= (6, 2) || !(command.is("GEORADIUS") || command.is("GEORADIUSBYMEMBER")) {
        return None;
    }
    let parsed = commands::parse(command)?;
    let destination = parsed.all(Role::Key).last().filter(|&key| key != parsed.words[1])?;
    Some(Outcome::replaced(&[vec![b"DEL", destination], parsed.words]))
}

/// As `adjust`, for a server that loads the command from an AOF by `writer`.
///
/// Servers differ over a field whose expiry has passed by then. Valkey still sees it, as every
/// server still sees such a key. Redis takes it for absent, but lets a later command give it more
/// time.
#[inline]
pub fn adjust_for_loading(
    command: &Command,
    writer: Option<Family>,
    server: &Server,
    totals: &mut Totals,
) -> Option<Outcome> {
    if (server.family, server.release) == (Family::Valkey, (9, 0)) && command.is("HSETEX") {
        commands::parse(command).filter(|parsed| parsed.has("KEEPTTL"))?;
        totals.note_once(KEEPTTL);
    }
    if server.release < (7, 0) && command.is("XCLAIM") {
        totals.note_once(DELETED_CLAIM);
    }
    if writer != Some(Family::Valkey) || !redis(7, 4).includes(server) || !command.is("HPERSIST") {
        return adjust(command, server);
    }

    let words = commands::parse(command)?.words;
    let never = LAST_FIELD_EXPIRY_IN_COMMAND.to_string();
    let extend = [&[b"HPEXPIREAT", words[1], never.as_bytes(), b"XX"], &words[2..]].concat();
    Some(Outcome::replaced(&[extend, words]))
}
