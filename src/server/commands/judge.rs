//! What a server makes of a logged command.
//!
//! A server that loads an AOF stops at a name that it lacks. It throws away any other error, so a
//! command with an unknown option does nothing, and the server starts without that data.

use super::lookup::{is_of_module, row_among, rows};
use super::parse::{Feature, Mismatch, Piece};
use super::syntax::{Role, Syntax, Time};
use crate::aof::item::Command;
use crate::base::fault::{Code, Fault};
use crate::base::finding::{Finding, Load};
use crate::base::text::{counted, label, preview};
use crate::base::value::Value;
use crate::server::modules::Presence;
use crate::server::refusals::{LAST_FIELD_EXPIRY_IN_COMMAND, NONE, Since, both, inherited};
use crate::server::rules::Target;

/// Why a command may not do on a server what it did where it was logged.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Problem {
    /// No release has this name.
    UnknownName,
    UnknownSubcommand,
    /// It is a module's command, so its arguments are not known.
    OfModule,
    /// It has fewer words than this.
    TooShort(usize),
    /// No release takes these arguments.
    Arguments(Mismatch),
    /// Other releases take it, and the target does not.
    Lacks(Feature),
    Renamed,
    NeedsCluster,
    NoDatabase(u64),
}

/// What a command is, as far as the table tells.
pub struct Reading<'a> {
    pub problem: Option<Problem>,
    /// The index of the word that is a payload or a library, with its role and its bytes.
    pub stored: Option<(usize, Role, &'a [u8])>,
}

/// With no target, only what no release takes is a problem.
#[inline]
pub fn read<'a>(command: &Command<'a>, target: Option<&Target>) -> Reading<'a> {
    let only = |problem| Reading { problem: Some(problem), stored: None };
    let renamed = target.map_or(&[][..], |target| &target.settings.renamed);
    let old_name = renamed.iter().find(|[_, new]| command.is(new)).map(|[old, _]| old.as_bytes());

    let Some(rows) = rows(old_name.unwrap_or(command.name)) else {
        return only(if is_of_module(command.name) {
            Problem::OfModule
        } else {
            Problem::UnknownName
        });
    };
    let syntax = match row_among(rows, command) {
        Some(syntax) if command.count >= syntax.least_words => syntax,
        Some(syntax) => return only(Problem::TooShort(syntax.least_words)),
        None if command.count == 1 => return only(Problem::TooShort(2)),
        None => return only(Problem::UnknownSubcommand),
    };

    let is_known = target.is_none_or(|target| syntax.since.includes(target.server));
    let mut reading = match is_known && syntax.is_plain_with(command.count) {
        true => Reading { problem: None, stored: None },
        false => read_arguments(syntax, command, target),
    };
    if old_name.is_none() && renamed.iter().any(|[old, _]| command.is(old)) {
        reading.problem = Some(Problem::Renamed);
    }
    reading
}

#[inline]
fn read_arguments<'a>(
    syntax: &Syntax,
    command: &Command<'a>,
    target: Option<&Target>,
) -> Reading<'a> {
    let (mut problem, mut stored) = (None, None);
    let mut has_get_or_nx = [false; 2];

    let read = syntax.read(command, |piece| {
        if let Piece::Argument { index, role: role @ (Role::Payload | Role::Library), word } = piece
        {
            stored = Some((index, role, word));
        }
        let Some(target) = target.filter(|_| problem.is_none()) else { return };

        let needed = match piece {
            Piece::Needs(since, feature) => Some((since, feature)),
            Piece::Argument { role: Role::Database, word, .. } => {
                let db = Value::Bytes(word).as_int().and_then(|db| u64::try_from(db).ok());
                problem = db.filter(|&db| db >= target.databases()).map(Problem::NoDatabase);
                None
            }
            Piece::Argument { role, word, .. } => needed_for_value(syntax, role, word),
            Piece::Option { token: token @ ("GET" | "NX"), .. } if syntax.name == "SET" => {
                has_get_or_nx[usize::from(token == "NX")] = true;
                (has_get_or_nx == [true; 2])
                    .then_some((inherited(7, 0), Feature::Value("both NX and GET")))
            }
            Piece::Option { token: "M" | "KM" | "FT" | "MI", words } => {
                let unit = command.words().nth(words.start).unwrap_or_default();
                let is_upper = unit.iter().any(u8::is_ascii_uppercase);
                is_upper.then_some((inherited(7, 0), Feature::UpperCase(words.start)))
            }
            Piece::Option { .. } => None,
        };
        if let Some((_, feature)) = needed.filter(|(since, _)| !since.includes(target.server)) {
            problem = Some(Problem::Lacks(feature));
        }
    });

    let lacks_cluster = |target: &Target| {
        !target.settings.is_cluster() && matches!(syntax.name, "CLUSTER FLUSHSLOT" | "TRIMSLOTS")
    };
    let problem = match read {
        Err(_) if problem == Some(Problem::Lacks(Feature::Name)) => problem,
        Err(mismatch) => Some(Problem::Arguments(mismatch)),
        Ok(()) => problem.or(target.is_some_and(lacks_cluster).then_some(Problem::NeedsCluster)),
    };
    Reading { problem, stored: stored.filter(|_| read.is_ok()) }
}

