//! Commands that rebuild a stream with its groups.
//!
//! `XCLAIM` makes an entry pending only while the entry exists, yet a pending entry may have been
//! deleted long ago. So the groups are built first, over placeholders. Those are then trimmed away,
//! which leaves the pending lists alone, and the real entries are added.

use std::collections::BTreeSet;

use super::omissions::Omissions;
use super::resp_words::{Receiver, TOO_LONG, command, word};
use crate::base::error::Result;
use crate::base::lines::Lines;
use crate::base::spool::Spool;
use crate::base::text::counted;
use crate::keys::Current;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::StreamId;
use crate::rdb::read::stream_state::{DEFAULT_IDEMPOTENCY, Group, History, Owner, StreamState};

struct Entries<'e> {
    name: &'e [u8],
    commands: &'e mut Spool,
    state: StreamState,
    first_id: Option<StreamId>,
    count: u64,
    receiver: Receiver<'e>,
    too_long: u64,
}

impl Visitor for Entries<'_> {
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        self.state.add(part, span)?;
        Ok(true)
    }

    fn element(&mut self, element: Element<'_>, _: Place<'_>) -> Result<()> {
        if !self.receiver.takes_element(element) {
            self.too_long += 1;
        } else if let Element::Entry { id, fields } = element {
            self.first_id.get_or_insert(id);
            self.count += 1;

            command(
                &mut self.commands.buffer,
                &[b"XADD", self.name, id.to_string().as_bytes()],
                fields.len(),
            );

            fields
                .iter()
                .for_each(|value| value.with_text(|text| word(&mut self.commands.buffer, text)));
        }
        Ok(self.commands.spill()?)
    }
}

/// Sends a command whose words are bytes, or `(value)` for anything that prints.
macro_rules! send {
    ($out:ident, $($word:tt)*) => {{
        command($out.buffer, &[$(send!(@word $word)),*], 0);
        $out.settle()?;
    }};
    (@word ($value:expr)) => { $value.to_string().as_bytes() };
    (@word $bytes:tt) => { &$bytes[..] };
}

pub fn write(
    current: &mut Current,
    name: &[u8],
    receiver: Receiver,
    out: &mut Lines,
    omissions: &mut Omissions,
) -> Result<()> {
    let additions = &mut Spool::default();
    let state = StreamState::new(current.context().limits);
    let mut entries = Entries {
        name,
        commands: additions,
        state,
        first_id: None,
        count: 0,
        receiver,
        too_long: 0,
    };
    current.visit_any(&mut entries)?;
    let Entries { state: mut stream, first_id, count, too_long, .. } = entries;
    if too_long > 0 {
        omissions.lose_of(current.key(), &format!("{} {TOO_LONG}", counted(too_long, "entry")));
    }

    if !receiver.has_unowned_pending && drop_unowned(&mut stream) {
        omissions.lose_of(current.key(), "the pending entries that have no consumer");
    }
    if stream.history.is_none() && receiver.target.is_some() && receiver.has_stream_counters {
        estimate_history(&mut stream, first_id, count);
    }

    send!(out, b"DEL" name);
    let mut placeholders: BTreeSet<StreamId> =
        stream.groups.iter().flat_map(|group| &group.pending).map(|pending| pending.id).collect();
    // No command makes an empty stream without a group.
    if placeholders.is_empty() && (count == 0 || !stream.groups.is_empty()) {
        placeholders.insert(StreamId { ms: 0, seq: 1 });
    }
    for id in &placeholders {
        send!(out, b"XADD" name (id) b"" b"");
    }

    for group in &stream.groups {
        write_group(name, group, receiver, out)?;
        if !group.consumers.is_empty() {
            omissions
                .notes
                .insert("commands do not carry the times at which stream consumers were last seen");
        }
    }
    if !placeholders.is_empty() {
        send!(out, b"XTRIM" name b"MAXLEN" b"0");
        send!(out, b"XSETID" name b"0-0");
    }

    // With the placeholders gone, the real entries can be added in order.
    additions.drain(|bytes| out.append(bytes))?;
    write_counters(name, &stream, receiver, out, omissions)
}

