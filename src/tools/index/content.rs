//! Finds the keys of an index whose values hold a text.

use super::entries::Entries;
use crate::input::seekable::Seekable;
use crate::keys::Source;
use crate::keys::search::Texts;
use crate::rdb::context::Context;

/// Sets `has_text` for the keys from `first` on, for as long as the file can be read without a
/// break. Gives the next key to start from.
fn search_run(
    first: u32,
    (file, entries): (&Seekable, &Entries),
    texts: &Texts,
    is_wanted: &dyn Fn() -> bool,
    has_text: &mut [bool],
) -> u32 {
    const CHECK_EVERY: u32 = 1 << 12;
    let context = Context { db: entries.db(first), ..entries.context.clone() };
    let mut next = first;

    // Damage ends the run, and the browser's findings say why.
    let _ = Source::resume(file, entries.range(first).start, context).rest().each_key(|current| {
        let is_next = next < entries.count() && entries.head(next) == current.key().offset;
        if !is_next || (next.is_multiple_of(CHECK_EVERY) && !is_wanted()) {
            current.stop();
            return Ok(());
        }
        let found = &mut has_text[next as usize];
        next += 1;
        current.search(texts, |_| !std::mem::replace(found, true))
    });
    next.max(first + 1)
}

/// For each key, whether it has one of the texts. `None` once `is_wanted` says no.
pub fn search(
    file: &Seekable,
    entries: &Entries,
    texts: &Texts,
    is_wanted: &dyn Fn() -> bool,
) -> Option<Vec<bool>> {
    let (mut has_text, mut next) = (vec![false; entries.count() as usize], 0);
    while next < entries.count() {
        is_wanted().then_some(())?;
        next = search_run(next, (file, entries), texts, is_wanted, &mut has_text);
    }
    Some(has_text)
}
