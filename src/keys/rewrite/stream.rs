//! Rewrites a stream in an older revision, or with other backlens.

use std::collections::HashSet;
use std::io::{BufRead, BufReader, Read, Write};

use super::rewriting::{Outcome, relisted, write_like};
use crate::base::error::Result;
use crate::base::spool::Spool;
use crate::base::text::{counted, preview};
use crate::blob::length::Len;
use crate::blob::listpack;
use crate::blob::string::{Expander, Str};
use crate::keys::Current;
use crate::rdb::grammar::{Shape, StreamRevision};
use crate::rdb::part::{Part, Section, Span};
use crate::rdb::primitive::{Primitive, StreamId};
use crate::rdb::read::stream_node;
use crate::rdb::read::stream_state::DEFAULT_IDEMPOTENCY;
use crate::rdb::types::{Type, ValueType};
use crate::server::releases::Server;

const HISTORY: &str = "streams lose their count of entries ever added and their greatest deleted \
    ID, and groups their lag";
const ACTIVE_TIME: &str = "stream consumers lose the time at which they were last active";
const IDEMPOTENCY: &str =
    "streams lose their idempotency settings and the message IDs of their producers";
const LENGTH: &str = "a stream's length is corrected to the count of its live entries";
const ONE_RULE: &str = "a stream has a backlen in dispute, which has no form that every release \
    reads: it is written for the patch release that was tried";
const UNKNOWN_RULE: &str = "a stream has a backlen in dispute, and it is not known which form \
    this server reads: try the file before you rely on it";

/// The type itself if the server reads it, and otherwise the server's newest.
pub fn target_type(source: &'static ValueType, server: &Server) -> Option<&'static ValueType> {
    let newest = || {
        ValueType::all(server.dialect())
            .rfind(|&known| known.holds == Type::Stream && server.reads_type(known))
    };
    Some(source).filter(|&source| server.reads_type(source)).or_else(newest)
}

fn revision(value_type: &ValueType) -> StreamRevision {
    if let Shape::Stream(revision) = value_type.shape { revision } else { StreamRevision::First }
}

/// A group's pending entries and consumers. They wait here, because the file says only after both
/// which entries have no consumer.
#[derive(Default)]
struct Group {
    name: Vec<u8>,
    /// Each is an ID, a time and a count, in 32 bytes.
    pending: Spool,
    pending_count: u64,
    consumers: Spool,
    unowned: HashSet<StreamId>,
}

struct Rewriting<'r> {
    target: StreamRevision,
    server: &'r Server,
    body: &'r mut Spool,
    outcome: &'r mut Outcome,
    expander: Expander,
    /// The entries in the nodes so far.
    live: u64,
    drops_unowned: bool,
    group: Option<Group>,
    in_unowned: bool,
    /// Whether all that follows is idempotency data, which the target lacks.
    is_done: bool,
}

pub fn rewrite(
    current: &mut Current,
    target: &ValueType,
    server: &Server,
    body: &mut Spool,
    outcome: &mut Outcome,
) -> Result<()> {
    let source = revision(current.key().value_type);
    let target = revision(target);
    let mut rewriting = Rewriting {
        target,
        server,
        body,
        outcome,
        expander: Expander::new(current.context().limits.string),
        drops_unowned: source >= StreamRevision::Unowned && target < StreamRevision::Unowned,
        live: 0,
        group: None,
        in_unowned: false,
        is_done: false,
    };
    current.each_part(|part, span| rewriting.part(part, span))
}

