//! Commands for `redis-cli --pipe` that rebuild each key, replacing any of the same name.

use std::collections::BTreeSet;

use super::exporter::Exporter;
use super::resp_stream;
use super::resp_words::{command, word};
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::base::lines::Lines;
use crate::base::text::key_in;
use crate::blob::Value;
use crate::blob::string::Expander;
use crate::keys::Current;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::Primitive;
use crate::rdb::types::Type;

/// One command adds no more than this many words, and ends once it has this many bytes.
const BATCH_WORDS: usize = 512;
const BATCH_BYTES: usize = 1 << 20;

/// What the commands leave out.
#[derive(Default)]
pub struct Omissions {
    /// Data that is missing: the first few, by offset.
    pub lost: BTreeSet<(u64, String)>,
    pub lost_count: u64,
    /// Kinds of bookkeeping that start afresh.
    pub notes: BTreeSet<&'static str>,
}

impl Omissions {
    const MOST_LISTED: usize = 100;

    pub(super) fn of(exporters: Vec<Resp>) -> Self {
        let mut all = Self::default();
        for own in exporters.into_iter().map(|exporter| exporter.omissions) {
            own.lost.into_iter().for_each(|(offset, what)| all.list(offset, what));
            all.lost_count += own.lost_count;
            all.notes.extend(own.notes);
        }
        all
    }

    fn list(&mut self, offset: u64, what: String) {
        self.lost.insert((offset, what));
        if self.lost.len() > Self::MOST_LISTED {
            self.lost.pop_last();
        }
    }

    fn lose(&mut self, offset: u64, what: String) {
        self.lost_count += 1;
        self.list(offset, what);
    }
}

pub struct Resp {
    pending: PendingCommand,
    omissions: Omissions,
}

/// The command that is being filled.
#[derive(Default)]
struct PendingCommand {
    name: Vec<u8>,
    command: &'static str,
    words: Vec<u8>,
    count: usize,
    /// Commands that must follow it.
    after: Vec<u8>,
}

impl PendingCommand {
    fn add(&mut self, command: &'static str, words: &[Value], out: &mut Lines) -> Result<()> {
        self.command = command;
        words.iter().for_each(|value| value.with_text(|text| word(&mut self.words, text)));
        self.count += words.len();
        if self.count >= BATCH_WORDS || self.words.len() >= BATCH_BYTES {
            self.send(out)
        } else {
            Ok(())
        }
    }

    fn send(&mut self, out: &mut Lines) -> Result<()> {
        if self.count > 0 {
            command(
                out.buffer,
                &[self.command.as_bytes(), &self.name],
                std::mem::take(&mut self.count),
            );
        }

        out.append(&self.words)?;
        out.append(&self.after)?;
        self.words.clear();
        self.after.clear();
        out.settle()
    }
}

impl Exporter for Resp {
    fn new(_: Limits) -> Self {
        Self { pending: PendingCommand::default(), omissions: Omissions::default() }
    }

    fn key(&mut self, current: &mut Current, has_name: bool, out: &mut Lines) -> Result<()> {
        if !has_name {
            return Err(Error::invalid(
                "commands need a key, and a payload or blob has none: give it one with --name",
            ));
        }

        let key = current.key();
        let holds = current.key().data_type();
        let offset = key.offset;
        let db = key.db;
        let expires_at_ms = key.expires_at_ms();

        key.name.clone_into(&mut self.pending.name);
        let describe = |name: &[u8], what: &str| format!("{}: {what}", key_in(db, name));
        if key.attributes.idle_seconds.is_some() || key.attributes.frequency.is_some() {
            self.omissions.notes.insert("the idle times and access counts of keys");
        }

        match holds {
            Type::Stream => resp_stream::write(current, out, &mut self.omissions.notes)?,
            Type::Module | Type::Bitmap | Type::RateLimiter | Type::PathHash => {
                self.omissions
                    .lose(offset, describe(&key.name, &format!("a {} value", holds.name())));
                return Ok(());
            }
            Type::String
            | Type::List
            | Type::Set
            | Type::Hash
            | Type::Zset
            | Type::Array
            | Type::Json => {
                if holds != Type::String {
                    command(out.buffer, &[b"DEL", &key.name], 0);
                }

                let mut building = Building {
                    pending: &mut self.pending,
                    out,
                    holds,
                    cursor: None,
                    has_expiring_members: false,
                };

                current.visit(&mut building)?;
                let Building { cursor, has_expiring_members, .. } = building;

                if let Some(cursor) = cursor {
                    // The cursor is the last index used, and ARSEEK takes the next.
                    command(
                        &mut self.pending.after,
                        &[
                            b"ARSEEK",
                            &current.key().name,
                            cursor.saturating_add(1).to_string().as_bytes(),
                        ],
                        0,
                    );
                }

                if has_expiring_members {
                    self.omissions
                        .lose(offset, describe(&current.key().name, "the expiries of its members"));
                }
            }
        }

        if let Some(at_ms) = expires_at_ms {
            command(
                &mut self.pending.after,
                &[b"PEXPIREAT", &current.key().name, at_ms.to_string().as_bytes()],
                0,
            );
        }
        self.pending.send(out)
    }

