//! The strip of one blob.

use std::ops::Range;

use super::strip::{Mark, Strip};
use crate::base::error::Result;
use crate::base::text::counted;
use crate::blob::hyperloglog;
use crate::view::layout::{self, Structure};
use crate::view::screen::DOT;

/// The faults that get a line under a strip.
const MOST_NOTES: usize = 4;

/// `lead` starts its title. `marks` are in order of offset, and damage is marked in their place.
pub fn strip(
    lead: &str,
    structure: Structure,
    bytes: &[u8],
    marks: Vec<(Range<u64>, Mark)>,
) -> Result<Strip> {
    let (name, mut faults) = match structure {
        Structure::Packed(packing, _) => (packing.name(), packing.count_and_faults(bytes).1),
        Structure::HyperLogLog => ("HyperLogLog", Vec::from_iter(hyperloglog::verify(bytes).err())),
        Structure::Samples(chunk) => {
            ("samples", Vec::from_iter(chunk.samples(bytes).find_map(Result::err)))
        }
    };
    let title = [lead, name, &counted(bytes.len() as u64, "byte")].join(DOT);
    let mut strip = Strip::new(title.trim_start_matches(DOT).into());

    faults.sort_by_key(|fault| fault.offset());
    let damage = faults.iter().map(|fault| {
        let offset = fault.offset().min(bytes.len().saturating_sub(1) as u64);
        (offset..offset + 1, Mark::Damaged)
    });
    strip.marks = if faults.is_empty() { marks } else { damage.collect() };

    for fault in faults.iter().take(MOST_NOTES) {
        let text = format!("At offset {}: {}", fault.offset(), fault.problem());
        strip.notes.push((Some(Mark::Damaged), text));
    }

    layout::walk_structure(structure, bytes, &mut strip)?;
    strip.close();
    Ok(strip)
}
