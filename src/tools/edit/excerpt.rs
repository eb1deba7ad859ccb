//! A blob of any size. An operation reaches only a few entries, so it is run on a blob of just
//! those, which then take their place again.

use std::ops::Range;

use super::op::{Op, Splice};
use super::step::{self, Step, Widening};
use crate::base::error::Result;
use crate::blob::listpack::{self, BacklenRule};
use crate::blob::{END, Item, Listpack, Packing, UNCOUNTED, intset, parse, ziplist, zipmap};

/// A prevlen that grows takes an entry of such a size past 253, so the next one must grow too.
const PASSES_CASCADE_ON: Range<usize> = ziplist::BIG_PREVLEN - 4..ziplist::BIG_PREVLEN;

/// Some entries of a blob, by index.
type Run<'b> = (&'b [u8], Range<usize>);

/// Changes `blob`, and says what that did. `rule` is for a listpack that shows none of its own.
pub fn apply(op: &Op, packing: Packing, blob: &mut Vec<u8>, rule: BacklenRule) -> Result<Step> {
    let splice = op.locate(packing, blob)?;
    let reach = reach(packing, blob, splice.at)?;
    let within = Splice { at: splice.at - reach.start, ..splice };
    let own_rule = (packing == Packing::Listpack)
        .then(|| listpack::first_disputed(blob, None)?.rule())
        .flatten();

    let before = join(packing, &[(blob, reach.clone())], false)?;
    let after = op.on_blob(packing, &before, within.at, own_rule.unwrap_or(rule))?;
    let mut step = Step::of_blobs(packing, &before, &after, within)?;
    drop(before);

    let runs =
        [(&blob[..], 0..reach.start), (&after, 0..usize::MAX), (blob, reach.end..usize::MAX)];
    let whole = join(packing, &runs, is_saturated(packing, blob))?;
    drop(after);

    place(&mut step, packing, blob, &reach)?;
    step.sizes = [blob.len() as u64, whole.len() as u64];
    step.words = op.words.to_vec();
    if packing == Packing::Ziplist {
        step.in_listpack = Some(Box::new(in_listpack(op, blob, splice, rule)?));
    }

    *blob = whole;
    Ok(step)
}

/// The entries that a change at `at` may touch, and one on each side that it cannot.
fn reach(packing: Packing, blob: &[u8], at: usize) -> Result<Range<usize>> {
    let mut last_touched = at + 1;
    if packing == Packing::Ziplist {
        ziplist::walk(blob, &mut |entry: ziplist::Stored<'_>| -> Result<()> {
            let passes_on = entry.index == last_touched && PASSES_CASCADE_ON.contains(&entry.size);
            last_touched += usize::from(passes_on);
            Ok(())
        })?;
    }
    Ok(at.saturating_sub(1)..last_touched + 2)
}

/// Whether the header has stopped counting the entries, which edits never undo.
fn is_saturated(packing: Packing, blob: &[u8]) -> bool {
    match packing {
        Packing::Ziplist => {
            ziplist::header(blob).is_ok_and(|(_, header)| header.zllen == UNCOUNTED)
        }
        Packing::Listpack => {
            listpack::header(blob).is_ok_and(|(_, header)| header.count == UNCOUNTED)
        }
        Packing::Zipmap => blob.first() == Some(&zipmap::UNCOUNTED),
        Packing::Intset => false,
    }
}

/// Runs `$keep` on each entry of the runs, as `$format` walks it.
macro_rules! each_entry {
    ($format:ident, $runs:expr, |$blob:pat_param, $entry:ident| $keep:expr) => {
        for (blob, range) in $runs {
            $format::walk(blob, &mut |$entry: $format::Stored| -> Result<()> {
                let $blob = blob;
                if range.contains(&$entry.index) {
                    $keep;
                }
                Ok(())
            })?;
        }
    };
}