impl Rewriting<'_> {
    fn part(&mut self, mut part: Part, span: Span) -> Result<()> {
        let target = self.target;
        let notes = &mut self.outcome.notes;

        match (&mut part, &mut self.group) {
            (Part::Idempotency { window, max_size }, _) if target < StreamRevision::Idempotency => {
                notes.extend(
                    ((window.value, max_size.value) != DEFAULT_IDEMPOTENCY).then_some(IDEMPOTENCY),
                );
                self.is_done = true;
            }
            (Part::Message { .. }, _) if self.is_done => {
                notes.insert(IDEMPOTENCY);
            }
            (&mut Part::StreamNode { master_id, width, listpack }, _) => {
                Primitive::MasterId(master_id, width).write(&mut self.body.buffer);
                return self.node(listpack, span);
            }
            (Part::StreamInfo { length, history, .. }, _) => {
                notes
                    .extend(history.take_if(|_| target < StreamRevision::History).map(|_| HISTORY));
                if length.value != self.live {
                    *length = Len::new(self.live);
                    self.outcome.is_changed = true;
                    notes.insert(LENGTH);
                }
            }
            (Part::Group { name, entries_read, .. }, _) => {
                entries_read.take_if(|_| target < StreamRevision::History);
                let name = self.expander.bytes(*name, span.offset)?.to_vec();
                part.write(&mut self.body.buffer);
                self.group = self.drops_unowned.then(|| Group { name, ..Group::default() });
                return Ok(self.body.spill()?);
            }
            (Part::Consumer { active_ms, .. }, _) if target < StreamRevision::ActiveTime => {
                notes.extend(active_ms.take().map(|_| ACTIVE_TIME))
            }
            (Part::Begin(Section::Pending, _), Some(_)) => return Ok(()),
            (Part::Pending { id, delivered_ms, deliveries }, Some(group)) => {
                group.pending_count += 1;
                let row = [
                    &id.to_bytes()[..],
                    &delivered_ms.to_le_bytes(),
                    &deliveries.value.to_le_bytes(),
                ];
                return Ok(row.iter().try_for_each(|bytes| group.pending.write_all(bytes))?);
            }
            (Part::Begin(Section::Unowned, _), Some(_)) => self.in_unowned = true,
            (Part::Id(id), Some(group)) if self.in_unowned => {
                group.unowned.insert(*id);
            }
            (Part::End(Section::Unowned, _), Some(_)) => return self.end_group(),
            _ => {}
        }

        if !self.is_done && !self.in_unowned {
            let out = self.group.as_mut().map_or(&mut *self.body, |group| &mut group.consumers);
            part.write(&mut out.buffer);
            out.spill()?;
        }
        Ok(())
    }

    fn node(&mut self, stored: Str, span: Span) -> Result<()> {
        let offset = span.last(stored);
        let mut entries = Vec::new();
        let blob = self.expander.bytes(stored, offset)?;
        let origin = stored.origin(offset);

        let mut keep = |entry| -> Result<()> {
            entries.push(entry);
            Ok(())
        };

        listpack::walk(blob, &mut keep).map_err(|error| error.placed(blob, origin))?;
        self.live += stream_node::counts(blob)[0];
        let rules = || entries.iter().filter_map(listpack::Stored::rule);
        self.outcome
            .notes
            .extend(rules().next().map(|_| self.server.backlen.map_or(UNKNOWN_RULE, |_| ONE_RULE)));

        match self.server.backlen.filter(|&own| rules().any(|rule| rule != own)) {
            Some(own) => {
                self.outcome.is_changed = true;
                write_like(self.body, &relisted(&entries, own)?, origin)
            }
            None => Ok(self.body.write_all(&span.bytes[span.bytes.len() - stored.size()..])?),
        }
    }

    fn end_group(&mut self) -> Result<()> {
        self.in_unowned = false;
        let Some(mut group) = self.group.take() else { return Ok(()) };
        let mut rows = BufReader::new(group.pending.reader()?);
        let mut row = [[0; 8]; 4];
        let mut kept = Spool::default();
        let mut count = 0;

        while !rows.fill_buf()?.is_empty() {
            rows.read_exact(row.as_flattened_mut())?;
            let id = StreamId { ms: u64::from_be_bytes(row[0]), seq: u64::from_be_bytes(row[1]) };
            if !group.unowned.contains(&id) {
                count += 1;
                let delivered_ms = i64::from_le_bytes(row[2]);
                let deliveries = Len::new(u64::from_le_bytes(row[3]));
                Part::Pending { id, delivered_ms, deliveries }.write(&mut kept.buffer);
                kept.spill()?;
            }
        }

        Len::new(count).write(&mut self.body.buffer);
        kept.drain(|bytes| self.body.write_all(bytes))?;
        group.consumers.drain(|bytes| self.body.write_all(bytes))?;

        if let lost @ 1.. = group.pending_count - count {
            let what = format!(
                "{} with no consumer in the group {}",
                counted(lost, "pending entry"),
                preview(&group.name, 60)
            );
            self.outcome.losses.push(("unowned-pending", what));
        }
        Ok(())
    }
}
