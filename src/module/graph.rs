//! FalkorDB, and RedisGraph before it. Their values stay items.
//!
//! A large graph is saved as its own key and further keys that exist only in the file. The module
//! waits for all of them, so a query on a graph that lacks one never answers.

use super::types::Module;
use crate::rdb::Key;

const GRAPH: &str = "graphdata";
const FURTHER_KEY: &str = "graphmeta";

/// An underscore and a UUID end the name of a further key.
const SUFFIX_LENGTH: usize = 37;

pub static MODULE: Module = Module {
    word: Some("graph"),
    files: &["falkordb", "redisgraph"],
    values: &[],
    aux: &[],
    other_types: &[GRAPH, FURTHER_KEY],
    other_commands: &["graph."],
};

/// The name of the graph that a key holds a part of.
pub fn graph_of(key: &Key) -> Option<&[u8]> {
    match key.module? {
        id if id.has_name(GRAPH) => Some(&key.name),
        id if id.has_name(FURTHER_KEY) => Some(name_in_further_key(&key.name)),
        _ => None,
    }
}

/// A further key of `g` is `{g}g_<uuid>`. If the graph's name has a brace, none is added.
fn name_in_further_key(key: &[u8]) -> &[u8] {
    let stem = &key[..key.len().saturating_sub(SUFFIX_LENGTH)];
    let name = &stem[stem.len() - stem.len().saturating_sub(2) / 2..];
    let is_tagged = !name.contains(&b'{') && stem == [b"{", name, b"}", name].concat();
    if is_tagged { name } else { stem }
}