/// Returns whether there were any.
fn drop_unowned(stream: &mut StreamState) -> bool {
    let mut is_changed = false;
    for group in &mut stream.groups {
        let count = group.pending.len();
        group.pending.retain(|pending| matches!(pending.owner, Owner::Consumer(_)));
        is_changed |= group.pending.len() < count;
    }
    is_changed
}

/// Gives a stream from before Redis 7.0 the counters that a later server gives it as it loads it.
fn estimate_history(stream: &mut StreamState, first_id: Option<StreamId>, count: u64) {
    let first_id = first_id.unwrap_or_default();
    let max_deleted_id = StreamId::default();
    stream.history = Some(History { first_id, max_deleted_id, entries_added: count });

    for group in &mut stream.groups {
        group.entries_read = match group.last_id {
            _ if count == 0 => Some(0),
            id if id == stream.last_id => Some(count as i64),
            id if id <= first_id => Some(i64::from(id == first_id)),
            _ => None,
        };
    }
}

/// The counters are set last, because adding entries changes them.
fn write_counters(
    name: &[u8],
    stream: &StreamState,
    receiver: Receiver,
    out: &mut Lines,
    omissions: &mut Omissions,
) -> Result<()> {
    // A server that refuses the longer form below still gets the last ID.
    send!(out, b"XSETID" name (stream.last_id));

    match stream.history {
        Some(History { max_deleted_id, entries_added, .. }) if receiver.has_stream_counters => {
            let added = i64::try_from(entries_added).unwrap_or(i64::MAX);
            send!(out, b"XSETID" name (stream.last_id) b"ENTRIESADDED" (added)
                b"MAXDELETEDID" (max_deleted_id.min(stream.last_id)));

            for Group { name: group, last_id, entries_read, .. } in &stream.groups {
                if let Some(read @ 0..) = entries_read {
                    send!(out, b"XGROUP" b"SETID" name group (last_id) b"ENTRIESREAD" (read));
                }
            }
        }
        Some(_) => {
            omissions.notes.insert(
                "commands do not carry the counts of entries added and read, \
                which the server lacks",
            );
        }
        None => {}
    }

    match stream.idempotency.filter(|&settings| settings != DEFAULT_IDEMPOTENCY) {
        Some((seconds, size)) if receiver.has_idempotency => {
            send!(out, b"XCFGSET" name b"IDMP-DURATION" (seconds) b"IDMP-MAXSIZE" (size))
        }
        Some(_) => {
            _ = omissions
                .notes
                .insert("commands do not carry idempotency settings, which the server lacks")
        }
        None => {}
    }
    if !stream.producers.is_empty() {
        omissions.notes.insert(
            "commands do not carry the message IDs that streams remember for idempotent producers",
        );
    }
    Ok(())
}

fn write_group(name: &[u8], group: &Group, receiver: Receiver, out: &mut Lines) -> Result<()> {
    let group_name = &group.name;
    send!(out, b"XGROUP" b"CREATE" name group_name (group.last_id));
    let mut idle: BTreeSet<&[u8]> =
        group.consumers.iter().map(|consumer| &consumer.name[..]).collect();

    for pending in &group.pending {
        match group.owner_name(pending) {
            Some(owner) => {
                idle.remove(owner);
                send!(out, b"XCLAIM" name group_name owner b"0" (pending.id)
                    b"TIME" (pending.delivered_ms) b"RETRYCOUNT" (pending.deliveries)
                    b"FORCE" b"JUSTID");
            }
            None => {
                send!(out, b"XNACK" name group_name b"FAIL" b"IDS" b"1" (pending.id)
                    b"RETRYCOUNT" (pending.deliveries) b"FORCE")
            }
        }
    }

    for consumer in idle {
        if receiver.has_create_consumer {
            send!(out, b"XGROUP" b"CREATECONSUMER" name group_name consumer);
        } else {
            // Reading its own empty history makes a consumer, and changes nothing else.
            send!(out, b"XREADGROUP" b"GROUP" group_name consumer b"STREAMS" name b"0");
        }
    }
    Ok(())
}
