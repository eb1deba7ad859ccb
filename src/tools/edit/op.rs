//! One operation, from the words of a command line.

use crate::base::error::{Error, Result};
use crate::base::text::preview;
use crate::blob::listpack::BacklenRule;
use crate::blob::{
    Intset, Item, Listpack, Packing, Quicklist, Value, Ziplist, Zipmap, out_of_range,
};

const FOR_LISTS: &str =
    "insert INDEX VALUE, set INDEX VALUE, delete INDEX, push-head VALUE and push-tail VALUE";
const FOR_INTSETS: &str = "add N and remove N";
const INTSET_MEMBER: &str = "a 64-bit integer, which is all that an intset holds";
const FOR_ZIPMAPS: &str = "put FIELD VALUE and remove FIELD";

#[derive(Debug, Clone, Copy, PartialEq)]
enum Verb {
    Insert,
    Set,
    Delete,
    PushHead,
    PushTail,
    Add,
    Remove,
    Put,
}

const VERBS: [(Verb, &str, &[&str]); 8] = [
    (Verb::Insert, "insert", &["INDEX", "VALUE"]),
    (Verb::Set, "set", &["INDEX", "VALUE"]),
    (Verb::Delete, "delete", &["INDEX"]),
    (Verb::PushHead, "push-head", &["VALUE"]),
    (Verb::PushTail, "push-tail", &["VALUE"]),
    (Verb::Add, "add", &["N"]),
    (Verb::Remove, "remove", &["N or FIELD"]),
    (Verb::Put, "put", &["FIELD", "VALUE"]),
];

#[derive(Debug, Clone, Copy)]
pub struct Op<'a> {
    verb: Verb,
    /// The verb and its arguments.
    pub words: &'a [Vec<u8>],
}

/// Which entries an operation takes out and puts in. The others line up around them.
#[derive(Debug, Clone, Copy, Default)]
pub struct Splice {
    pub at: usize,
    pub removes: bool,
    pub adds: bool,
}

pub fn is_verb(word: &[u8]) -> bool {
    VERBS.iter().any(|(_, name, _)| name.as_bytes() == word)
}

pub fn parse(mut words: &[Vec<u8>]) -> Result<Vec<Op<'_>>> {
    let mut ops = Vec::new();
    while let Some(first) = words.first() {
        let known = VERBS.iter().find(|(_, name, _)| name.as_bytes() == first);
        let &(verb, name, arguments) = known.ok_or_else(|| {
            let found = preview(first, 40);
            Error::invalid(format!(
                "{found} is no operation. Lists take {FOR_LISTS}; intsets take \
                {FOR_INTSETS}; zipmaps take {FOR_ZIPMAPS}"
            ))
        })?;

        let op_words = words.split_off(..=arguments.len());
        ops.push(Op {
            verb,
            words: op_words.ok_or_else(|| {
                Error::invalid(format!("{name} takes {}", arguments.join(" and ")))
            })?,
        });
    }
    Ok(ops)
}

/// Runs a list operation on any of the three lists, which have the same methods.
macro_rules! on_list {
    ($op:expr, $list:expr, $at:expr) => {
        match $op.verb {
            Verb::Insert => $list.insert($at, $op.value())?,
            Verb::Set => $list.set($at, $op.value())?,
            Verb::Delete => $list.delete($at)?,
            Verb::PushHead => $list.push_head($op.value()),
            _ => $list.push_tail($op.value()),
        }
    };
}

