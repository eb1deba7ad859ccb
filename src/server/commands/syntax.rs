//! The grammar of one command, read from its row in the table.
//!
//! | Notation | Meaning |
//! |---|---|
//! | `key`, `value` | One word. The names in [`Role::named`] have a meaning, and others do not |
//! | `count?` | One last word that may be absent |
//! | `{field value}` | These words, once or more. `any{..}` also allows none |
//! | `n{key}` | A count, and then these words that many times. `same{..}` uses the last count |
//! | `half{key}` | Half of the words that are left |
//! | `[NX \| EX in_s]` | At most one of these options, which may be repeated |
//! | `(LEFT \| RIGHT)` | Exactly one of these options |
//! | `;` | Groups of options that follow each other may come in any order, unless this is between |
//! | `@6.2`, `@r8.4,v9.0` | The first release with it. A bare number is from before the fork |
//!
//! After `{..}`, a release is the first that takes the words more than once. After `(..)`, it is
//! the first that takes other options behind that group.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_while1};
use nom::character::complete::{char, one_of, space0, u32 as number};
use nom::combinator::{all_consuming, opt, success, value};
use nom::multi::{many0, many1, separated_list1};
use nom::sequence::{delimited, preceded, separated_pair, terminated};
use nom::{IResult, Parser};

use crate::server::refusals::{ALWAYS, NONE, Since, both, inherited};

/// What one word of a command is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Key,
    Database,
    /// What `DUMP` or `FUNCTION DUMP` gave.
    Payload,
    /// The code of a function library.
    Library,
    Expiry(Time),
    /// The expiry of `RESTORE`, in milliseconds. It is 0 for none, and absolute with `ABSTTL`.
    RestoreExpiry,
    /// The ID of a new entry in a stream.
    NewId,
    Other,
}

/// How an expiry is given.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Time {
    pub is_absolute: bool,
    /// How many milliseconds one unit has.
    pub unit_ms: i64,
}

