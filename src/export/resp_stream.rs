//! Commands that rebuild a stream with its groups.
//!
//! `XCLAIM` makes an entry pending only while the entry exists, yet a pending entry may have been
//! deleted long ago. So the groups are built first, over placeholders. Those are then trimmed away,
//! which leaves the pending lists alone, and the real entries are added.

use std::collections::BTreeSet;

use super::resp_words::{command, word};
use crate::base::error::Result;
use crate::base::lines::Lines;
use crate::base::spool::Spool;
use crate::keys::Current;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::StreamId;
use crate::rdb::read::stream_state::{DEFAULT_IDEMPOTENCY, Group, StreamState};

struct Entries<'e> {
    name: &'e [u8],
    commands: &'e mut Spool,
    state: StreamState,
}

impl Visitor for Entries<'_> {
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        self.state.add(part, span)?;
        Ok(true)
    }

    fn element(&mut self, element: Element<'_>, _: Place<'_>) -> Result<()> {
        if let Element::Entry { id, fields } = element {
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
    out: &mut Lines,
    notes: &mut BTreeSet<&'static str>,
) -> Result<()> {
    let name = &current.key().name.clone()[..];
    let commands = &mut Spool::default();
    let mut entries = Entries { name, commands, state: StreamState::new(current.context().limits) };
    current.visit(&mut entries)?;
    let stream = entries.state;
    send!(out, b"DEL" name);
    let mut placeholders: BTreeSet<StreamId> =
        stream.groups.iter().flat_map(|group| &group.pending).map(|pending| pending.id).collect();
    // No command makes an empty stream without a group.
    if placeholders.is_empty() && (commands.is_empty() || !stream.groups.is_empty()) {
        placeholders.insert(StreamId { ms: 0, seq: 1 });
    }
    for id in &placeholders {
        send!(out, b"XADD" name (id) b"" b"");
    }
    for group in &stream.groups {
        write_group(name, group, out)?;
        notes.extend(
            (!group.consumers.is_empty())
                .then_some("the times at which stream consumers were last seen"),
        );
    }
    if !placeholders.is_empty() {
        send!(out, b"XTRIM" name b"MAXLEN" b"0");
        send!(out, b"XSETID" name b"0-0");
    }

    // With the placeholders gone, the real entries can be added in order.
    let mut source = commands.reader()?;
    let mut chunk = vec![0; 64 << 10];
    while let read @ 1.. = source.read(&mut chunk)? {
        out.append(&chunk[..read])?;
    }

    // The counters are set last, because adding entries changes them.
    match stream.history {
        Some(history) => {
            send!(out, b"XSETID" name (stream.last_id)
                    b"ENTRIESADDED" (history.entries_added)
                    b"MAXDELETEDID" (history.max_deleted_id))
        }
        None => send!(out, b"XSETID" name (stream.last_id)),
    }
    for (group, read) in stream
        .groups
        .iter()
        .filter_map(|group| Some((group, group.entries_read.filter(|&read| read >= 0)?)))
    {
        let group_name = &group.name;
        send!(out, b"XGROUP" b"SETID" name group_name (group.last_id) b"ENTRIESREAD" (read));
    }
    if let Some((seconds, size)) =
        stream.idempotency.filter(|&settings| settings != DEFAULT_IDEMPOTENCY)
    {
        send!(out, b"XCFGSET" name b"IDMP-DURATION" (seconds) b"IDMP-MAXSIZE" (size));
    }
    notes.extend(
        (!stream.producers.is_empty())
            .then_some("the message IDs that streams remember for idempotent producers"),
    );
    Ok(())
}

fn write_group(name: &[u8], group: &Group, out: &mut Lines) -> Result<()> {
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
        send!(out, b"XGROUP" b"CREATECONSUMER" name group_name consumer);
    }
    Ok(())
}
