//! Commands that leave the same data as one that the target lacks, whatever the data was before.
//!
//! A condition such as `NX` or `GT` has no equivalent, since that would depend on the data. What is
//! only bookkeeping is dropped with a note, as it is from a snapshot.

use super::outcome::Outcome;
use crate::aof::item::Command;
use crate::base::value::Value;
use crate::rewrite::stream::{HISTORY, IDEMPOTENCY};
use crate::rewrite::transfer::{NO_ACCESS_TIMES, Totals};
use crate::server::commands::parse::{Feature, Parsed};
use crate::server::commands::{self, syntax::Role};
use crate::server::rules::Target;

const SLOT_IMPORTS: &str = "the commands that track the import of slots are dropped";

/// No entry has a greater ID, so reading from here gives nothing.
const NEAR_LAST_ID: &[u8] = b"18446744073709551615-18446744073709551613";

/// Each option that gives a time, with the command that sets it on a key, and on fields.
const EXPIRIES: [(&str, &[u8], &[u8]); 4] = [
    ("EX", b"EXPIRE", b"HEXPIRE"),
    ("PX", b"PEXPIRE", b"HPEXPIRE"),
    ("EXAT", b"EXPIREAT", b"HEXPIREAT"),
    ("PXAT", b"PEXPIREAT", b"HPEXPIREAT"),
];

type Words<'w> = Vec<&'w [u8]>;

fn words<'w>(start: &[&'w [u8]], rest: &[&'w [u8]]) -> Words<'w> {
    [start, rest].concat()
}

/// What to write in place of a command with a feature that the target lacks.
pub fn without(
    feature: Feature,
    command: &Command,
    target: &Target,
    totals: &mut Totals,
) -> Option<Outcome> {
    let parsed = &commands::parse(command)?;
    match feature {
        _ if parsed.name == "CLUSTER SYNCSLOTS" => dropped(SLOT_IMPORTS, totals),
        Feature::Name => older_command(parsed, target, totals),
        Feature::Option(token) => without_option(parsed, token, totals),
        Feature::OptionBehind(last) => {
            Some(Outcome::replaced(&[words(&parsed.without(last), parsed.option(last)?)]))
        }
        Feature::MoreArguments => with_fewer_arguments(parsed),
        Feature::UpperCase(index) => {
            let (mut words, lower) =
                (parsed.words.clone(), parsed.words[index].to_ascii_lowercase());
            words[index] = &lower;
            Some(Outcome::replaced(&[words]))
        }
        Feature::Value(_) => None,
    }
}

/// What to send in place of a command that a server takes only from its AOF.
#[inline]
pub fn for_client(command: &Command, totals: &mut Totals) -> Option<Outcome> {
    if !(command.is("XADD") || command.is("XTRIM") || command.is("CLUSTER")) {
        return None;
    }

    let parsed = &commands::parse(command)?;
    if parsed.name == "CLUSTER SYNCSLOTS" {
        return dropped(SLOT_IMPORTS, totals);
    }
    // A server logs the ID that it chose, and the exact trim that it made. From a client it takes a
    // producer only with `*`, and a limit only with `~`.
    let is_refused = |token: &&str| {
        matches!(*token, "IDMP" | "IDMPAUTO") || (*token == "LIMIT" && !parsed.has("~"))
    };
    without_option(parsed, parsed.tokens().find(is_refused)?, totals)
}

fn dropped(note: &'static str, totals: &mut Totals) -> Option<Outcome> {
    totals.note_once(note);
    Some(Outcome::replaced(&[]))
}

fn without_option(parsed: &Parsed, token: &str, totals: &mut Totals) -> Option<Outcome> {
    match (parsed.name, token) {
        // These change only the reply, or when memory is freed, or state the default.
        ("FLUSHALL" | "FLUSHDB" | "SCRIPT FLUSH", _) | (_, "CH" | "KEEPREF") => {}
        // A server ignores the limit while it loads.
        ("XADD" | "XTRIM", "LIMIT") => {}
        (_, "ENTRIESREAD" | "ENTRIESADDED" | "MAXDELETEDID") => totals.note_once(HISTORY),
        // A server logs a new entry with its ID. It logs a repeat, which adds nothing, with `*`.
        (_, "IDMP" | "IDMPAUTO") if parsed.all(Role::NewId).eq([b"*"]) => {
            return dropped(IDEMPOTENCY, totals);
        }
        (_, "IDMP" | "IDMPAUTO") => totals.note_once(IDEMPOTENCY),
        (_, "IDLETIME" | "FREQ") => totals.note_once(NO_ACCESS_TIMES),
        ("SET", "EXAT" | "PXAT") if parsed.tokens().all(|other| other == token) => {
            let (expire, _, time) = expiry(parsed)?;
            return Some(Outcome::replaced(&[
                parsed.without(token),
                vec![expire, parsed.words[1], time],
            ]));
        }
        _ => return None,
    }
    Some(Outcome::replaced(&[parsed.without(token)]))
}

/// The commands that set the expiry in an option on a key and on fields, and the time.
fn expiry<'w>(parsed: &Parsed<'w>) -> Option<(&'w [u8], &'w [u8], &'w [u8])> {
    let (token, of_key, of_fields) = EXPIRIES.into_iter().find(|(token, ..)| parsed.has(token))?;
    let time = parsed.option(token)?[1];
    // With any other time the command fails, and sets nothing.
    Value::Bytes(time).as_int().filter(|&time| time > 0).map(|_| (of_key, of_fields, time))
}