impl Op<'_> {
    fn value(&self) -> &[u8] {
        &self.words[self.words.len() - 1]
    }

    fn integer(&self, what: &str) -> Result<i64> {
        let word = &self.words[1];
        Value::Bytes(word)
            .as_int()
            .ok_or_else(|| Error::invalid(format!("{} is not {what}", preview(word, 40))))
    }

    fn misfit(&self, kind: &str, takes: &str) -> Error {
        Error::invalid(format!(
            "{} does not apply to this {kind}, which takes {takes}",
            VERBS[self.verb as usize].1
        ))
    }

    /// Where it acts in a list of `count` entries. A negative index counts from the tail.
    pub fn splice(&self, kind: &str, count: usize) -> Result<Splice> {
        let at = match self.verb {
            Verb::PushHead => 0,
            Verb::PushTail => count,
            Verb::Insert | Verb::Set | Verb::Delete => {
                let index = self.integer("an index")?;
                let from_head =
                    usize::try_from(if index < 0 { index + count as i64 } else { index }).ok();
                from_head
                    .filter(|&at| at < count + usize::from(self.verb == Verb::Insert))
                    .ok_or_else(|| out_of_range(index, count))?
            }
            _ => return Err(self.misfit(kind, FOR_LISTS)),
        };

        Ok(Splice {
            at,
            removes: matches!(self.verb, Verb::Set | Verb::Delete),
            adds: self.verb != Verb::Delete,
        })
    }

    pub fn on_quicklist(&self, list: &mut Quicklist, at: usize) -> Result<()> {
        on_list!(self, list, at);
        Ok(())
    }

    /// Where it acts in a blob, all of which is validated.
    pub fn locate(&self, packing: Packing, blob: &[u8]) -> Result<Splice> {
        let mut count = 0;
        let mut found_at = None;
        let mut smaller = 0;
        let member = self.words.get(1).and_then(|word| Value::Bytes(word).as_int());

        packing.walk(blob, &mut |item: Item<'_>| -> Result<()> {
            match (packing, item.value) {
                (Packing::Intset, Value::Int(other)) if Some(other) == member => {
                    found_at = Some(count)
                }
                (Packing::Intset, Value::Int(other)) => {
                    smaller += usize::from(Some(other) < member)
                }
                (Packing::Zipmap, Value::Bytes(field))
                    if count % 2 == 0 && field == self.words[1] =>
                {
                    found_at = found_at.or(Some(count / 2))
                }
                _ => {}
            }

            count += 1;
            Ok(())
        })?;

        let is_there = found_at.is_some();
        match (packing, self.verb) {
            (Packing::Ziplist | Packing::Listpack, _) => self.splice(packing.name(), count),
            (Packing::Intset, Verb::Add) => {
                self.integer(INTSET_MEMBER)?;
                Ok(Splice { at: smaller, removes: false, adds: !is_there })
            }
            (Packing::Intset, Verb::Remove) => {
                Ok(Splice { at: smaller, removes: is_there, adds: false })
            }
            (Packing::Intset, _) => Err(self.misfit("intset", FOR_INTSETS)),
            (Packing::Zipmap, Verb::Put | Verb::Remove) => {
                let at = found_at.unwrap_or(count / 2);
                Ok(Splice { at, removes: is_there, adds: self.verb == Verb::Put })
            }
            (Packing::Zipmap, _) => Err(self.misfit("zipmap", FOR_ZIPMAPS)),
        }
    }

    /// The blob afterwards. `at` is from `locate`, and `rule` is for a new entry of a listpack.
    pub fn on_blob(
        &self,
        packing: Packing,
        blob: &[u8],
        at: usize,
        rule: BacklenRule,
    ) -> Result<Vec<u8>> {
        match packing {
            Packing::Ziplist => {
                let mut list = Ziplist::parse(blob)?;
                on_list!(self, list, at);
                list.encode()
            }
            Packing::Listpack => {
                let mut list = Listpack::parse(blob)?;
                list.rule = rule;
                on_list!(self, list, at);
                list.encode()
            }
            Packing::Intset => {
                let mut set = Intset::parse(blob)?;
                match (self.verb, self.integer(INTSET_MEMBER)) {
                    (Verb::Add, member) => set.add(member?),
                    (_, member) => member.is_ok_and(|member| set.remove(member)),
                };
                set.encode()
            }
            Packing::Zipmap => {
                let mut map = Zipmap::parse(blob)?;
                match self.verb {
                    Verb::Put => map.put(&self.words[1], self.value()),
                    _ => _ = map.remove(&self.words[1]),
                }
                Ok(map.encode())
            }
        }
    }
}
