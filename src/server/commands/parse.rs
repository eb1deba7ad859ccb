//! Reads the words of a command by its grammar, from left to right as a server does.

use std::ops::Range;
use std::ptr;

use super::syntax::{Choice, Element, Group, Role, Syntax, Times};
use crate::aof::item::{Command, Words};
use crate::base::value::Value;
use crate::server::refusals::{ALWAYS, Since};

/// Something in a command that not every release takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Feature {
    /// The command or subcommand itself.
    Name,
    Option(&'static str),
    /// A count, or a second element.
    MoreArguments,
    /// An option stands behind this one, which older releases want last.
    OptionBehind(&'static str),
    /// The unit with this index is not in lower case.
    UpperCase(usize),
    /// A word that its role allows only in some releases, in a few words for people.
    Value(&'static str),
}

/// What the parser finds. The name of the command is word 0.
pub enum Piece<'a> {
    Argument {
        index: usize,
        role: Role,
        word: &'a [u8],
    },
    /// It comes after the pieces of its arguments. `words` starts at its token.
    Option {
        token: &'static str,
        words: Range<usize>,
    },
    Needs(Since, Feature),
}

/// The index of the first word that does not fit the grammar, or the count if a word is missing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Mismatch(pub usize);

struct Cursor<'a, Each> {
    /// The words from `index` on.
    words: Words<'a>,
    index: usize,
    count: usize,
    last_count: usize,
    each: Each,
}

#[inline(always)]
fn choice_for<'g>(group: &'g Group, word: &[u8]) -> Option<&'g Choice> {
    let is_it = |token: &str| {
        token.len() == word.len()
            && token.bytes().zip(word).all(|(upper, byte)| upper == byte.to_ascii_uppercase())
    };
    group.choices.iter().find(|choice| is_it(choice.token))
}

impl<'a, Each: FnMut(Piece<'a>)> Cursor<'a, Each> {
    #[inline(always)]
    fn next(&mut self) -> Result<&'a [u8], Mismatch> {
        let word = self.words.next().ok_or(Mismatch(self.count))?;
        self.index += 1;
        Ok(word)
    }

    #[inline(always)]
    fn needs(&mut self, since: Since, feature: Feature) {
        if since != ALWAYS {
            (self.each)(Piece::Needs(since, feature));
        }
    }

    #[inline(always)]
    fn arguments(&mut self, roles: &[Role]) -> Result<(), Mismatch> {
        for &role in roles {
            let (index, word) = (self.index, self.next()?);
            (self.each)(Piece::Argument { index, role, word });
        }
        Ok(())
    }

    fn elements(&mut self, elements: &[Element]) -> Result<(), Mismatch> {
        for (position, element) in elements.iter().enumerate() {
            match element {
                Element::Word(role) => self.arguments(&[*role])?,
                Element::OptionalWord(_) if self.index == self.count => {}
                Element::OptionalWord(since) => {
                    self.needs(*since, Feature::MoreArguments);
                    self.arguments(&[Role::Other])?;
                }
                Element::Repeat { roles, times, more_than_once } => {
                    if self.repeat(roles, *times, elements.get(position + 1))? > 1 {
                        self.needs(*more_than_once, Feature::MoreArguments);
                    }
                }
                Element::Options(groups) => self.options(groups)?,
            }
        }
        Ok(())
    }

    /// Gives how often the words came. With no count, they end at an option in `then`.
    fn repeat(
        &mut self,
        roles: &[Role],
        times: Times,
        then: Option<&Element>,
    ) -> Result<usize, Mismatch> {
        let least = match times {
            Times::OnceOrMore => 1,
            Times::Any => 0,
            Times::AsLastCounted => self.last_count,
            Times::HalfOfTheRest => (self.count - self.index) / 2,
            Times::Counted => {
                let count =
                    Value::Bytes(self.next()?).as_int().and_then(|count| count.try_into().ok());
                self.last_count = count.ok_or(Mismatch(self.index - 1))?;
                self.last_count
            }
        };
        (0..least).try_for_each(|_| self.arguments(roles))?;

        let is_option = |word: &[u8]| match then {
            Some(Element::Options(groups)) => {
                groups.iter().any(|group| choice_for(group, word).is_some())
            }
            _ => false,
        };
        let mut count = least;
        while matches!(times, Times::OnceOrMore | Times::Any)
            && self.words.clone().next().is_some_and(|word| !is_option(word))
        {
            self.arguments(roles)?;
            count += 1;
        }
        Ok(count)
    }

    fn options(&mut self, groups: &[Group]) -> Result<(), Mismatch> {
        const MOST_GROUPS: usize = 12;
        let mut chosen = [None::<&Choice>; MOST_GROUPS];
        let mut wanted_last = None;

        loop {
            let mut after = self.words.clone();
            let Some(word) = after.next() else { break };
            let offer = groups.iter().enumerate().find_map(|(index, group)| {
                let choice = choice_for(group, word)?;
                let is_open = chosen[index]
                    .is_none_or(|earlier| ptr::eq(earlier, choice) && !group.is_required);
                is_open.then_some((index, group, choice))
            });
            let Some((index, group, choice)) = offer else { break };

            if let Some((since, last)) = wanted_last.take() {
                self.needs(since, Feature::OptionBehind(last));
            }
            wanted_last = Some((group.options_behind, choice.token));
            chosen[index] = Some(choice);

            let start = self.index;
            (self.words, self.index) = (after, start + 1);
            self.needs(choice.since, Feature::Option(choice.token));
            self.elements(&choice.arguments)?;
            (self.each)(Piece::Option { token: choice.token, words: start..self.index });
        }

        let is_missing =
            |(group, chosen): (&Group, Option<_>)| group.is_required && chosen.is_none();
        if groups.iter().zip(chosen).any(is_missing) { Err(Mismatch(self.index)) } else { Ok(()) }
    }
}

