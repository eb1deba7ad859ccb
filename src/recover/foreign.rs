//! Tells the file's own records from those of a snapshot that is stored in one of its values.
//!
//! Once damage has destroyed the head of such a value, its records are as good as any. Only the end
//! of their run shows what they are:
//!
//! ```text
//! user:1 user:2 [damage] old:7 old:8 SELECTDB 5 old:9 END user:4 user:5 END
//!                        \_______________ foreign ______/
//! ```
//!
//! A run is foreign if it ends in an end marker, and the file goes on after that. A stored snapshot
//! may also be cut short. Its run then just breaks, as it would at more damage. So there the names
//! decide: the run is foreign if they are unlike those before and after it. Its last length may
//! even end on a real record. A server writes a database in no order, so a sudden change back to
//! the earlier names counts as a break too.

use super::hidden_keys;
use super::name_patterns::NameStarts;
use super::reader::FILE_READ_COST;
use super::search::RecordSearch;
use crate::base::error::{Error, Result};
use crate::rdb::context::Context;
use crate::rdb::opcode::Op;
use crate::rdb::read::records::{Record, Records};
use crate::rdb::read::resp;

/// The names of a run are judged by this many of its first.
const SAMPLE: u64 = 16;

/// Records that follow each other without a break.
struct Run {
    names: NameStarts,
    /// Where its last record starts that could be read.
    last_start: u64,
    /// Where the record starts that could not, or where its end marker and checksum end.
    end: u64,
    ending: RunEnding,
}

#[derive(PartialEq)]
enum RunEnding {
    /// The file ends here, or the commands of its AOF start.
    OfFile,
    /// An end marker that other bytes follow.
    Marker,
    Break,
}

#[derive(Default)]
pub struct OwnRecords {
    /// A run that is known to be the file's own reaches this far.
    own_until: u64,
}

/// Where the file's own records go on after a break.
pub struct Resumed {
    pub next: Option<u64>,
    /// The first foreign record that was passed over.
    pub foreign_start: Option<u64>,
}

impl OwnRecords {
    /// Whether the records from `start` are foreign, though no break comes before them. That needs
    /// the plainest signs: other names from there on, and the earlier names again after their run.
    pub fn turn_foreign_at(
        &mut self,
        search: &mut RecordSearch,
        start: u64,
        context: &Context,
    ) -> Result<bool> {
        let is_like_earlier = |search: &mut RecordSearch, start| -> Result<_> {
            let names = read_run(search, start, context, SAMPLE)?.names;
            Ok((names.names == SAMPLE).then(|| names.are_like(&search.seen.name_starts)))
        };
        let may_judge = start >= self.own_until
            && search.seen.name_starts.names >= SAMPLE
            && search.reader.budget.left() > 0;
        if !may_judge || is_like_earlier(search, start)? != Some(false) {
            return Ok(false);
        }

        let run = read_run(search, start, context, u64::MAX)?;
        let is_foreign = match after_foreign(search, &run, context, false)?.flatten() {
            Some(next) => is_like_earlier(search, next)? == Some(true),
            None => false,
        };
        if !is_foreign {
            self.own_until = run.end;
        }
        Ok(is_foreign)
    }

    /// `next` is the first record that the search has found from `from` on. `is_in_cut_value` says
    /// that the broken record claims all the bytes that are left.
    pub fn resume(
        &mut self,
        search: &mut RecordSearch,
        from: u64,
        mut next: Option<u64>,
        context: &Context,
        is_in_cut_value: bool,
    ) -> Result<Resumed> {
        let mut foreign_start = None;
        while let Some(start) = next.filter(|&start| start >= self.own_until) {
            let run = read_run(search, start, context, u64::MAX)?;
            let Some(after) = after_foreign(search, &run, context, is_in_cut_value)? else {
                self.own_until = run.end;
                break;
            };
            foreign_start.get_or_insert(start);
            next = after;
        }

        let passed_from =
            [search.stored_file_start.take(), foreign_start].into_iter().flatten().min();
        if let (Some(start), Some(end)) = (passed_from, next) {
            next = Some(hidden_keys::first_start(search, start.max(from)..end, context)?);
        }
        Ok(Resumed {
            next,
            foreign_start: foreign_start.filter(|&start| next.is_none_or(|next| start < next)),
        })
    }
}

