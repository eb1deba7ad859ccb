//! What the links of a ziplist or listpack come to: the way back from the tail, and cascades.

use std::collections::VecDeque;
use std::ops::Range;

use crate::base::error::Result;
use crate::base::text::counted;
use crate::blob::{Packing, Tolerant, listpack, ziplist};
use crate::view::screen::{Screen, Tone};

/// A long chain shows this many steps from the tail, and two at its other end.
const FIRST_STEPS: usize = 5;

/// `forward_end` is where the walk from the head stopped, if damage stopped it early.
pub fn show(
    screen: &mut Screen,
    packing: Packing,
    blob: &[u8],
    forward_end: Option<usize>,
) -> Result<()> {
    let (links, head, offsets): (_, _, Box<dyn Iterator<Item = usize>>) = match packing {
        Packing::Ziplist => (
            "prevlen chain from zltail",
            ziplist::HEADER_SIZE,
            Box::new(ziplist::walk_back(blob).map(|entry| entry.offset)),
        ),
        Packing::Listpack => (
            "backlen chain from the end",
            listpack::HEADER_SIZE,
            Box::new(listpack::walk_back(blob).map(|entry| entry.offset)),
        ),
        Packing::Intset | Packing::Zipmap => return Ok(()),
    };

    let mut steps = VecDeque::new();
    for offset in offsets {
        steps.push_back(Some(offset));
        if steps.len() > FIRST_STEPS + 3 {
            steps.remove(FIRST_STEPS);
            steps[FIRST_STEPS] = None;
        }
    }

    let end = match steps.back() {
        None => "breaks at once",
        Some(&last) if last == Some(head) => " (the head)",
        Some(_) => " → breaks",
    };
    let steps = steps.iter().map(|step| step.map_or("…".into(), |offset| offset.to_string()));
    screen.paragraph(
        Tone::Dim,
        0,
        &format!("{links}: {}{end}", Vec::from_iter(steps).join(" → ")),
    )?;

    if let Some(end) = forward_end {
        let text = format!("the walk from the head breaks at offset {}", end.max(head));
        screen.paragraph(Tone::Dim, 0, &text)?;
    }
    Ok(())
}

/// An entry of 250 to 253 bytes with a one-byte prevlen reaches 254 when that widens, and passes it
/// on.
pub fn cascade_risks(screen: &mut Screen, blob: &[u8]) -> Result<()> {
    const SHOWN: usize = 5;
    // Each run, and whether the entry after it would widen too.
    let mut runs: Vec<(Range<usize>, bool)> = Vec::new();

    ziplist::walk(
        blob,
        &mut Tolerant::new(|entry: ziplist::Stored| {
            let passes_it_on = !entry.wide_prevlen
                && (ziplist::BIG_PREVLEN - 4..ziplist::BIG_PREVLEN).contains(&entry.size);
            match runs.last_mut().filter(|(run, _)| run.end == entry.index) {
                Some((run, _)) if passes_it_on => run.end += 1,
                Some((_, next_widens)) => *next_widens = !entry.wide_prevlen,
                None if passes_it_on => runs.push((entry.index..entry.index + 1, false)),
                None => {}
            }
        }),
    )?;

    // One such entry at the tail has nothing to pass it on to.
    runs.retain(|(run, next_widens)| run.len() > 1 || *next_widens);

    for (run, next_widens) in runs.iter().take(SHOWN) {
        let first = run.start;
        let reach = run.len() + usize::from(*next_widens);

        let entries = if run.len() == 1 {
            format!("entry {first} is")
        } else {
            format!("entries {first} to {} are", run.end - 1)
        };

        let effect = format!(
            "{}, as far as entry {}, adding {} bytes",
            counted(reach as u64, "prevlen"),
            first + reach - 1,
            4 * reach
        );

        let text = format!(
            "cascade risk: {entries} 250 to 253 bytes. An entry of 254 or more before entry \
             {first} would widen {effect}"
        );
        screen.paragraph(Tone::Warning, 0, &text)?;
    }

    if runs.len() > SHOWN {
        screen.paragraph(
            Tone::Warning,
            0,
            &format!("… and {} like that", counted((runs.len() - SHOWN) as u64, "more run")),
        )?;
    }
    Ok(())
}
