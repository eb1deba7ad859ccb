//! Commands that rebuild a module's value.

use std::io::Write;

use super::resp_keep::{Existing, RESTORE_IF_FREE};
use super::resp_words::{Receiver, TOO_LONG, command, long_word};
use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::lines::Lines;
use crate::base::spool::Spool;
use crate::base::value::Value;
use crate::keys::{Current, Sink};
use crate::module::{self, DataType, Decoded, Outcome, Pieces, Purpose, Relation, Row};
use crate::rdb::write::file::Checksum;
use crate::server::settings::LEAST_LONGEST_WORD;

/// A payload has its type in front of the value, and a version and a checksum after it.
const PAYLOAD_FRAME: u64 = 11;

/// Where a value is to go.
#[derive(Clone, Copy)]
pub struct Place<'p> {
    /// The name to build it under.
    pub name: &'p [u8],
    pub existing: Existing,
    pub expires_at_ms: Option<i64>,
}

#[derive(Default)]
pub struct Sent {
    /// What the value needs from other keys.
    pub relations: Vec<Relation>,
    /// Whether the key already has its own name and its expiry.
    pub is_finished: bool,
}

/// The error says what is lost.
type Written = Result<Sent, String>;

pub fn write(
    current: &mut Current,
    place: Place,
    receiver: Receiver,
    out: &mut Lines,
) -> Result<Written> {
    match DataType::of_key(current.key()).is_some_and(DataType::is_json) {
        true => json(current, place.name, receiver, out),
        false => stored(current, place, receiver, out),
    }
}

fn json(
    current: &mut Current,
    name: &[u8],
    receiver: Receiver,
    out: &mut Lines,
) -> Result<Written> {
    let mut is_too_long = false;
    let outcome = current.read_module(Purpose::Check, &mut |row: Row<'_>| match row {
        Row::Json(text) if receiver.takes_word(Value::Bytes(text)) => {
            command(out.buffer, &[b"DEL", name], 0);
            command(out.buffer, &[b"JSON.SET", name, b"$"], 1);
            long_word(out, text)
        }
        _ => {
            is_too_long = true;
            Ok(())
        }
    })?;

    Ok(match outcome {
        Outcome::Decoded(_) if is_too_long => Err(format!("a JSON text {TOO_LONG}")),
        Outcome::Decoded(_) => Ok(Sent::default()),
        Outcome::Unknown(what) => Err(format!("a value of {what}")),
        Outcome::Damaged(fault) => Err(format!("a value whose {}", fault.problem())),
    })
}

/// No commands set the bits of a filter or the links of a graph, so the value goes as it is stored.
fn stored(
    current: &mut Current,
    place: Place,
    receiver: Receiver,
    out: &mut Lines,
) -> Result<Written> {
    let (start, mut value) = (current.offset(), Spool::default());
    let mut reader = module::Reader::new(Purpose::Check, current.context().limits.string);
    current.each_part(|part, span| {
        value.append(span.bytes)?;
        reader.part(part, span, &mut ())
    })?;

    let Decoded { relations, pieces, .. } = match reader.outcome() {
        Outcome::Decoded(decoded) => decoded,
        Outcome::Unknown(_) => Decoded::default(),
        Outcome::Damaged(fault) => return Ok(Err(format!("a value whose {}", fault.problem()))),
    };
    let fits = value.size() + PAYLOAD_FRAME <= receiver.longest_word;
    match pieces {
        _ if fits => restore(current, place, value, out)?,
        Some(pieces) => current
            .read_copy(&mut value, start, |again| in_pieces(again, place.name, pieces, out))?,
        None => return Ok(Err(format!("a value whose payload is {TOO_LONG}"))),
    }
    Ok(Ok(Sent { relations, is_finished: fits && place.existing == Existing::Keep }))
}

/// The payload has the oldest version that can hold the value.
fn restore(current: &Current, place: Place, mut value: Spool, out: &mut Lines) -> Result<()> {
    let key = current.key();
    let mut payload = Spool::default();
    let mut sink = Sink::payload(&mut payload, key.value_type.since);

    sink.write_all(&[key.value_type.byte])?;
    value.drain(|bytes| sink.write_all(bytes))?;
    sink.end(Checksum::Computed)?;
    sink.finish()?;

    match place.existing {
        Existing::Replace => command(out.buffer, &[b"RESTORE", place.name, b"0"], 2),
        Existing::Keep => {
            let expiry = place.expires_at_ms.map_or(String::new(), |at_ms| at_ms.to_string());
            let script = RESTORE_IF_FREE.as_bytes();
            command(out.buffer, &[b"EVAL", script, b"1", &key.name, expiry.as_bytes()], 1)
        }
    }
    out.buffer.raw("$").count(payload.size() as usize).raw("\r\n");
    payload.drain(|bytes| out.append(bytes))?;
    out.append(b"\r\n")?;
    if place.existing == Existing::Replace { long_word(out, b"REPLACE") } else { Ok(()) }
}

fn in_pieces(current: &mut Current, name: &[u8], pieces: Pieces, out: &mut Lines) -> Result<()> {
    command(out.buffer, &[b"DEL", name], 0);
    let mut send = |position: usize, piece: &[u8]| {
        let position = position.to_string();
        command(out.buffer, &[pieces.command.as_bytes(), name, position.as_bytes()], 1);
        long_word(out, piece)
    };

    let mut position = 1;
    send(position, &pieces.header)?;
    let mut each = |row: Row<'_>| {
        let Row::State(_, bytes) = row else { return Ok(()) };
        bytes.chunks(LEAST_LONGEST_WORD as usize).try_for_each(|piece| {
            position += piece.len();
            send(position, piece)
        })
    };
    current.read_module(Purpose::Content, &mut each).map(drop)
}
