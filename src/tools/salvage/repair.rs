//! Rebuilds a value in which only derived fields or counters are wrong.

use std::io::Write;

use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::finding::Finding;
use crate::base::spool::Spool;
use crate::blob::length::Len;
use crate::blob::string::{Expander, write_fresh};
use crate::blob::{Intset, Item, Packing, Tolerant, Zipmap, intset, listpack, ziplist, zipmap};
use crate::input::seekable::Seekable;
use crate::keys::{Current, Source};
use crate::rdb::context::Context;
use crate::rdb::part::Part;
use crate::rdb::primitive::Primitive;
use crate::rdb::read::stream_node;
use crate::rewrite::adjustments::Retiming;
use crate::rewrite::common::Head;
use crate::rewrite::key::KeyRewriter;
use crate::server::releases::Server;
use crate::server::rules::Target;
use crate::server::settings::Settings;
use crate::validate::one_key;

/// The blob with its sizes, counts and links computed again. `None` if its entries are in doubt.
pub fn blob(packing: Packing, blob: &[u8]) -> Option<Vec<u8>> {
    let mut out = Vec::new();
    let mut offsets = Vec::new();
    let mut walker = Tolerant::new(|item: Item| offsets.push(item.offset));
    packing.walk(blob, &mut walker).ok()?;

    let faults = walker.faults;
    if faults.iter().any(|fault| !fault.0.code.is_derived())
        || may_be_misread(packing, blob, &offsets, &faults)
    {
        return None;
    }

    match packing {
        Packing::Ziplist => {
            let mut writer = ziplist::Writer::new(&mut out);
            let push = |entry: ziplist::Stored| {
                writer.push(entry.value, Some(entry.encoding), entry.wide_prevlen)
            };
            ziplist::walk(blob, &mut Tolerant::new(push)).ok()?;
            writer.finish(false).ok()?;
        }
        Packing::Listpack => {
            let mut writer = listpack::Writer::new(&mut out);
            let push = |entry: listpack::Stored| {
                writer.push(entry.value, Some(entry.encoding), |_| entry.rule().unwrap_or_default())
            };
            listpack::walk(blob, &mut Tolerant::new(push)).ok()?;
            writer.finish(false).ok()?;
        }
        Packing::Intset => {
            let mut members = Vec::new();
            intset::walk(
                blob,
                &mut Tolerant::new(|entry: intset::Stored| members.push(entry.value)),
            )
            .ok()?;
            out = Intset::of(members, intset::header(blob).ok()?.1.width).encode().ok()?;
        }
        Packing::Zipmap => {
            let mut map = Zipmap::new();
            zipmap::walk(
                blob,
                &mut Tolerant::new(|entry: zipmap::Stored| map.entries.push(entry.into())),
            )
            .ok()?;
            out = map.encode();
        }
    }
    Some(out)
}

/// Whether the entries themselves may have been misread. A wrong length joins or splits entries,
/// and then the derived fields disagree although they are right.
fn may_be_misread(packing: Packing, blob: &[u8], offsets: &[usize], faults: &[Fault]) -> bool {
    let is_miscounted = faults.iter().any(|fault| fault.0.code == Code::Count);
    let link = |fault: &Fault| match fault.0.code {
        Code::Prevlen | Code::Backlen => fault.0.entry,
        code => (code == Code::Tail).then_some(offsets.len() as u64),
    };

    let links: Vec<u64> = faults.iter().filter_map(link).collect();
    let is_split = is_miscounted && links.windows(2).any(|pair| pair[0] + 1 == pair[1]);
    let is_new = |offset| offsets.binary_search(&offset).is_err();
    match packing {
        Packing::Ziplist => is_split || ziplist::walk_back(blob).any(|entry| is_new(entry.offset)),
        Packing::Listpack => {
            is_split
                || (is_miscounted && listpack::walk_back(blob).any(|entry| is_new(entry.offset)))
        }
        Packing::Intset => intset::header(blob).is_ok_and(|(members, header)| {
            is_miscounted
                && [2, 4, 8].iter().any(|width| width * header.length as usize == members.len())
        }),
        Packing::Zipmap => false,
    }
}

