//! FalkorDB, and RedisGraph before it. Their values stay items.
//!
//! A large graph is saved as its own key and further keys that exist only in the file. The module
//! waits for all of them, so a query on a graph that lacks one never answers.

use super::decoder::Relation;
use super::registry::Module;
use crate::rdb::primitive::ModuleId;

const GRAPH: &str = "graphdata";
const FURTHER_KEY: &str = "graphmeta";

/// An underscore and a UUID end the name of a further key.
const SUFFIX_LENGTH: usize = 37;

pub static MODULE: Module = Module {
    word: Some("graph"),
    files: &["falkordb", "redisgraph"],
    command_prefixes: &["graph."],
    values: &[],
    aux: &[],
    other_types: &[GRAPH, FURTHER_KEY],
};

pub fn relation(id: ModuleId, key: &[u8]) -> Option<Relation> {
    let graph = match () {
        () if id.has_name(GRAPH) => key,
        () if id.has_name(FURTHER_KEY) => graph_of(key),
        () => return None,
    };
    Some(Relation::PartOfGraph(graph.to_vec()))
}

/// A further key of `g` is `{g}g_<uuid>`. If the graph's name has a brace, none is added.
fn graph_of(key: &[u8]) -> &[u8] {
    let stem = &key[..key.len().saturating_sub(SUFFIX_LENGTH)];
    let name = &stem[stem.len() - stem.len().saturating_sub(2) / 2..];
    let is_tagged = !name.contains(&b'{') && stem == [b"{", name, b"}", name].concat();
    if is_tagged { name } else { stem }
}
