//! The members of an object, taken by name. One that nobody takes is an error, so a typo cannot
//! lose data.

use std::cell::Cell;

use super::node::{Node, same};
use crate::base::error::Result;

pub struct Fields<'a> {
    pub node: Node<'a>,
    /// For a row written as a bare value or an array: the names that its values take, in order.
    shorthand: Option<&'static [&'static str]>,
    /// A bit for each member that was taken.
    taken: Cell<u64>,
    /// A small Bloom filter of the members' names. Most lookups are of absent names, and it answers
    /// those.
    marks: u64,
}

#[inline(always)]
fn mark(length: usize, last: Option<&u8>) -> u64 {
    1 << ((5 * length + usize::from(*last.unwrap_or(&0))) % 64)
}

impl<'a> Fields<'a> {
    #[inline]
    pub fn of(node: Node<'a>) -> Result<Self> {
        if node.is_object() {
            let marks =
                node.members().fold(0, |marks, (name, _)| marks | mark(name.len(), name.last()));
            Ok(Self { node, shorthand: None, taken: Cell::new(0), marks })
        } else {
            Err(node.expected("an object"))
        }
    }

    /// An object, or the values of `names` alone: bare if there is one, and in an array if there
    /// are more.
    #[inline(always)]
    pub fn row(node: Node<'a>, names: &'static [&'static str]) -> Result<Self> {
        let shorthand = match names.len() {
            _ if node.is_object() => None,
            1 => Some(names),
            count if count > 1 && node.elements().count() == count => Some(names),
            0 => return Err(node.expected("an object")),
            _ => return Err(node.expected(format!("an object or [{}]", names.join(", ")))),
        };
        Ok(Self { node, shorthand, taken: Cell::new(0), marks: u64::MAX })
    }

    #[inline(always)]
    fn find(&self, mark: u64, is_wanted: impl Fn(&[u8]) -> bool) -> Option<Node<'a>> {
        let found = match self.shorthand {
            _ if self.marks & mark == 0 => None,
            Some([only]) => is_wanted(only.as_bytes()).then_some(self.node),
            Some(names) => {
                self.node.elements().nth(names.iter().position(|name| is_wanted(name.as_bytes()))?)
            }
            None => {
                let mut members = self.node.members();
                let mut index = 0;

                let member = loop {
                    match members.next()? {
                        (name, member) if is_wanted(name) => break member,
                        _ => index += 1,
                    }
                };

                self.taken.set(self.taken.get() | 1 << index.min(63));
                Some(member)
            }
        };
        found.filter(|member| !member.is_null())
    }

    /// A member. `null` counts as absent.
    #[inline(always)]
    pub fn get(&self, name: &str) -> Option<Node<'a>> {
        self.find(mark(name.len(), name.as_bytes().last()), |found| same(found, name.as_bytes()))
    }

    /// The member `NAME_form`, which says how `NAME` is stored.
    #[inline(always)]
    pub fn form(&self, name: &str) -> Option<Node<'a>> {
        self.find(mark(name.len() + "_form".len(), Some(&b'm')), |found| {
            found.strip_suffix(b"_form").is_some_and(|stem| same(stem, name.as_bytes()))
        })
    }

    #[inline(always)]
    pub fn require(&self, name: &str) -> Result<Node<'a>> {
        self.get(name).ok_or_else(|| self.node.missing(name))
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        self.get(name).map_or(Ok(false), Node::boolean)
    }

    #[inline]
    pub fn integer_or<T: TryFrom<i128>>(&self, name: &str, default: T) -> Result<T> {
        self.get(name).map_or(Ok(default), Node::integer)
    }

    /// Takes the members in `derived`. Refuses any other that was not taken, but for the form of
    /// something absent.
    #[inline(always)]
    pub fn finish(&self, derived: &[&str]) -> Result<()> {
        for (index, (name, member)) in
            self.node.members().enumerate().filter(|_| self.shorthand.is_none())
        {
            let taken = index < 63 && self.taken.get() >> index & 1 == 1;
            if !taken
                && !derived.iter().any(|known| same(known.as_bytes(), name))
                && !name.ends_with(b"_form")
                && !member.is_null()
            {
                return Err(member.error("this field is unknown here, or is given twice"));
            }
        }

        self.taken.set(u64::MAX);
        Ok(())
    }
}
