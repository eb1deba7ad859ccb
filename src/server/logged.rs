//! The commands that servers write to an AOF: since when each exists, and which words are keys.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::refusals::{ALWAYS, NONE, Since, both, inherited, redis};
use super::rules::Target;
use crate::aof::item::Command;
use crate::base::fault::{Code, Fault};
use crate::base::finding::{Finding, Load};
use crate::base::text::{counted, label, preview};

/// Which words of a command are keys. Its name is word 0.
#[derive(Clone, Copy, PartialEq)]
enum Keys {
    Nothing,
    Word(usize),
    FirstTwo,
    From(usize),
    /// Every other word from the first.
    Pairs,
    /// As many as this word says, right after it.
    Counted(usize),
    CountedPairs,
    /// The first word, and then as `Counted(2)`.
    FirstAndCounted,
    /// The first word, and the one after `STORE` or `STOREDIST`.
    FirstAndStore,
    /// Half of the words after `STREAMS`.
    Streams,
}

#[rustfmt::skip]
const COMMANDS: [(Since, Keys, &str); 39] = {
    use Keys::*;
    const FIRST: Keys = Word(1);
    [
        (ALWAYS, Nothing, "SELECT MULTI EXEC FLUSHALL FLUSHDB SCRIPT PUBLISH PING"),
        (ALWAYS, FIRST, "SET SETNX SETEX PSETEX GETSET APPEND SETBIT SETRANGE INCR INCRBY \
            INCRBYFLOAT DECR DECRBY EXPIRE EXPIREAT PEXPIRE PEXPIREAT PERSIST MOVE RESTORE LPUSH \
            LPUSHX RPUSH RPUSHX LINSERT LPOP RPOP LREM LSET LTRIM SADD SPOP SREM HSET HSETNX \
            HMSET HDEL HINCRBY HINCRBYFLOAT ZADD ZINCRBY ZREM ZREMRANGEBYRANK ZREMRANGEBYSCORE"),
        (ALWAYS, FirstTwo, "RENAME RENAMENX RPOPLPUSH BRPOPLPUSH SMOVE"),
        (ALWAYS, From(1), "DEL SDIFFSTORE SINTERSTORE SUNIONSTORE"),
        (ALWAYS, From(2), "BITOP"),
        (ALWAYS, Pairs, "MSET MSETNX"),
        (ALWAYS, Counted(2), "EVAL EVALSHA"),
        (ALWAYS, FirstAndCounted, "ZINTERSTORE ZUNIONSTORE"),
        (ALWAYS, FirstAndStore, "SORT"),
        (inherited(2, 8), FIRST, "PFADD ZREMRANGEBYLEX"),
        (inherited(2, 8), From(1), "PFCOUNT PFMERGE"),
        (inherited(2, 8), Word(2), "PFDEBUG"),
        (inherited(3, 0), FIRST, "RESTORE-ASKING"),
        (inherited(3, 2), FIRST, "BITFIELD GEOADD"),
        (inherited(3, 2), FirstAndStore, "GEORADIUS GEORADIUSBYMEMBER"),
        (inherited(4, 0), Nothing, "SWAPDB"),
        (inherited(4, 0), From(1), "UNLINK"),
        (inherited(5, 0), FIRST, "XACK XADD XCLAIM XDEL XSETID XTRIM ZPOPMAX ZPOPMIN"),
        (inherited(5, 0), Word(2), "XGROUP"),
        (inherited(5, 0), Streams, "XREADGROUP"),
        (inherited(6, 2), FIRST, "GETDEL GETEX XAUTOCLAIM"),
        (inherited(6, 2), FirstTwo, "COPY LMOVE BLMOVE GEOSEARCHSTORE ZRANGESTORE"),
        (inherited(6, 2), FirstAndCounted, "ZDIFFSTORE"),
        (inherited(7, 0), Nothing, "FUNCTION SPUBLISH"),
        (inherited(7, 0), Counted(1), "LMPOP ZMPOP"),
        (inherited(7, 0), Counted(2), "FCALL"),
        (both((7, 4), (9, 0)), FIRST, "HEXPIRE HEXPIREAT HPEXPIRE HPEXPIREAT HPERSIST"),
        (both((8, 0), (9, 0)), FIRST, "HGETEX HSETEX"),
        (both((8, 0), (9, 1)), FIRST, "HGETDEL"),
        (both((8, 4), (9, 1)), CountedPairs, "MSETEX"),
        (both(NONE, (9, 0)), FIRST, "DELIFEQ"),
        (redis(8, 0), FIRST, "VADD VREM VSETATTR"),
        (redis(8, 2), FIRST, "XACKDEL XDELEX"),
        (redis(8, 4), FIRST, "DELEX"),
        (redis(8, 4), Nothing, "TRIMSLOTS"),
        (redis(8, 6), FIRST, "XCFGSET XIDMPRECORD"),
        (redis(8, 8), FIRST, "ARDEL ARDELRANGE ARINSERT ARMSET ARRING ARSEEK ARSET INCREX XNACK"),
        (redis(8, 10), FirstTwo, "LMOVEM BLMOVEM"),
        (redis(8, 10), Word(2), "HIMPORT"),
    ]
};

