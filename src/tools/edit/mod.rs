//! Changes a blob as a server would: a bare one, or the one in a payload or in one key of a file.
//!
//! `op` parses an operation. It runs on an `excerpt` of a large blob, or on a few `nodes` of a
//! quicklist, and `step` finds what it changed.

mod excerpt;
mod nodes;
pub mod op;
pub mod step;

use std::io::Write;
use std::ops::Range;

use crate::base::error::{Error, Result};
use crate::blob::listpack::BacklenRule;
use crate::blob::string::{Expander, Str, write_fresh};
use crate::blob::{Packing, quicklist};
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::lookup::{self, Found, Wanted};
use crate::keys::{Current, Sink};
use crate::rdb::context::{Context, MAGIC_SIZE};
use crate::rdb::grammar::Shape;
use crate::rdb::part::{self, Part};
use crate::server::refusals::{self, Since};
use crate::validate::one_key;
use nodes::LongList;
use op::Op;
use step::{Snapshot, Step};

pub use nodes::Settings;

/// These give an item that is over the fill a plain node.
const PLAIN_NODES: Since = refusals::both((7, 4), (8, 0));

pub struct EditReport {
    /// The kind of blob.
    pub kind: Kind,
    /// Its database and name, in a file.
    pub key: Option<(u64, Vec<u8>)>,
    pub steps: Vec<Step>,
}

impl EditReport {
    /// The bytes that all steps added.
    pub fn added(&self) -> i64 {
        self.steps.iter().map(Step::added).sum()
    }

    /// The bytes that all steps moved.
    pub fn moved(&self) -> u64 {
        self.steps.iter().map(|step| step.moved).sum()
    }
}

/// Writes the changed input to `out`. `wanted` names the key in a file.
pub fn edit(
    input: Input,
    wanted: Option<Wanted>,
    ops: &[Op],
    settings: Settings,
    out: &mut dyn Write,
) -> Result<EditReport> {
    let kind = input.kind;
    let limits = input.limits;

    let steps = match (kind, kind.packing()) {
        (_, Some(packing)) => {
            let mut blob = input.into_bytes()?;
            let steps = on_blob(packing, &mut blob, ops, settings, BacklenRule::default())?;
            out.write_all(&blob).map(|()| steps)?
        }
        (Kind::Quicklist, _) => {
            let blob = input.into_bytes()?;
            let generation = quicklist::generation_of(&blob);

            let mut list = LongList::new(
                Seekable::memory(blob.clone()),
                generation,
                settings,
                BacklenRule::default(),
                limits,
                false,
            );

            part::of_quicklist(&blob, |part, span| list.add(part, span))?;
            let steps = on_list(&mut list, ops)?;
            list.write(out).map(|()| steps)?
        }
        (Kind::Rdb | Kind::Payload, _) => {
            return in_key(&lookup::find(input, wanted)?, ops, settings, out);
        }
        _ => {
            return Err(Error::invalid(format!(
                "edit changes a ziplist, listpack, intset, zipmap or quicklist, and this is {}",
                kind.name()
            )));
        }
    };
    Ok(EditReport { kind, key: None, steps })
}

fn on_blob(
    packing: Packing,
    blob: &mut Vec<u8>,
    ops: &[Op],
    settings: Settings,
    rule: BacklenRule,
) -> Result<Vec<Step>> {
    let snapshot = |blob: &[u8]| {
        let copy = || Snapshot { node: 0, packing: Some(packing), bytes: blob.to_vec() };
        Vec::from_iter(settings.keeps_snapshots.then(copy))
    };

    let apply = |op| {
        let before = snapshot(blob);
        let step = excerpt::apply(op, packing, blob, rule)?;
        Ok(Step { snapshots: [before, snapshot(blob)], ..step })
    };
    ops.iter().map(apply).collect()
}

fn on_list(list: &mut LongList, ops: &[Op]) -> Result<Vec<Step>> {
    ops.iter().map(|op| Ok(Step { words: op.words.to_vec(), ..list.apply(*op)? })).collect()
}

