//! Valkey's own modules. Their values stay items. Its JSON module shares RedisJSON's type.

use super::types::Module;

pub static BLOOM: Module = Module {
    word: None,
    files: &["valkey_bloom", "valkey-bloom", "valkeybloom"],
    values: &[],
    aux: &[],
    other_types: &["bloomfltr"],
    other_commands: &["bf."],
};

pub static SEARCH: Module = Module {
    word: Some("search"),
    files: &["search", "valkeysearch", "valkey-search"],
    values: &[],
    aux: &[],
    other_types: &["Vk-Search"],
    other_commands: &["ft."],
};