/// The fewest words that each command takes, with its name, where that is more than one.
#[rustfmt::skip]
const LEAST_WORDS: [(usize, &str); 7] = [
    (2, "BITFIELD DECR DEL DELEX FUNCTION GETDEL GETEX HIMPORT INCR INCREX LPOP PERSIST PFADD \
        PFCOUNT PFMERGE RPOP SCRIPT SELECT SORT SPOP UNLINK XCFGSET XGROUP XTRIM ZPOPMAX \
        ZPOPMIN"),
    (3, "APPEND ARDEL ARINSERT ARSEEK COPY DECRBY DELIFEQ EVAL EVALSHA EXPIRE EXPIREAT FCALL \
        GETSET HDEL INCRBY INCRBYFLOAT LPUSH LPUSHX MOVE MSET MSETNX PEXPIRE PEXPIREAT PFDEBUG \
        PUBLISH RENAME RENAMENX RPOPLPUSH RPUSH RPUSHX SADD SDIFFSTORE SET SETNX SINTERSTORE \
        SPUBLISH SREM SUNIONSTORE SWAPDB VREM XDEL XSETID ZREM"),
    (4, "ARDELRANGE ARMSET ARRING ARSET BITOP BRPOPLPUSH HINCRBY HINCRBYFLOAT HMSET HSET HSETNX \
        LMPOP LREM LSET LTRIM MSETEX PSETEX RESTORE RESTORE-ASKING SETBIT SETEX SETRANGE SMOVE \
        VSETATTR XACK ZADD ZDIFFSTORE ZINCRBY ZINTERSTORE ZMPOP ZREMRANGEBYLEX ZREMRANGEBYRANK \
        ZREMRANGEBYSCORE ZUNIONSTORE"),
    (5, "GEOADD GEORADIUSBYMEMBER HGETDEL HGETEX HPERSIST LINSERT LMOVE LMOVEM TRIMSLOTS VADD \
        XADD XDELEX XIDMPRECORD ZRANGESTORE"),
    (6, "BLMOVE BLMOVEM GEORADIUS HEXPIRE HEXPIREAT HPEXPIRE HPEXPIREAT HSETEX XACKDEL \
        XAUTOCLAIM XCLAIM"),
    (7, "XNACK XREADGROUP"),
    (8, "GEOSEARCHSTORE"),
];

/// Options that are newer than their commands, with the words among which each may stand.
const OPTIONS: [(&str, &str, std::ops::Range<usize>, Since); 10] = [
    ("SET", "KEEPTTL", 3..7, inherited(6, 0)),
    ("SET", "PXAT", 3..7, inherited(6, 2)),
    ("XTRIM", "MINID", 2..3, inherited(6, 2)),
    ("XADD", "MINID", 2..4, inherited(6, 2)),
    ("XADD", "NOMKSTREAM", 2..3, inherited(6, 2)),
    ("XGROUP", "CREATECONSUMER", 1..2, inherited(6, 2)),
    ("XGROUP", "ENTRIESREAD", 5..7, inherited(7, 0)),
    ("XSETID", "ENTRIESADDED", 3..6, inherited(7, 0)),
    ("XADD", "IDMP", 2..5, redis(8, 6)),
    ("XADD", "IDMPAUTO", 2..5, redis(8, 6)),
];

/// Notes, and AOFs of several files.
pub const NOTES_AND_FOLDERS: Since = inherited(7, 0);

/// An AOF that starts with a snapshot.
pub const PREAMBLES: Since = inherited(4, 0);

const LONGEST_NAME: usize = 24;

#[derive(Clone, Copy)]
struct Known {
    since: Since,
    keys: Keys,
    least_words: usize,
}

#[inline]
fn find(name: &[u8]) -> Option<Known> {
    type Table = HashMap<&'static [u8], Known, foldhash::fast::RandomState>;
    static TABLE: LazyLock<Table> = LazyLock::new(|| {
        let mut table = Table::default();
        for (since, keys, names) in COMMANDS {
            let known = Known { since, keys, least_words: 1 };
            table.extend(names.split(' ').map(|name| (name.as_bytes(), known)));
        }

        for (least, names) in LEAST_WORDS {
            for name in names.split(' ') {
                table.entry(name.as_bytes()).and_modify(|known| known.least_words = least);
            }
        }
        table
    });

    let mut room = [0; LONGEST_NAME];
    let upper = room.get_mut(..name.len())?;
    upper.copy_from_slice(name);
    upper.make_ascii_uppercase();
    TABLE.get(&upper[..]).copied()
}

/// A server does not count the words of a command that it loads, and may crash on too few.
pub fn too_short(command: &Command, offset: u64) -> Option<Fault> {
    let least = find(command.name)?.least_words;
    (command.count < least).then(|| {
        let found =
            format!("{} with {}", label(command.name, 40), counted(command.count as u64, "word"));
        Fault::new(Code::Command, offset, "command", found, format!("at least {least}"))
    })
}