    fn opcode(&mut self, current: &mut Current, opcode: &Opcode, out: &mut Lines) -> Result<()> {
        match opcode.op {
            Op::SelectDb => {
                current.skip()?;
                if current.selection().has_db(current.context().db) {
                    command(
                        out.buffer,
                        &[b"SELECT", current.context().db.to_string().as_bytes()],
                        0,
                    );
                }
            }
            Op::Function if current.selection().is_everything() => {
                let mut expander = Expander::new(current.context().limits.string);
                current.each_part(|part, span| {
                    if let Part::Field(_, Primitive::Str(code)) = part {
                        command(
                            out.buffer,
                            &[b"FUNCTION", b"LOAD", b"REPLACE", expander.bytes(code, span.offset)?],
                            0,
                        );
                    }
                    Ok(())
                })?;
            }
            Op::FunctionCandidate if current.selection().is_everything() => {
                self.omissions.lose(
                    current.start(),
                    "a function in the format of 7.0's release candidates".into(),
                );
            }
            Op::ModuleAux | Op::KeyMetadata => {
                _ = self.omissions.notes.insert("the data that modules keep beside keys")
            }
            _ => {}
        }
        out.settle()
    }
}

struct Building<'b, 'o> {
    pending: &'b mut PendingCommand,
    out: &'b mut Lines<'o>,
    holds: Type,
    cursor: Option<u64>,
    has_expiring_members: bool,
}

impl Visitor for Building<'_, '_> {
    fn part(&mut self, part: Part<'_>, _: Span<'_>) -> Result<bool> {
        if let Part::Cursor(cursor) = part {
            self.cursor = Some(cursor.value);
        }
        Ok(true)
    }

    fn element(&mut self, element: Element<'_>, _: Place<'_>) -> Result<()> {
        let pending = &mut *self.pending;
        let out = &mut *self.out;

        match element {
            Element::String(value) if self.holds == Type::Json => {
                pending.add("JSON.SET", &[Value::Bytes(b"$"), value], out)
            }
            Element::String(value) => pending.add("SET", &[value], out),
            Element::Item(item) => pending.add("RPUSH", &[item], out),
            Element::Member { member, expires_at_ms } => {
                self.has_expiring_members |= expires_at_ms.is_some();
                pending.add("SADD", &[member], out)
            }
            Element::Field { field, value, expires_at_ms } => {
                if let Some(at_ms) = expires_at_ms {
                    command(
                        &mut pending.after,
                        &[
                            b"HPEXPIREAT",
                            &pending.name,
                            at_ms.to_string().as_bytes(),
                            b"FIELDS",
                            b"1",
                            &field.to_vec(),
                        ],
                        0,
                    );
                }
                pending.add("HSET", &[field, value], out)
            }
            Element::Scored { member, score } => pending.add(
                "ZADD",
                &[Value::Bytes(zmij::Buffer::new().format(score).as_bytes()), member],
                out,
            ),
            Element::Slot { index, value } => {
                pending.add("ARMSET", &[Value::Bytes(index.to_string().as_bytes()), value], out)
            }
            Element::Entry { .. } => Ok(()),
        }
    }
}