impl Syntax {
    /// Gives `each` the pieces of a command that has this name, up to the first mismatch.
    pub fn read<'a>(
        &self,
        command: &Command<'a>,
        each: impl FnMut(Piece<'a>),
    ) -> Result<(), Mismatch> {
        let words = command.arguments();
        let mut cursor = Cursor { words, index: 1, count: command.count, last_count: 0, each };
        if self.subcommand.is_some() {
            cursor.next()?;
        }

        cursor.needs(self.since, Feature::Name);
        cursor.elements(&self.elements)?;
        if cursor.index == command.count { Ok(()) } else { Err(Mismatch(cursor.index)) }
    }

    /// All the pieces of a command, for code that changes it.
    pub fn parse<'a>(&'static self, command: &Command<'a>) -> Result<Parsed<'a>, Mismatch> {
        let (mut arguments, mut options) = (Vec::new(), Vec::new());
        self.read(command, |piece| match piece {
            Piece::Argument { index, role, .. } => arguments.push((index, role)),
            Piece::Option { token, words } => options.push((token, words)),
            Piece::Needs(..) => {}
        })?;
        Ok(Parsed { name: self.name, words: command.words().collect(), arguments, options })
    }
}

pub struct Parsed<'a> {
    pub name: &'static str,
    pub words: Vec<&'a [u8]>,
    /// The index and role of each word that is not a token or a count.
    pub arguments: Vec<(usize, Role)>,
    options: Vec<(&'static str, Range<usize>)>,
}

impl<'a> Parsed<'a> {
    pub fn has(&self, token: &str) -> bool {
        self.options.iter().any(|(known, _)| *known == token)
    }

    pub fn tokens(&self) -> impl Iterator<Item = &'static str> {
        self.options.iter().map(|(token, _)| *token)
    }

    /// The words of an option, from its token on. Of several, a server uses the last.
    pub fn option(&self, token: &str) -> Option<&[&'a [u8]]> {
        let (_, words) = self.options.iter().rfind(|(known, _)| *known == token)?;
        Some(&self.words[words.clone()])
    }

    pub fn index_of(&self, role: Role) -> Option<usize> {
        self.arguments.iter().find(|(_, known)| *known == role).map(|(index, _)| *index)
    }

    /// The words that have this role.
    pub fn all(&self, role: Role) -> impl Iterator<Item = &'a [u8]> {
        let found = self.arguments.iter().filter(move |(_, known)| *known == role);
        found.map(|(index, _)| self.words[*index])
    }

    /// Its words, less those of an option.
    pub fn without(&self, token: &str) -> Vec<&'a [u8]> {
        let is_kept = |index: &usize| {
            !self.options.iter().any(|(known, words)| *known == token && words.contains(index))
        };
        (0..self.words.len()).filter(is_kept).map(|index| self.words[index]).collect()
    }
}