/// One blob of all these entries, each stored as it was.
fn join(packing: Packing, runs: &[Run], is_saturated: bool) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    let mut count = 0;

    match packing {
        Packing::Ziplist => {
            let mut writer = ziplist::Writer::new(&mut out);
            each_entry!(ziplist, runs, |_, entry| {
                writer.push(entry.value, Some(entry.encoding), entry.wide_prevlen)
            });
            writer.finish(is_saturated)?;
        }
        Packing::Listpack => {
            let mut writer = listpack::Writer::new(&mut out);
            each_entry!(listpack, runs, |_, entry| {
                writer.push(entry.value, Some(entry.encoding), |_| entry.rule().unwrap_or_default())
            });
            writer.finish(is_saturated)?;
        }
        Packing::Intset => {
            let width = runs.iter().map(|(blob, _)| step::intset_width(blob)).max().unwrap_or(2);
            out.extend([width as u32, 0].into_iter().flat_map(u32::to_le_bytes));
            each_entry!(intset, runs, |_, entry| {
                parse::put_int_le(&mut out, entry.value, width);
                count += 1;
            });
            out[4..intset::HEADER_SIZE].copy_from_slice(&(count as u32).to_le_bytes());
        }
        Packing::Zipmap => {
            out.push(zipmap::UNCOUNTED);
            each_entry!(zipmap, runs, |blob, entry| {
                out.extend_from_slice(&blob[entry.offset..][..entry.size]);
                count += 1;
            });
            if !is_saturated {
                out[0] = count.min(usize::from(zipmap::UNCOUNTED)) as u8;
            }
            out.push(END);
        }
    }
    Ok(out)
}

/// Turns a step on the entries in `reach` into one on all of `blob`.
fn place(step: &mut Step, packing: Packing, blob: &[u8], reach: &Range<usize>) -> Result<()> {
    let (mut bytes_before, mut bytes_after, mut free_outside) = (0, 0, 0);
    step::each_row(Some(packing), blob, |row| {
        if !reach.contains(&row.index) {
            *if row.index < reach.start { &mut bytes_before } else { &mut bytes_after } += row.size;
            free_outside += row.free;
        }
    })?;

    step.slack = step.slack.map(|inside| inside.map(|free| free + free_outside));
    step.moved += if step.added() == 0 { 0 } else { bytes_after as u64 };

    let mut shifts = [bytes_before; 2];
    if let Some(Widening { widths, members }) = &mut step.widening {
        intset::walk(blob, &mut |entry: intset::Stored| -> Result<()> {
            members.push(entry.value);
            Ok(())
        })?;
        shifts = widths.map(|width| width * reach.start);
        step.moved = (widths[0] * members.len()) as u64;
    }

    for (row, shift) in step.entries.iter_mut().flat_map(|pair| pair.iter_mut().zip(shifts)) {
        if let Some(row) = row {
            row.index += reach.start;
            row.offset += shift;
        }
    }
    if let Some(cascade) = &mut step.cascade {
        cascade.links.iter_mut().for_each(|link| link.index += reach.start);
        cascade.stopped_at = cascade.stopped_at.map(|index| index + reach.start);
    }
    Ok(())
}

/// What the same operation would add and move in a listpack of the ziplist's values.
fn in_listpack(op: &Op, ziplist: &[u8], splice: Splice, rule: BacklenRule) -> Result<Step> {
    let reach = reach(Packing::Listpack, ziplist, splice.at)?;
    let within = Splice { at: splice.at - reach.start, ..splice };
    let mut same = Listpack::new();
    let mut bytes_after = 0;
    Packing::Ziplist.walk(ziplist, &mut |item: Item<'_>| -> Result<()> {
        if reach.contains(&item.index) {
            item.value.with_text(|text| same.push_tail(text));
        } else if item.index >= reach.end {
            bytes_after += listpack::entry_size(item.value.canonical()) as u64;
        }
        Ok(())
    })?;

    let before = same.encode()?;
    let after = op.on_blob(Packing::Listpack, &before, within.at, rule)?;
    let step = Step::of_blobs(Packing::Listpack, &before, &after, within)?;
    let moved = step.moved + if step.added() == 0 { 0 } else { bytes_after };
    Ok(Step { sizes: step.sizes, moved, ..Step::default() })
}
