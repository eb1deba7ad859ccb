//! How the views of a layout name records and fields.

use super::date::date;
use super::layout::Heading;
use super::layout::leaf::Step;
use crate::base::text::preview;
use crate::module::DataType;
use crate::rdb::Key;

/// The title of a record. A payload's key has no name or database.
pub fn describe(heading: &Heading, has_name: bool) -> Vec<String> {
    let Some(key) = heading.key else { return vec![heading.name.into()] };
    let mut parts = Vec::new();
    if has_name {
        parts.extend([format!("key {}", preview(key.name(), 200)), format!("db {}", key.db())]);
    }

    parts.push(match (key.data_type().name(), key.encoding()) {
        _ if key.module.is_some() => type_name(key),
        (holds, encoding) if holds == encoding => holds.into(),
        (holds, encoding) => format!("{holds} as {encoding}"),
    });
    parts
}

/// A module's type goes by our name for it, or else by the name in the file.
pub fn type_name(key: &Key) -> String {
    match key.module {
        Some(id) => DataType::named_by(id).map_or_else(|| id.name(), |known| known.name.into()),
        None => key.data_type().name().into(),
    }
}

/// The name of the node or the chunk that a path leads into.
pub fn node_name(path: &[Step]) -> Option<String> {
    let (list, row) = path.iter().find_map(|&(list, row)| Some((list, row?)))?;
    Some(format!("{} {row}", if list == "chunks" { "chunk" } else { "node" }))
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
