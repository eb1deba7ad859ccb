//! Finds the row of a command, and answers the common questions about it.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::parse::{Parsed, Piece};
use super::syntax::{self, Role, Syntax};
use super::table;
use crate::aof::item::{self, Command};
use crate::rdb::read::resp;
use crate::server::refusals::{ALWAYS, NEVER, Since, inherited};

/// Notes, and AOFs of several files.
pub const NOTES_AND_FOLDERS: Since = inherited(7, 0);

/// An AOF that starts with a snapshot.
pub const PREAMBLES: Since = inherited(4, 0);

/// For each first word, by its `name_hash`: its one command, or all its subcommands.
type Table = HashMap<u64, Vec<Syntax>, foldhash::fast::RandomState>;

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    let mut by_name = Table::default();
    for (names, arguments) in table::ROWS {
        for syntax in syntax::of_row(names, arguments).expect("a test reads every row") {
            by_name.entry(name_hash(syntax.first_word.as_bytes())).or_default().push(syntax);
        }
    }
    by_name
});

/// The same in upper and lower case. Making a copy in upper case would take a tenth of `check`.
#[inline(always)]
fn name_hash(name: &[u8]) -> u64 {
    name.iter().fold(0, |hash: u64, byte| hash.rotate_left(5) ^ u64::from(byte & 0x1f))
}

#[inline(always)]
pub(super) fn rows(name: &[u8]) -> Option<&'static [Syntax]> {
    let rows = TABLE.get(&name_hash(name))?;
    name.eq_ignore_ascii_case(rows[0].first_word.as_bytes()).then_some(rows)
}

/// The one of `rows` that has the command's subcommand, if they have those.
#[inline]
pub(super) fn row_among(rows: &'static [Syntax], command: &Command) -> Option<&'static Syntax> {
    rows.iter().find(|row| {
        let Some(subcommand) = row.subcommand else { return true };
        command.words().nth(1).is_some_and(|word| word.eq_ignore_ascii_case(subcommand.as_bytes()))
    })
}

#[inline]
pub fn syntax_of(command: &Command) -> Option<&'static Syntax> {
    row_among(rows(command.name)?, command)
}

/// `None` unless the command is in the table, and fits its grammar.
pub fn parse<'a>(command: &Command<'a>) -> Option<Parsed<'a>> {
    syntax_of(command)?.parse(command).ok()
}

/// The first releases that take a command such as `example`, whose words have spaces between them.
pub fn since(example: &str) -> Since {
    let mut bytes = Vec::new();
    resp::write_command(&mut bytes, &Vec::from_iter(example.split(' ').map(str::as_bytes)), 0);
    let Ok((_, command)) = item::command(&bytes) else { return NEVER };

    let mut all = ALWAYS;
    let read = syntax_of(&command).map(|syntax| {
        syntax.read(&command, |piece| {
            if let Piece::Needs(since, _) = piece {
                all = all.and(since);
            }
        })
    });
    if read == Some(Ok(())) { all } else { NEVER }
}

/// Modules put a dot in the names of their commands, by custom.
pub fn is_of_module(name: &[u8]) -> bool {
    name.contains(&b'.') && name.iter().all(u8::is_ascii_graphic)
}

/// Whether a server could have logged a command of this name.
pub fn is_plausible(name: &[u8]) -> bool {
    rows(name).is_some() || is_of_module(name)
}

/// Whether it deletes or moves all the keys of a database or a slot, and names none of them.
pub fn is_flush(command: &Command) -> bool {
    ["FLUSHALL", "FLUSHDB", "SWAPDB", "TRIMSLOTS"].iter().any(|name| command.is(name))
        || (command.is("CLUSTER")
            && syntax_of(command).is_some_and(|row| row.name == "CLUSTER FLUSHSLOT"))
}

/// Whether it runs Lua, which may do anything.
pub fn runs_script(command: &Command) -> bool {
    ["EVAL", "EVALSHA", "FCALL"].iter().any(|name| command.is(name))
}

/// Calls `each` with the words that are keys. Returns whether the command is understood. If it is
/// not in the table, its first argument is taken for its key.
#[inline]
pub fn each_key<'a>(command: &Command<'a>, mut each: impl FnMut(&'a [u8])) -> bool {
    let Some(rows) = rows(command.name) else {
        command.words().skip(1).take(1).for_each(each);
        return false;
    };
    if rows[0].is_plain_with(command.count) {
        command.words().nth(1).into_iter().for_each(each);
        return true;
    }

    let take = |piece| {
        if let Piece::Argument { role: Role::Key, word, .. } = piece {
            each(word);
        }
    };
    row_among(rows, command).is_some_and(|syntax| syntax.read(command, take).is_ok())
}

/// The first word that is a key.
pub fn first_key<'a>(command: &Command<'a>) -> Option<&'a [u8]> {
    let mut first = None;
    each_key(command, |key| _ = first.get_or_insert(key));
    first
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::server::refusals::{both, redis};

    #[test]
    fn every_row_is_in_the_notation() {
        for (names, arguments) in table::ROWS {
            for Syntax { first_word, .. } in syntax::of_row(names, arguments).expect(names) {
                assert!(rows(first_word.as_bytes()).is_some(), "{first_word} has another's hash");
            }
        }
    }

    /// The releases are those in the history of each command's documentation.
    #[test]
    fn a_command_is_as_new_as_its_newest_word() {
        for (example, first) in [
            ("set k v ex 5 nx", ALWAYS),
            ("SET k v KEEPTTL GET", inherited(6, 2)),
            ("SET k v IFEQ old", both((8, 4), (8, 1))),
            ("HSET k f v f v", inherited(4, 0)),
            ("HPEXPIREAT k 5 LT FIELDS 2 LT FIELDS", both((7, 4), (9, 0))),
            ("HPEXPIREAT k 5 FIELDS 1 f LT", redis(8, 4)),
            ("XADD k MAXLEN = 5 1-1 LIMIT KEEPREF", inherited(5, 0)),
            ("SET k v NX XX", NEVER),
            ("SET k v PXAT", NEVER),
            ("MSET k v k", NEVER),
            ("ZUNIONSTORE z 99999999999 a", NEVER),
            ("XGROUP HELP", NEVER),
        ] {
            assert_eq!(since(example), first, "{example}");
        }
    }
}