fn with_fewer_arguments(parsed: &Parsed) -> Option<Outcome> {
    let [name, key, ref rest @ ..] = parsed.words[..] else { return None };
    let count = || Value::Bytes(rest[0]).as_int().filter(|count| (0..i64::MAX).contains(count));
    let trim = |start: i64, stop: i64| {
        let (start, stop) = (start.to_string(), stop.to_string());
        Outcome::replaced(&[vec![b"LTRIM", key, start.as_bytes(), stop.as_bytes()]])
    };

    match parsed.name {
        "LPOP" => Some(trim(count()?, -1)),
        "RPOP" => Some(trim(0, -1 - count()?)),
        "HSET" => Some(Outcome::replaced(&[words(&[b"HMSET", key], rest)])),
        "LPUSHX" | "RPUSHX" => {
            Some(Outcome::replaced(&Vec::from_iter(rest.iter().map(|&item| vec![name, key, item]))))
        }
        _ => None,
    }
}

fn older_command(parsed: &Parsed, target: &Target, totals: &mut Totals) -> Option<Outcome> {
    let arguments = &parsed.words[1..];
    let key = parsed.all(Role::Key).next().unwrap_or_default();
    let has_only = |allowed: &[&str]| parsed.tokens().all(|token| allowed.contains(&token));
    let listed =
        |token| parsed.option(token).map(|option| &option[2..]).filter(|list| !list.is_empty());
    // Where no field can have an expiry, there is none to keep or to remove.
    let has_field_expiries =
        || commands::since("HPERSIST key FIELDS 1 field").includes(target.server);

    Some(Outcome::replaced(&match parsed.name {
        "UNLINK" => vec![words(&[b"DEL"], arguments)],
        "RESTORE-ASKING" => vec![words(&[b"RESTORE"], arguments)],
        "LMOVE" if parsed.tokens().eq(["RIGHT", "LEFT"]) => {
            vec![words(&[b"RPOPLPUSH"], &arguments[..2])]
        }
        "XDELEX" if has_only(&["KEEPREF", "IDS"]) => vec![words(&[b"XDEL", key], listed("IDS")?)],
        "HGETDEL" => vec![words(&[b"HDEL", key], listed("FIELDS")?)],
        "HPERSIST" if !has_field_expiries() => Vec::new(),
        "FUNCTION DELETE" | "FUNCTION FLUSH" | "SPUBLISH" => Vec::new(),
        "XCFGSET" | "XIDMPRECORD" => return dropped(IDEMPOTENCY, totals),
        "XGROUP CREATECONSUMER" => {
            let read = words(&[b"XREADGROUP", b"GROUP"], &arguments[2..]);
            vec![words(&read, &[b"STREAMS", key, NEAR_LAST_ID])]
        }
        "HSETEX"
            if has_only(&["FIELDS"])
                || (has_only(&["FIELDS", "KEEPTTL"]) && !has_field_expiries()) =>
        {
            vec![words(&[b"HSET", key], listed("FIELDS")?)]
        }
        "HSETEX" if has_only(&["FIELDS", "EX", "PX", "EXAT", "PXAT"]) => {
            let (_, expire, time) = expiry(parsed)?;
            let mut set_expiry = vec![expire, key, time, b"FIELDS", parsed.option("FIELDS")?[1]];
            set_expiry.extend(listed("FIELDS")?.iter().step_by(2));
            vec![words(&[b"HSET", key], listed("FIELDS")?), set_expiry]
        }
        "MSETEX" if !parsed.has("NX") && !parsed.has("XX") => {
            let pairs = &arguments[1..=2 * parsed.all(Role::Key).count()];
            let mut commands = Vec::new();
            for pair in pairs.chunks(2) {
                commands.push(words(&[b"SET"], &[pair, &arguments[1 + pairs.len()..]].concat()));
            }
            commands
        }
        _ => return None,
    }))
}
