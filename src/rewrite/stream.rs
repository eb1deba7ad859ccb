//! Rewrites a stream in an older revision or with other backlens, and fixes its counters.

use std::collections::HashSet;
use std::io::{BufRead, BufReader, Read, Write};

use super::common::{Head, Outcome, relisted, write_like};
use super::loss::LossCause;
use crate::base::error::Result;
use crate::base::finding::Load;
use crate::base::spool::Spool;
use crate::base::text::{counted, preview};
use crate::blob::length::Len;
use crate::blob::listpack;
use crate::blob::string::{Expander, Str};
use crate::keys::current::Current;
use crate::rdb::grammar::{Shape, StreamRevision};
use crate::rdb::part::{Part, Section, Span};
use crate::rdb::primitive::{Primitive, StreamId};
use crate::rdb::read::stream_node;
use crate::rdb::read::stream_state::DEFAULT_IDEMPOTENCY;
use crate::rdb::types::{Type, ValueType};
use crate::server::refusals::{self, IDEMPOTENCY_LIMITS, Rule};
use crate::server::releases::Server;

pub const HISTORY: &str = "streams lose their count of entries ever added and their greatest \
    deleted ID, and groups their lag";
const ACTIVE_TIME: &str = "stream consumers lose the time at which they were last active";
pub const IDEMPOTENCY: &str =
    "streams lose their idempotency settings and the message IDs of their producers";
const LENGTH: &str = "a stream's length is corrected to the count of its live entries";
const DEAD_NODE: &str = "stream nodes that hold only deleted entries are dropped";
const ADDED: &str = "a stream's count of entries ever added is brought within what is possible";
const READ: &str = "a group's count of entries read is lowered to the entries ever added";
const UNKNOWN_READ: &str = "a group's negative count of entries read is set to unknown";
const SETTING: &str = "a stream's idempotency setting is out of range, and is set to the default";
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
    /// The count of the nodes that are kept.
    nodes: Len,
    entries_added: u64,
    drops_unowned: bool,
    group: Option<Group>,
    in_unowned: bool,
    /// Whether all that follows is idempotency data, which the target lacks.
    is_done: bool,
}

pub fn rewrite(
    current: &mut Current,
    value_type: &'static ValueType,
    server: &Server,
    body: &mut Spool,
    outcome: &mut Outcome,
) -> Result<Head> {
    let source = revision(current.key().value_type);
    let target = revision(value_type);
    let mut rewriting = Rewriting {
        target,
        server,
        body,
        outcome,
        expander: Expander::new(current.context().limits.string),
        drops_unowned: source >= StreamRevision::Unowned && target < StreamRevision::Unowned,
        live: 0,
        nodes: Len::new(0),
        entries_added: 0,
        group: None,
        in_unowned: false,
        is_done: false,
    };
    current.each_part(|part, span| rewriting.part(part, span))?;

    let mut front = Vec::new();
    rewriting.nodes.write(&mut front);
    Ok(Head { value_type, front })
}

impl Rewriting<'_> {
    fn is_refused(&self, rule: Rule) -> bool {
        rule.load(self.server, false) != Load::Passes
    }

    /// Gives a counter or setting this value, with a note if it had another.
    fn correct(&mut self, stored: &mut Len, value: u64, note: &'static str) {
        if stored.value != value {
            *stored = Len::new(value);
            self.outcome.is_changed = true;
            self.outcome.notes.insert(note);
        }
    }

    /// Corrects the numbers that hold no data, where they are wrong or the server refuses them.
    fn fix(&mut self, part: &mut Part) {
        let has_history = self.target >= StreamRevision::History;
        match part {
            Part::StreamInfo { length, history, .. } => {
                self.correct(length, self.live, LENGTH);
                if let Some(history) = history.as_mut().filter(|_| has_history) {
                    let is_capped = self.is_refused(refusals::ADDED_TOO_MANY);
                    let most = if is_capped { i64::MAX as u64 } else { u64::MAX };
                    self.entries_added = history.entries_added.value.clamp(self.live, most);
                    self.correct(&mut history.entries_added, self.entries_added, ADDED);
                }
            }
            Part::Group { entries_read: Some(read), .. } if has_history => {
                if (read.value as i64) < 0 {
                    self.correct(read, u64::MAX, UNKNOWN_READ);
                } else if self.is_refused(refusals::READ_MORE_THAN_ADDED) {
                    self.correct(read, read.value.min(self.entries_added), READ);
                }
            }
            Part::Idempotency { window, max_size } => {
                let settings = [(window, DEFAULT_IDEMPOTENCY.0), (max_size, DEFAULT_IDEMPOTENCY.1)];
                for ((stored, default), limits) in settings.into_iter().zip(IDEMPOTENCY_LIMITS) {
                    if !limits.contains(&stored.value) {
                        self.correct(stored, default, SETTING);
                    }
                }
            }
            _ => {}
        }
    }

    fn part(&mut self, mut part: Part, span: Span) -> Result<()> {
        self.fix(&mut part);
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
            (&mut Part::Begin(Section::Nodes, Some(count)), _) => {
                self.nodes = count;
                return Ok(());
            }
            (&mut Part::StreamNode { master_id, width, listpack }, _) => {
                return self.node(Primitive::MasterId(master_id, width), listpack, span);
            }
            (Part::StreamInfo { history, .. }, _) => {
                notes
                    .extend(history.take_if(|_| target < StreamRevision::History).map(|_| HISTORY));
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

    fn node(&mut self, master_id: Primitive, stored: Str, span: Span) -> Result<()> {
        let refuses_dead = self.is_refused(refusals::NODE_WITHOUT_LIVE_ENTRY);
        let offset = span.last(stored);
        let mut entries = Vec::new();
        let blob = self.expander.bytes(stored, offset)?;
        let origin = stored.origin(offset);

        let mut keep = |entry| -> Result<()> {
            entries.push(entry);
            Ok(())
        };

        listpack::walk(blob, &mut keep).map_err(|error| error.placed(blob, origin))?;
        if refuses_dead && stream_node::is_dead(blob) {
            self.nodes.value -= 1;
            self.outcome.is_changed = true;
            self.outcome.notes.insert(DEAD_NODE);
            return Ok(());
        }

        master_id.write(&mut self.body.buffer);
        self.live += stream_node::counts(blob)[0];
        let rules = || entries.iter().filter_map(listpack::Stored::rule);
        self.outcome
            .notes
            .extend(rules().next().map(|_| self.server.backlen.map_or(UNKNOWN_RULE, |_| ONE_RULE)));

        match self.server.backlen.filter(|&wanted| rules().any(|rule| rule != wanted)) {
            Some(wanted) => {
                self.outcome.is_changed = true;
                write_like(self.body, &relisted(&entries, wanted)?, origin)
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
            self.outcome.losses.push((LossCause::UnownedPending, what));
        }
        Ok(())
    }
}
