//! Checks a stream's IDs and counters against its entries.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::fmt::Display;

use super::record_findings::RecordFindings;
use crate::base::fault::{Cause, Code, Fault, Origin};
use crate::base::finding::Finding;
use crate::base::limits::Limits;
use crate::blob::listpack;
use crate::rdb::element::Place;
use crate::rdb::part::{Part, Section, Span};
use crate::rdb::primitive::StreamId;
use crate::rdb::read::stream_node;
use crate::rdb::read::stream_state::{GroupFault, StreamState};
use crate::server::refusals::{self, IDEMPOTENCY_LIMITS};

pub struct StreamCheck {
    state: StreamState,
    limits: Limits,
    masters: BTreeSet<StreamId>,
    first: Option<StreamId>,
    last: Option<StreamId>,
    count: u64,
    /// The entries that are still in their nodes, marked as deleted.
    deleted: u64,
    /// The live entries, as the nodes state them.
    stated_live: u64,
}

/// A part of a stream, to place faults in.
#[derive(Clone, Copy)]
struct At<'a>(Part<'a>, Span<'a>);

impl At<'_> {
    /// A fault in the primitive that is called `name`.
    fn fault(
        self,
        name: &str,
        field: &'static str,
        found: impl Display,
        expected: impl Display,
    ) -> Fault {
        let Self(part, span) = self;
        let mut offset = None;
        let Ok(()) = part.placed_primitives(span.offset, |primitive, _, start| {
            offset = offset.or((primitive == name).then_some(start));
            Ok::<(), Infallible>(())
        });
        let offset = offset.unwrap_or(span.offset);

        Fault::new(Code::Stream, offset, field, found, expected)
            .within("stream")
            .with_cause(Cause::StreamCounters)
            .near(span.bytes, span.offset)
    }
}

impl StreamCheck {
    pub fn new(limits: Limits) -> Self {
        Self {
            state: StreamState::for_checking(limits),
            limits,
            masters: BTreeSet::new(),
            first: None,
            last: None,
            count: 0,
            deleted: 0,
            stated_live: 0,
        }
    }

    #[inline]
    pub fn entry(&mut self, id: StreamId, place: Place) -> Option<Fault> {
        self.count += 1;
        self.first.get_or_insert(id);
        let before = self.last.replace(id).filter(|&before| id <= before)?;
        Some(place.fault(Code::Order, "entry ID", id, format!("more than {before}")))
    }

    /// Sees the listpack of a node, before its entries.
    pub fn node(&mut self, blob: &[u8], origin: Origin, findings: &mut RecordFindings) {
        let [live, deleted] = stream_node::counts(blob);
        self.deleted += deleted;
        self.stated_live += live;

        let at = listpack::HEADER_SIZE as u64;
        let fault = |found, expected| {
            Fault::new(Code::Stream, at, "node", found, expected)
                .within("stream")
                .with_cause(Cause::StreamCounters)
                .placed(blob, origin)
        };
        if blob.len() <= listpack::HEADER_SIZE + 1 {
            findings.error(fault("empty", "a master entry"));
        } else if live == 0 {
            let fault = fault("without a live entry", "one at least");
            findings.add_by_rule(refusals::NODE_WITHOUT_LIVE_ENTRY, fault);
        }
    }

    pub fn part(&mut self, part: Part, span: Span, findings: &mut RecordFindings) {
        if let Err((kind, fault)) = self.state.take_in(part, span) {
            let rule = match kind {
                GroupFault::RepeatedConsumer => refusals::REPEATED_CONSUMER,
                GroupFault::NoOwner => refusals::PENDING_WITHOUT_OWNER,
                GroupFault::TwoOwners => refusals::PENDING_WITH_TWO_OWNERS,
                GroupFault::Other => refusals::BY_ALL,
            };
            findings.add_by_rule(rule, fault);
        }

        let at = At(part, span);
        match part {
            Part::StreamNode { master_id, .. } => self.master(master_id, at, findings),
            Part::StreamInfo { .. } => {
                // After a fault in a node, entries may have been missed, and counting them would
                // only repeat that fault.
                let is_missed = |finding: &Finding| {
                    finding.is_error()
                        && finding.fault.0.code != Code::Order
                        && finding.fault.0.code.is_damage()
                        && finding.fault.0.cause != Some(Cause::StreamCounters)
                };

                if !findings.list.iter().any(is_missed) {
                    self.length(at, findings);
                } else {
                    if self.stated_live != self.state.length {
                        findings.raise_last_error_to(refusals::WRONG_LENGTH);
                    }
                    self.count = self.stated_live.min(self.state.length);
                    self.first = None;
                }
                self.counters(at, findings);
            }
            Part::Group { entries_read: Some(read), .. } => {
                self.entries_read(read.value as i64, at, findings)
            }
            Part::Idempotency { window, max_size } => {
                let settings = [
                    ("idempotency_seconds", "idempotency window", window.value),
                    ("idempotency_size", "idempotency size", max_size.value),
                ];

                for ((name, field, value), limits) in settings.into_iter().zip(IDEMPOTENCY_LIMITS) {
                    if !limits.contains(&value) {
                        let expected = format!("{} to {}", limits.start(), limits.end());
                        findings.error(at.fault(name, field, value, expected));
                    }
                }
            }
            Part::End(Section::Groups, _) => self.state = StreamState::for_checking(self.limits),
            _ => {}
        }
    }