impl Role {
    fn named(name: &str) -> Self {
        let expiry = |is_absolute, unit_ms| Self::Expiry(Time { is_absolute, unit_ms });
        match name {
            "key" => Self::Key,
            "db" => Self::Database,
            "payload" => Self::Payload,
            "library" => Self::Library,
            "at_ms" => expiry(true, 1),
            "at_s" => expiry(true, 1000),
            "in_ms" => expiry(false, 1),
            "in_s" => expiry(false, 1000),
            "ttl" => Self::RestoreExpiry,
            "new_id" => Self::NewId,
            _ => Self::Other,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Times {
    OnceOrMore,
    Any,
    Counted,
    AsLastCounted,
    HalfOfTheRest,
}

#[derive(Debug, Clone)]
pub enum Element {
    Word(Role),
    OptionalWord(Since),
    Repeat {
        roles: Vec<Role>,
        times: Times,
        more_than_once: Since,
    },
    /// Groups that may come in any order.
    Options(Vec<Group>),
}

#[derive(Debug, Clone)]
pub struct Group {
    pub choices: Vec<Choice>,
    pub is_required: bool,
    pub options_behind: Since,
}

#[derive(Debug, Clone)]
pub struct Choice {
    pub token: &'static str,
    pub since: Since,
    pub arguments: Vec<Element>,
}

#[derive(Debug, Clone)]
pub struct Syntax {
    /// In upper case. That of a subcommand has two words.
    pub name: &'static str,
    pub first_word: &'static str,
    /// The second word of its name.
    pub subcommand: Option<&'static str>,
    pub since: Since,
    pub elements: Vec<Element>,
    /// With its name.
    pub least_words: usize,
    /// Whether, with that many words, it has one key and then only words that may be anything.
    pub has_plain_form: bool,
}

impl Syntax {
    /// Whether a command with `count` words needs no parsing. Most commands in an AOF are so.
    #[inline]
    pub fn is_plain_with(&self, count: usize) -> bool {
        self.has_plain_form && count == self.least_words
    }

    /// Whether an expiry in it is for fields of a hash, and not for a key.
    pub fn expires_fields(&self) -> bool {
        self.name.starts_with('H')
    }
}

type Lexed<T> = IResult<&'static str, T, ()>;

fn since(input: &'static str) -> Lexed<Since> {
    let release = || separated_pair(number, char('.'), number);
    let of_fork =
        |letter| opt(preceded(char(letter), release())).map(|first| first.unwrap_or(NONE));
    let of_valkey = opt(preceded(alt((tag(",v"), tag("v"))), release()));
    let forks =
        (of_fork('r'), of_valkey).map(|(redis, valkey)| both(redis, valkey.unwrap_or(NONE)));

    let stated = alt((release().map(|(major, minor)| inherited(major, minor)), forks));
    alt((preceded(char('@'), stated), success(ALWAYS))).parse(input)
}

fn token(input: &'static str) -> Lexed<&'static str> {
    take_while1(|c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || "-=~".contains(c))
        .parse(input)
}

fn role(input: &'static str) -> Lexed<Role> {
    let name = take_while1(|c: char| c.is_ascii_lowercase() || c == '_');
    preceded(space0, name).map(Role::named).parse(input)
}

fn repeat(input: &'static str) -> Lexed<Element> {
    let times = alt((
        value(Times::OnceOrMore, tag("{")),
        value(Times::Any, tag("any{")),
        value(Times::Counted, tag("n{")),
        value(Times::AsLastCounted, tag("same{")),
        value(Times::HalfOfTheRest, tag("half{")),
    ));
    (times, terminated(many1(role), char('}')), since)
        .map(|(times, roles, more_than_once)| Element::Repeat { roles, times, more_than_once })
        .parse(input)
}

fn group(input: &'static str) -> Lexed<Group> {
    let choice = delimited(space0, (token, since, elements), space0)
        .map(|(token, since, arguments)| Choice { token, since, arguments });
    let choices = terminated(separated_list1(char('|'), choice), one_of("])"));
    (preceded(space0, one_of("[(")), choices, since)
        .map(|(open, choices, options_behind)| Group {
            choices,
            is_required: open == '(',
            options_behind,
        })
        .parse(input)
}

fn elements(input: &'static str) -> Lexed<Vec<Element>> {
    let element = alt((
        repeat,
        terminated(many1(group), opt(tag(" ;"))).map(Element::Options),
        preceded((role, char('?')), since).map(Element::OptionalWord),
        role.map(Element::Word),
    ));
    many0(preceded(space0, element)).parse(input)
}

/// The fewest words that these elements take.
fn least_words(elements: &[Element]) -> usize {
    let of_group = |group: &Group| {
        let sizes = group.choices.iter().map(|choice| 1 + least_words(&choice.arguments));
        sizes.min().filter(|_| group.is_required).unwrap_or(0)
    };
    let of_element = |element: &Element| match element {
        Element::Word(_) | Element::Repeat { times: Times::Counted, .. } => 1,
        Element::OptionalWord(_) | Element::Repeat { times: Times::Any, .. } => 0,
        Element::Repeat { roles, .. } => roles.len(),
        Element::Options(groups) => groups.iter().map(of_group).sum(),
    };
    elements.iter().map(of_element).sum()
}

fn has_plain_form(elements: &[Element]) -> bool {
    let is_plain = |element: &Element| match element {
        Element::Word(role) => *role == Role::Other,
        Element::OptionalWord(_) => true,
        Element::Repeat { roles, times, .. } => {
            *times == Times::OnceOrMore && roles.iter().all(|role| *role == Role::Other)
        }
        Element::Options(groups) => groups.iter().all(|group| !group.is_required),
    };
    // A word behind a group of options could be one of them.
    let has_inner_options =
        elements.iter().rev().skip(1).any(|element| matches!(element, Element::Options(_)));
    matches!(elements, [Element::Word(Role::Key), rest @ ..] if rest.iter().all(is_plain))
        && !has_inner_options
}

/// The commands in one row of the table. `None` if the row is not in the notation.
pub fn of_row(names: &'static str, arguments: &'static str) -> Option<Vec<Syntax>> {
    let (_, elements) = all_consuming(elements).parse(arguments).ok()?;
    let of_name = |text: &'static str| {
        let (name, release) = text.split_at(text.find('@').unwrap_or(text.len()));
        let (_, since) = all_consuming(since).parse(release).ok()?;
        let least_words = name.split(' ').count() + least_words(&elements);
        let subcommand = name.split_once(' ').map(|(_, second)| second);
        let first_word = name.split(' ').next()?;
        let has_plain_form = subcommand.is_none() && has_plain_form(&elements);
        Some(Syntax {
            name,
            first_word,
            subcommand,
            since,
            elements: elements.clone(),
            least_words,
            has_plain_form,
        })
    };
    names.split(", ").map(of_name).collect()
}
