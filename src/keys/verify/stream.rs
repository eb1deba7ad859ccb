//! Checks a stream's IDs and counters against its entries.

use crate::base::fault::{Code, Fault};
use crate::base::finding::Finding;
use crate::base::limits::Limits;
use crate::rdb::element::Place;
use crate::rdb::part::{Part, Section, Span};
use crate::rdb::primitive::StreamId;
use crate::rdb::read::stream_state::StreamState;
use crate::server::rules::Target;

pub struct StreamCheck {
    state: StreamState,
    limits: Limits,
    last_master: Option<StreamId>,
    first: Option<StreamId>,
    last: Option<StreamId>,
    count: u64,
    /// The entries that are still in their nodes, marked as deleted.
    pub deleted: u64,
}

fn stale_length(mut fault: Fault, target: Option<&Target>) -> Finding {
    fault.0.expected += "; Redis 8.10 and Valkey 9.1 refuse this, and convert mends it";
    if target.is_none_or(|target| !target.server.checks_stream_length()) {
        return Finding::warning(fault);
    }
    fault.0.code = Code::TargetLength;
    Finding::error(fault)
}

impl StreamCheck {
    pub fn new(limits: Limits) -> Self {
        Self {
            state: StreamState::new(limits),
            limits,
            last_master: None,
            first: None,
            last: None,
            count: 0,
            deleted: 0,
        }
    }

    #[inline]
    pub fn entry(&mut self, id: StreamId, place: Place) -> Option<Fault> {
        self.count += 1;
        self.first.get_or_insert(id);
        let before = self.last.replace(id).filter(|&before| id <= before)?;
        Some(place.fault(Code::Order, "entry ID", id, format!("more than {before}")))
    }

    /// Unless `is_whole`, entries may have been missed, and counting them would only repeat that
    /// fault.
    pub fn part(
        &mut self,
        part: Part,
        span: Span,
        is_whole: bool,
        target: Option<&Target>,
        report: &mut dyn FnMut(Finding),
    ) {
        self.state.add(part, span).unwrap_or_else(|fault| report(Finding::error(fault)));
        let fault = |name: &str, field, found: &dyn std::fmt::Display, expected: String| {
            let found_at =
                part.placed_primitives(
                    span.offset,
                    |own, _, at| if own == name { Err(at) } else { Ok(()) },
                );
            let offset = found_at.err().unwrap_or(span.offset);
            Fault::new(Code::Stream, offset, field, found, expected)
                .within("stream")
                .near(span.bytes, span.offset)
        };

        match part {
            Part::StreamNode { master_id, .. } => {
                if let Some(before) =
                    self.last_master.replace(master_id).max(self.last).filter(|&id| master_id <= id)
                {
                    report(Finding::error(fault(
                        "master_id",
                        "master ID",
                        &master_id,
                        format!("more than {before}"),
                    )));
                }
            }
            Part::StreamInfo { .. } if is_whole => {
                let StreamState { length, last_id, history, .. } = self.state;
                if length != self.count {
                    let mut wrong = fault(
                        "length",
                        "length",
                        &length,
                        format!("{} (the live entries)", self.count),
                    );

                    wrong.0.code = Code::Count;
                    // Real files from before Redis 7.0 count some trimmed entries, and their
                    // servers load them.
                    let is_stale = history.is_none()
                        && (self.count..=self.count + self.deleted).contains(&length);

                    report(if is_stale {
                        stale_length(wrong, target)
                    } else {
                        Finding::error(wrong)
                    });
                }

                let mut error = |fault| report(Finding::error(fault));
                if let Some(last) = self.last.filter(|&last| last > last_id) {
                    error(fault(
                        "last_id",
                        "last ID",
                        &last_id,
                        format!("at least {last} (the last entry)"),
                    ));
                }

                let Some(history) = history else { return };
                if history.entries_added < self.count {
                    let expected = format!("at least {} (the live entries)", self.count);
                    error(fault(
                        "entries_added",
                        "entries added",
                        &history.entries_added,
                        expected,
                    ));
                }

                // These two only make XINFO wrong.
                if let Some(first) = self.first.filter(|&first| first != history.first_id) {
                    let expected = format!("{first} (the first entry)");
                    report(Finding::warning(fault(
                        "first_id",
                        "first ID",
                        &history.first_id,
                        expected,
                    )));
                }

                if history.max_deleted_id > last_id {
                    let found = history.max_deleted_id;
                    let expected = format!("at most {last_id} (the last ID)");
                    report(Finding::warning(fault(
                        "max_deleted_id",
                        "greatest deleted ID",
                        &found,
                        expected,
                    )));
                }
            }
            Part::Group { entries_read: Some(read), .. } if (read.value as i64) < -1 => {
                report(Finding::error(fault(
                    "entries_read",
                    "entries read",
                    &(read.value as i64),
                    "a count, or -1".into(),
                )));
            }
            Part::End(Section::Groups, _) => self.state = StreamState::new(self.limits),
            _ => {}
        }
    }
}