    fn master(&mut self, id: StreamId, at: At, findings: &mut RecordFindings) {
        let greatest = self.masters.last().copied();
        let is_repeat = !self.masters.insert(id);

        if let Some(before) = greatest.max(self.last).filter(|&before| id <= before) {
            let rule = if is_repeat { refusals::BY_ALL } else { refusals::MASTER_ORDER };
            let expected = format!("more than {before}");
            findings.add_by_rule(rule, at.fault("master_id", "master ID", id, expected));
        }
    }

    fn length(&self, at: At, findings: &mut RecordFindings) {
        let StreamState { length, history, .. } = self.state;
        if length == self.count {
            return;
        }

        // Real files from before Redis 7.0 count some trimmed entries.
        let is_stale =
            history.is_none() && (self.count..=self.count + self.deleted).contains(&length);
        let rule = if self.masters.is_empty() {
            refusals::LENGTH_WITHOUT_NODES
        } else if is_stale {
            refusals::STALE_LENGTH
        } else {
            refusals::WRONG_LENGTH
        };

        let expected = format!("{} (the live entries)", self.count);
        let mut wrong = at.fault("length", "length", length, expected);
        wrong.0.code = Code::Count;
        findings.add_by_rule(rule, wrong);
    }

    fn counters(&self, at: At, findings: &mut RecordFindings) {
        let StreamState { last_id, history, .. } = self.state;
        if let Some(last) = self.last.filter(|&last| last > last_id) {
            let expected = format!("at least {last} (the last entry)");
            let fault = at.fault("last_id", "last ID", last_id, expected);
            findings.add_by_rule(refusals::LAST_ID_TOO_LOW, fault);
        }

        let Some(history) = history else { return };
        let added =
            |expected| at.fault("entries_added", "entries added", history.entries_added, expected);
        if history.entries_added < self.count {
            let expected = format!("at least {} (the live entries)", self.count);
            findings.add_by_rule(refusals::ADDED_TOO_FEW, added(expected));
        } else if i64::try_from(history.entries_added).is_err() {
            findings.add_by_rule(refusals::ADDED_TOO_MANY, added("under 2^63".into()));
        }

        // These two only make XINFO wrong.
        if let Some(first) = self.first.filter(|&first| first != history.first_id) {
            let expected = format!("{first} (the first entry)");
            findings.add(Finding::warning(at.fault(
                "first_id",
                "first ID",
                history.first_id,
                expected,
            )));
        }
        if history.max_deleted_id > last_id {
            let expected = format!("at most {last_id} (the last ID)");
            let found = history.max_deleted_id;
            findings.add(Finding::warning(at.fault(
                "max_deleted_id",
                "greatest deleted ID",
                found,
                expected,
            )));
        }
    }

    fn entries_read(&self, read: i64, at: At, findings: &mut RecordFindings) {
        let added = self.state.history.map_or(0, |history| history.entries_added);
        let fault = |expected| at.fault("entries_read", "entries read", read, expected);

        if read < -1 {
            findings.add_by_rule(refusals::NEGATIVE_READ, fault("a count, or -1".into()));
        } else if u64::try_from(read).is_ok_and(|read| read > added) {
            let expected = format!("at most {added} (the entries added)");
            findings.add_by_rule(refusals::READ_MORE_THAN_ADDED, fault(expected));
        }
    }
}
