//! Valkey's own modules. Their values stay items. Its JSON module shares RedisJSON's type.

use super::registry::Module;

pub static BLOOM: Module = Module {
    word: None,
    files: &["valkey_bloom", "valkey-bloom", "valkeybloom"],
    command_prefixes: &["bf."],
    values: &[],
    aux: &[],
    other_types: &["bloomfltr"],
};

pub static SEARCH: Module = Module {
    word: Some("search"),
    files: &["search", "valkeysearch", "valkey-search"],
    command_prefixes: &["ft."],
    values: &[],
    aux: &[],
    other_types: &["Vk-Search"],
};
