//! Finds the file's own keys in bytes that were passed over as a snapshot in a value.
//!
//! Such a snapshot may be cut short, or lack a block. Its last length then takes in the real keys
//! after it, and reading goes on at some wrong place:
//!
//! ```text
//! old:8 old:9 ol|user:4 user:5 user:6 user:7
//!             \___ a false key __/    ^ the search goes on here
//! ```
//!
//! The hidden keys have names like the earlier ones of the file, and they lead exactly to the
//! record at which the search goes on. The keys of a whole snapshot stop at its end marker.

use std::ops::Range;

use super::candidate::CandidateKind;
use super::search::RecordSearch;
use crate::base::error::Result;
use crate::rdb::context::{Context, MAGIC_SIZE};
use crate::rdb::read::parsers;

/// Where the file's own records start in `passed`, or its end if it has none.
pub fn first_start(
    search: &mut RecordSearch,
    passed: Range<u64>,
    context: &Context,
) -> Result<u64> {
    let mut from = passed.start;
    while let Some(start) = search.reader.next_try(from..passed.end, context, &search.seen)? {
        if parsers::magic(search.reader.view(start)?).is_some() {
            from = after_first_keys(search, start + MAGIC_SIZE as u64..passed.end, context)?;
            continue;
        }
        let (mut offset, mut context) = (start, context.clone());
        from = start + 1;

        while offset < passed.end
            && let Some((candidate, after)) =
                search.reader.candidate(offset, &context, &search.seen)?
        {
            let is_familiar = search.seen.has_familiar_name(&candidate);
            if offset == start && !(is_familiar && search.may_lead(&candidate, &after)?) {
                break;
            }
            if matches!(candidate.kind, CandidateKind::End) {
                break;
            }
            // If this run fails, so would one from any of its later keys.
            if is_familiar {
                from = offset + 1;
            }
            (offset, context) = (candidate.end_on_way_to(passed.end), after);
            search.reader.view(offset)?;
        }
        if offset == passed.end {
            return Ok(start);
        }
    }
    Ok(passed.end)
}

/// The keys that follow a header are those of a stored snapshot, even if their names are familiar.
/// Gives an offset inside the last of them.
fn after_first_keys(
    search: &mut RecordSearch,
    range: Range<u64>,
    context: &Context,
) -> Result<u64> {
    let (mut offset, mut after_last) = (range.start, range.start);
    while offset < range.end
        && let Some((candidate, _)) = search.reader.candidate(offset, context, &search.seen)?
        && (matches!(candidate.kind, CandidateKind::Op(_))
            || search.seen.has_familiar_name(&candidate))
    {
        (after_last, offset) = (offset + 1, candidate.range.end);
        search.reader.view(offset)?;
    }
    Ok(after_last)
}