/// Gives `sink` the value that `records` has announced, with its blobs rebuilt. Returns whether all
/// could be.
fn value(current: &mut Current, mut sink: impl FnMut(&[u8]) -> Result<()>) -> Result<bool> {
    let mut expander = Expander::new(current.context().limits.string);
    let mut bytes = Vec::new();
    let mut is_whole = true;
    let mut stream_entries = 0;

    current.each_part(|mut part, span| {
        bytes.clear();
        if let Part::StreamInfo { length, .. } = &mut part {
            *length = Len::at_least(stream_entries, length.width);
        }

        part.placed_primitives(span.offset, |_, primitive, offset| -> Result<()> {
            let Primitive::Blob(packing, stored) = primitive else {
                primitive.write(&mut bytes);
                return Ok(());
            };

            let old = expander.bytes(stored, offset)?;
            let new = (!packing.count_and_faults(old).1.is_empty()).then(|| blob(packing, old));
            match &new {
                None => primitive.write(&mut bytes),
                Some(Some(new)) => write_fresh(&mut bytes, new),
                Some(None) => is_whole = false,
            }

            if let Part::StreamNode { .. } = part {
                stream_entries += stream_node::counts(new.flatten().as_deref().unwrap_or(old))[0];
            }
            Ok(())
        })?;
        sink(&bytes)
    })?;
    Ok(is_whole)
}

/// Writes the key at `start` with its blobs rebuilt. Returns whether they all could be.
pub fn key(
    seekable: &Seekable,
    start: u64,
    context: &Context,
    out: &mut dyn Write,
) -> Result<bool> {
    let mut source = Source::resume(seekable, start, context.clone());
    let current = &mut source.next_key()?;
    out.write_all(&seekable.read_at(start, current.offset() - start)?)?;
    value(current, |bytes| Ok(out.write_all(bytes)?))
}

/// Whether `key` would write a valid record. A fault in a blob can hide others behind it.
pub fn is_possible(seekable: &Seekable, start: u64, context: &Context) -> Result<bool> {
    let mut trial = Spool::default();
    if !key(seekable, start, context, &mut trial)? {
        return Ok(false);
    }

    match one_key::check_stored(&Seekable::keep(trial.reader()?, 0)?.0, context) {
        Err(Error::Damaged(_)) => Ok(false),
        findings => Ok(!findings?.iter().any(Finding::is_error)),
    }
}

/// Writes the key at `start` as `convert` would for the server that wrote it. Returns whether that
/// loses nothing and leaves no error.
pub fn rewritten_key(
    seekable: &Seekable,
    start: u64,
    context: &Context,
    out: &mut dyn Write,
) -> Result<bool> {
    let mut source = Source::resume(seekable, start, context.clone());
    let current = &mut source.next_key()?;
    let key = current.key().clone();
    let name = key.offset + 1..current.offset();

    let server = Server::writer_of(context.version.max(key.value_type.since), None);
    let target = Target { server, settings: Settings::default() };
    let mut rewriter = KeyRewriter::new(&target, context.limits);
    let (head, outcome) = match rewriter.rewrite(current, Retiming::Keep) {
        Err(Error::Damaged(_)) => return Ok(false),
        other => other?,
    };

    if let Some(Head { value_type, front }) = head {
        seekable.copy(start..key.offset, out)?;
        out.write_all(&[value_type.byte])?;
        seekable.copy(name, out)?;
        out.write_all(&front)?;
        rewriter.body.drain(|bytes| out.write_all(bytes))?;
    }
    Ok(outcome.losses.is_empty() && !outcome.is_damaged)
}

/// A record that was put together from parts, with its counters made right. `None` unless the
/// result is valid.
pub fn rebuilt(record: Vec<u8>, context: &Context) -> Result<Option<Vec<u8>>> {
    let rebuild = || -> Result<_> {
        let (mut counted, mut repaired) = (Vec::new(), Vec::new());
        let is_whole = key(&Seekable::memory(record), 0, context, &mut counted)?;
        rewritten_key(&Seekable::memory(counted), 0, context, &mut repaired)?;

        let is_valid =
            is_whole && !one_key::check(&repaired, context)?.iter().any(Finding::is_error);
        Ok(is_valid.then_some(repaired))
    };

    match rebuild() {
        Err(Error::Damaged(_)) => Ok(None),
        other => other,
    }
}