/// `None` if the run is the file's own. Otherwise the next record after it, if there is one.
fn after_foreign(
    search: &mut RecordSearch,
    run: &Run,
    context: &Context,
    is_in_cut_value: bool,
) -> Result<Option<Option<u64>>> {
    let is_like_earlier = run.names.are_like(&search.seen.name_starts);
    let mut find = |from| search.find(from, from - 1, &mut context.clone(), &mut true);

    match run.ending {
        RunEnding::OfFile => Ok(None),
        // Damage can read as an end marker too, but then a record hardly ever follows it at once.
        RunEnding::Marker => {
            let next = find(run.end)?;
            let is_foreign = match next {
                Some(next) => next == run.end || !is_like_earlier,
                None => is_in_cut_value,
            };
            Ok(is_foreign.then_some(next))
        }
        RunEnding::Break if is_like_earlier || (run.names.names < SAMPLE && !is_in_cut_value) => {
            Ok(None)
        }
        RunEnding::Break => {
            // The last record of a cut snapshot may have swallowed some of the file's own.
            let Some(next) = find(run.last_start + 1)? else {
                return Ok(is_in_cut_value.then_some(None));
            };
            let later = read_run(search, next, context, SAMPLE)?.names;
            let earlier = &search.seen.name_starts;
            let is_foreign = later.are_like(earlier)
                && (!later.are_like(&run.names) || (later.names == 0 && earlier.names >= SAMPLE));
            Ok(is_foreign.then_some(Some(next)))
        }
    }
}

/// Passes over the records from `start`, or over `most_keys` of them.
fn read_run(
    search: &mut RecordSearch,
    start: u64,
    context: &Context,
    most_keys: u64,
) -> Result<Run> {
    let mut records = Records::resume(search.reader.seekable.window(start), context.clone());
    let (mut names, mut last_start) = (NameStarts::default(), start);
    search.reader.budget.pay(FILE_READ_COST / 4);

    // Whether all its names so far are unlike the earlier ones, so that a change may still come.
    let mut is_unlike = search.seen.name_starts.names >= SAMPLE;
    let mut follows_key = false;

    while names.names < most_keys {
        records.only_skips = names.names >= SAMPLE && !is_unlike;
        let at = records.offset();
        match records.next() {
            Ok(Some(Record::End)) => {
                let (end, is_erased) =
                    (records.offset(), records.trailer.checksum == Some(u64::MAX));
                let rest = search.reader.seekable.read_at(end, 16)?;
                let ending =
                    match rest.is_empty() || (context.is_aof && resp::starts_commands(&rest)) {
                        true => RunEnding::OfFile,
                        // Flash memory reads as `ff` where it was erased.
                        false if is_erased => RunEnding::Break,
                        false => RunEnding::Marker,
                    };
                return Ok(Run { names, last_start, end, ending });
            }
            Ok(Some(record)) => match records.skip() {
                Ok(()) if record == Record::Key && !records.only_skips => {
                    if is_unlike && search.seen.name_starts.has(&records.key.name) {
                        is_unlike = false;
                        let is_sudden = follows_key && names.names >= SAMPLE;
                        if is_sudden
                            && read_run(search, at, &records.context, SAMPLE)?
                                .names
                                .are_like(&search.seen.name_starts)
                        {
                            break;
                        }
                    }
                    if names.names < SAMPLE {
                        names.learn(&records.key.name);
                    }
                    follows_key = true;
                }
                Ok(()) => {
                    follows_key &=
                        !matches!(record, Record::Op(opcode) if opcode.op == Op::SelectDb)
                }
                Err(Error::Damaged(_)) => break,
                Err(error) => return Err(error),
            },
            Ok(None) | Err(Error::Damaged(_)) => break,
            Err(error) => return Err(error),
        }
        last_start = at;
    }
    search.reader.budget.pay(records.offset() - records.start);
    Ok(Run { names, last_start, end: records.start, ending: RunEnding::Break })
}
