//! How the views of a layout name records and fields.

use super::date::date;
use super::layout::Heading;
use crate::base::text::preview;

/// The title of a record. A payload's key has no name or database.
pub fn describe(heading: &Heading, has_name: bool) -> Vec<String> {
    let Some(key) = heading.key else { return vec![heading.name.into()] };
    let mut parts = Vec::new();
    if has_name {
        parts.extend([format!("key {}", preview(key.name(), 200)), format!("db {}", key.db())]);
    }

    parts.push(match (key.data_type().name(), key.encoding()) {
        (holds, encoding) if holds == encoding => holds.into(),
        (holds, encoding) => format!("{holds} as {encoding}"),
    });
    parts
}

/// The part of a key's title that says when it expires.
pub fn expires(heading: &Heading) -> Option<String> {
    Some(format!("expires {}", date(heading.key?.expires_at_ms()?)))
}

/// Shortens a path from the left, since its last steps say the most. It cuts at a step if it can.
pub fn tail_of(path: &str, width: usize) -> String {
    if path.len() <= width {
        return path.into();
    }
    let tail = &path[path.len() + 1 - width..];
    format!("…{}", tail.split_once('.').map_or(tail, |(_, steps)| steps))
}
