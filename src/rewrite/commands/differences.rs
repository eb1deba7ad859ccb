//! Where servers differ over a field whose expiry has passed by the time its AOF is loaded.
//!
//! Valkey still sees such a field, as every server still sees such a key. Redis takes it for
//! absent, even in its own AOF, but lets a later command give it more time.

use super::outcome::Outcome;
use crate::aof::item::Command;
use crate::rewrite::transfer::Totals;
use crate::server::commands;
use crate::server::refusals::{LAST_FIELD_EXPIRY_IN_COMMAND, redis};
use crate::server::releases::{Family, Server};

const KEEPTTL: &str = "valkey-9.0 makes a field permanent if HSETEX KEEPTTL meets it after its \
    expiry has passed. To avoid that, let the old server rewrite its AOF first";

/// What to write so that a command from `writer` does the same on `server`. `None` keeps it.
#[inline]
pub fn adjust(
    command: &Command,
    writer: Option<Family>,
    server: &Server,
    totals: &mut Totals,
) -> Option<Outcome> {
    if (server.family, server.release) == (Family::Valkey, (9, 0)) && command.is("HSETEX") {
        commands::parse(command).filter(|parsed| parsed.has("KEEPTTL"))?;
        totals.note_once(KEEPTTL);
    }
    if writer != Some(Family::Valkey) || !redis(7, 4).includes(server) || !command.is("HPERSIST") {
        return None;
    }

    let words = commands::parse(command)?.words;
    let never = LAST_FIELD_EXPIRY_IN_COMMAND.to_string();
    let extend = [&[b"HPEXPIREAT", words[1], never.as_bytes(), b"XX"], &words[2..]].concat();
    Some(Outcome::replaced(&[extend, words]))
}