fn in_key(
    found: &Found,
    ops: &[Op],
    settings: Settings,
    out: &mut dyn Write,
) -> Result<EditReport> {
    let mut source = found.source()?;
    let current = &mut source.next_key()?;
    let key = current.key().clone();
    let context = current.context().clone();
    let server = found.signature.writer(context.version);
    let rule = server.backlen.unwrap_or_default();
    let start = current.offset();
    let (kind, steps);

    if let Shape::Quicklist(generation) = key.value_type.shape {
        let mut list =
            LongList::new(found.seekable.clone(), generation, settings, rule, context.limits, true);
        list.makes_plain_nodes = PLAIN_NODES.includes(server);
        current.each_part(|part, span| list.add(part, span))?;
        kind = Kind::Quicklist;
        steps = on_list(&mut list, ops)?;
        if list.entries() == 0 {
            return Err(refusal("the list would be empty, and a server deletes such a key"));
        }
        replace(found, start..current.offset(), out, |out| list.write(out))?;
    } else {
        let Held { packing, mut blob, range, is_compressed } = Held::read(current)?;
        let original = blob.clone();
        kind = packing.into();
        steps = on_blob(packing, &mut blob, ops, settings, rule)?;
        let mut stored = Vec::new();

        match is_compressed {
            _ if blob == original => {
                stored = found.seekable.read_at(range.start, range.end - range.start)?
            }
            true => write_fresh(&mut stored, &blob),
            false => Str::raw(&blob).write(&mut stored),
        }

        let front = found.seekable.read_at(start, range.start - start)?;
        validate(&[&[key.value_type.byte, 1, b'k'], &front[..], &stored].concat(), &context)?;
        replace(found, range, out, |out| Ok(out.write_all(&stored)?))?;
    }
    Ok(EditReport { kind, key: (!context.is_payload()).then_some((key.db, key.name)), steps })
}

/// The one blob of a value.
struct Held {
    packing: Packing,
    blob: Vec<u8>,
    range: Range<u64>,
    is_compressed: bool,
}

impl Held {
    fn read(current: &mut Current) -> Result<Self> {
        let mut expander = Expander::new(current.context().limits.string);
        let mut held = None;

        current.each_part(|part, span| {
            if let Part::Blob(packing, stored) = part {
                let blob = expander.bytes(stored, span.offset)?.to_vec();
                packing
                    .walk(&blob, &mut |_| Ok::<(), Error>(()))
                    .map_err(|error| error.placed(&blob, stored.origin(span.offset)))?;

                held = Some(Self {
                    packing,
                    blob,
                    range: span.offset..span.end(),
                    is_compressed: stored.is_compressed(),
                });
            }
            Ok(())
        })?;
        held.ok_or_else(|| {
            let holds = current.key().data_type().name();
            let encoding = current.key().encoding();
            Error::invalid(format!(
                "this {holds} is stored as {encoding}, not as one blob. To \
                change it, use dump --json and encode --json"
            ))
        })
    }
}

fn refusal(why: impl std::fmt::Display) -> Error {
    Error::refused(format!("the result would not be valid, so nothing was written: {why}"))
}

/// Checks a key's record as `check` would.
fn validate(record: &[u8], context: &Context) -> Result<()> {
    one_key::check(record, context)?
        .first()
        .map_or(Ok(()), |first| Err(refusal(first.fault.problem())))
}

/// Copies the input with `range` written anew, and with the checksum that follows from that.
fn replace(
    found: &Found,
    range: Range<u64>,
    out: &mut dyn Write,
    write: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let Found { seekable: input, context, trailer, .. } = found;
    let first_record = if context.is_payload() { 0 } else { MAGIC_SIZE as u64 };

    let mut sink = Sink::like(context, out, context.dialect, context.version);
    sink.copy(input, first_record..range.start)?;
    write(&mut sink)?;
    sink.copy(input, range.end..trailer.start)?;
    sink.end(found.checksum)?;
    sink.copy(input, trailer.end..input.end)?;
    sink.finish()
}