/// Whether it changes every key of a database, and names none.
pub fn changes_whole_database(command: &Command) -> bool {
    ["FLUSHALL", "FLUSHDB", "SWAPDB"].iter().any(|name| command.is(name))
}

/// Modules put a dot in the names of their commands, by custom.
fn is_of_module(name: &[u8]) -> bool {
    name.contains(&b'.') && name.iter().all(u8::is_ascii_graphic)
}

/// Whether a server could have logged a command of this name.
pub fn is_plausible(name: &[u8]) -> bool {
    find(name).is_some() || is_of_module(name)
}

/// The words of a command that are keys. Of an unknown one, the first argument is taken for that.
#[cfg(feature = "cli")]
pub fn keys<'a>(command: &Command<'a>) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    let count =
        |index| command.number(index).and_then(|number| usize::try_from(number).ok()).unwrap_or(0);
    let after = |names: &[&str]| {
        let is_one =
            |word: &[u8]| names.iter().any(|name| word.eq_ignore_ascii_case(name.as_bytes()));
        command.words().skip(2).position(is_one).map_or(command.count, |index| index + 3)
    };

    // Whether the first argument is one, and then where a run of them starts, its length and step.
    let (has_first, start, length, step) = match find(command.name)
        .map_or(Keys::Word(1), |known| known.keys)
    {
        Keys::Nothing => (false, 0, 0, 1),
        Keys::Word(index) => (false, index, 1, 1),
        Keys::FirstTwo => (false, 1, 2, 1),
        Keys::From(index) => (false, index, usize::MAX, 1),
        Keys::Pairs => (false, 1, usize::MAX, 2),
        Keys::Counted(index) => (false, index + 1, count(index), 1),
        Keys::CountedPairs => (false, 2, count(1), 2),
        Keys::FirstAndCounted => (true, 3, count(2), 1),
        Keys::FirstAndStore => (true, after(&["STORE", "STOREDIST"]), 1, 1),
        Keys::Streams => (false, after(&["STREAMS"]), (command.count - after(&["STREAMS"])) / 2, 1),
    };

    let first = command.words().nth(1).filter(|_| has_first);
    first.into_iter().chain(command.words().skip(start).step_by(step).take(length))
}

/// What `target` makes of a valid command at `offset`. With no target, only an odd name is
/// remarked.
#[inline]
pub fn judge(command: &Command, offset: u64, target: Option<&Target>) -> Option<Finding> {
    let known = find(command.name);
    if known.is_some_and(|known| command.count < known.least_words) {
        return too_short(command, offset)
            .map(|fault| Finding::error(fault).with_load(Load::Unknown));
    }

    match target {
        Some(target) => judge_for(command, offset, known.map(|known| known.since), target),
        None if known.is_some() || is_of_module(command.name) => None,
        None => {
            let (found, expected) = (preview(command.name, 40), "one that servers log");
            Some(Finding::warning(Fault::new(
                Code::UnknownCommand,
                offset,
                "command",
                found,
                expected,
            )))
        }
    }
}

fn judge_for(
    command: &Command,
    offset: u64,
    since: Option<Since>,
    target: &Target,
) -> Option<Finding> {
    let Target { server, settings } = target;
    let fault = |code, found: String, expected: String| {
        Fault::new(code, offset, "command", found, expected)
    };
    let lacked = |found| fault(Code::TargetCommand, found, format!("one that {server} has"));
    let name = || label(command.name, 40);

    let Some(since) = since else {
        return match settings.renamed.iter().any(|[_, new]| command.is(new)) {
            true => None,
            false if !is_of_module(command.name) => {
                Some(Finding::error(lacked(name())).with_load(Load::Unknown))
            }
            false => {
                let fault =
                    fault(Code::NeedsModule, name(), "one of a module that is loaded".into())
                        .with_hint("if it is, pass --set loadmodule=NAME");
                Some(match settings.modules.is_empty() {
                    true => Finding::error(fault),
                    false => Finding::note(fault).with_load(Load::Unknown),
                })
            }
        };
    };

    if !since.includes(server) {
        return Some(Finding::error(lacked(name())));
    }
    if settings.renamed.iter().any(|[old, _]| command.is(old)) {
        return Some(Finding::error(lacked(name() + ", which rename-command takes away")));
    }
    if command.is("SELECT") {
        let missing = target.database(command.number(1)?.try_into().ok()?, offset)?;
        return Some(Finding::error(missing).with_load(Load::Unknown));
    }

    // A server loads a command with an option that it lacks, and the command then does nothing.
    let (_, option, ..) = OPTIONS.iter().find(|(name, option, among, since)| {
        let mut words = command.words().take(among.end).skip(among.start);
        command.is(name)
            && !since.includes(server)
            && words.any(|word| word.eq_ignore_ascii_case(option.as_bytes()))
    })?;
    Some(Finding::error(lacked(format!("{} with {option}", name()))).with_load(Load::Passes))
}
