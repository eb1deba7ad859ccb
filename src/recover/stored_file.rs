//! Passes over a snapshot in a value, if its header has survived the damage.

use std::ops::Range;

use super::candidate::CandidateKind;
use super::reader::CandidateReader;
use super::seen::SeenRecords;
use crate::base::error::Result;
use crate::rdb::context::Context;

/// This many names in a row that start unlike any so far are those of another program.
const OTHER_PROGRAM: u32 = 16;

/// Where the search goes on after the records of a file in a value, which lie in `range`.
pub fn pass(
    reader: &mut CandidateReader,
    seen: &SeenRecords,
    range: Range<u64>,
    context: &Context,
) -> Result<u64> {
    let (mut context, mut offset, mut last_start) = (context.clone(), range.start, range.start);
    let mut new_names = 0;
    while let Some((candidate, after)) = reader.candidate(offset, &context, seen)? {
        if matches!(candidate.kind, CandidateKind::End) {
            return Ok(candidate.range.end);
        }

        // Where its end is missing, it can run on into the real keys.
        if let CandidateKind::Key { name, .. } = &candidate.kind {
            let is_known = seen.name_starts.has(name);
            if is_known && new_names >= OTHER_PROGRAM {
                break;
            }
            new_names = if is_known { 0 } else { new_names + 1 };
        }
        if seen.has_unlikely_name(&candidate) || offset > range.end {
            break;
        }
        (last_start, offset, context) = (offset, candidate.range.end, after);
        reader.view(offset)?;
    }
    // Where it breaks off, its last record may have swallowed real ones.
    Ok(last_start + 1)
}