/// The values that only some releases take.
fn needed_for_value(syntax: &Syntax, role: Role, word: &[u8]) -> Option<(Since, Feature)> {
    match role {
        Role::NewId if word.ends_with(b"-*") => {
            Some((inherited(7, 0), Feature::Value("an ID that ends in -*")))
        }
        Role::Expiry(Time { unit_ms, .. }) if syntax.expires_fields() => {
            let at_ms = Value::Bytes(word).as_int()?.saturating_mul(unit_ms);
            let feature = Feature::Value("an expiry after the year 4199");
            (at_ms > LAST_FIELD_EXPIRY_IN_COMMAND).then_some((both(NONE, (9, 0)), feature))
        }
        _ => None,
    }
}

/// The name of a command for people, with its subcommand if it has those.
pub fn full_name(command: &Command) -> String {
    let has_subcommands = rows(command.name).is_some_and(|rows| rows[0].subcommand.is_some());
    let words = command.words().take(if has_subcommands { 2 } else { 1 });
    Vec::from_iter(words.map(|word| label(&word.to_ascii_uppercase(), 40))).join(" ")
}

impl Problem {
    /// The command and what is wrong with it, such as "SET with KEEPTTL".
    pub fn describe(self, command: &Command) -> String {
        let name = full_name(command);
        match self {
            Self::UnknownName
            | Self::UnknownSubcommand
            | Self::OfModule
            | Self::Lacks(Feature::Name) => name,
            Self::TooShort(_) => format!("{name} with {}", counted(command.count as u64, "word")),
            Self::Arguments(Mismatch(index)) => match command.words().nth(index) {
                Some(word) => format!("{name} with {} as word {}", preview(word, 40), index + 1),
                None => format!("{name} with a word missing"),
            },
            Self::Lacks(Feature::Option(what) | Feature::Value(what)) => {
                format!("{name} with {what}")
            }
            Self::Lacks(Feature::UpperCase(_)) => format!("{name} with a unit in upper case"),
            Self::Lacks(Feature::MoreArguments) => format!("{name} with this many arguments"),
            Self::Lacks(Feature::OptionBehind(last)) => {
                format!("{name} with an option after {last}")
            }
            Self::Renamed => format!("{name}, which rename-command takes away"),
            Self::NeedsCluster => format!("{name}, which only a cluster node runs"),
            Self::NoDatabase(db) => format!("{name} of database {db}"),
        }
    }

    /// The same for all commands of one name that have one problem, so that they can be counted.
    pub fn kind(self, command: &Command) -> Vec<u8> {
        let general = match self {
            Self::Arguments(_) => Self::Arguments(Mismatch(usize::MAX)),
            Self::TooShort(_) | Self::NoDatabase(_) => Self::Arguments(Mismatch(0)),
            other => other,
        };
        general.describe(command).into()
    }

    /// What `check` says of it.
    pub fn finding(
        self,
        command: &Command,
        offset: u64,
        target: Option<&Target>,
    ) -> Option<Finding> {
        let fault = |code, expected: &str| {
            Fault::new(code, offset, "command", self.describe(command), expected)
        };
        let target = match (self, target) {
            // A server does not count the words of a command that it loads, and may crash on too
            // few.
            (Self::TooShort(least), _) => {
                let fault = fault(Code::Command, &format!("at least {least}"));
                return Some(Finding::error(fault).with_load(Load::Unknown));
            }
            (Self::OfModule, None) => {
                return Some(Finding::note(fault(
                    Code::NeedsModule,
                    "one that zinspect can check",
                )));
            }
            (_, None) => {
                return Some(Finding::warning(fault(Code::UnknownCommand, "one that servers log")));
            }
            (_, Some(target)) => target,
        };

        let lacked =
            Finding::error(fault(Code::TargetCommand, &format!("one that {} has", target.server)));
        let has_first_word =
            |rows: &[Syntax]| rows.iter().any(|row| row.since.includes(target.server));
        Some(match self {
            Self::OfModule => {
                let fault = fault(Code::NeedsModule, "one of a module that is loaded")
                    .with_hint("if it is, pass --set loadmodule=NAME");
                match target.module_of_command(command.name) {
                    Presence::Missing => Finding::error(fault),
                    Presence::Loaded | Presence::Unknown => {
                        Finding::note(fault).with_load(Load::Unknown)
                    }
                }
            }
            Self::NoDatabase(db) => {
                Finding::error(target.database(db, offset)?).with_load(Load::Unknown)
            }
            // Before 7.0, a subcommand is only an argument.
            Self::Lacks(Feature::Name)
                if target.server.release < (7, 0)
                    && (command.is("CLUSTER")
                        || rows(command.name).is_some_and(has_first_word)) =>
            {
                lacked.with_load(Load::Passes)
            }
            Self::Lacks(Feature::Name) | Self::Renamed => lacked,
            Self::Lacks(_) | Self::NeedsCluster => lacked.with_load(Load::Passes),
            Self::UnknownName
            | Self::UnknownSubcommand
            | Self::Arguments(_)
            | Self::TooShort(_) => lacked.with_load(Load::Unknown),
        })
    }
}
