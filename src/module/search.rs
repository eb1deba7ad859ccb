//! RediSearch. A file holds only the definitions of its indexes and its dictionaries, outside the
//! keys. The server builds each index again from the keys as it loads.

use super::decoder::{self, Decoder, Definition, DefinitionKind, Output, without_nul};
use super::fields::Fields;
use super::grammar::Step::{Before, If, Since, Unknown};
use super::grammar::{
    Step, Steps, bit_names, coded, double, if_set, int, list, text, uint, word, word_or_unknown,
};
use super::json;
use super::types::{DataType, Module};
use crate::base::error::Result;

/// The stored name of the record that defines the indexes.
pub const SEARCH_INDEXES: &str = "ft_index0";

pub static MODULE: Module = Module {
    word: Some("search"),
    files: &["redisearch", "module-oss", "module-enterprise"],
    values: &[],
    aux: &[
        DataType {
            stored_name: SEARCH_INDEXES,
            name: "search",
            noun: "search index",
            commands: &["ft."],
            rows: None,
            versions: 17..=25,
            steps: &[WHEN, uint("index_count"), list("indexes", INDEX)],
            decoder: decoder::new::<Indexes>,
        },
        DataType {
            stored_name: "scdtype00",
            name: "search",
            noun: "search dictionary",
            commands: &["ft."],
            rows: None,
            versions: 1..=1,
            steps: &[WHEN, If(|aux| aux.uint("when") == AFTER_KEYS, DICTIONARIES)],
            decoder: decoder::new::<Dictionaries>,
        },
    ],
    other_types: &["ft_invidx", "numericdx", "ft_tagidx", "trietype0"],
    other_commands: &["_ft."],
};

const WHEN: Step = coded("when", |bits| bit_names(&["before the keys", "after the keys"], bits));
const AFTER_KEYS: u64 = 2;

/// From the lowest bit up.
const INDEX_FLAGS: [&str; 20] = [
    "term offsets",
    "field flags",
    "bit 2",
    "stopwords",
    "frequencies",
    "numbers",
    "byte offsets",
    "wide schema",
    "synonyms",
    "temporary",
    "phonetic",
    "async",
    "skip initial scan",
    "made by another module",
    "field aliases",
    "vectors",
    "suffix trie",
    "undefined order",
    "geometry",
    "non-empty",
];

const FIELD_TYPES: [&str; 6] = ["TEXT", "NUMERIC", "GEO", "TAG", "VECTOR", "GEOSHAPE"];
const FIELD_OPTIONS: [&str; 10] = [
    "SORTABLE",
    "NOSTEM",
    "NOINDEX",
    "PHONETIC",
    "dynamic",
    "UNF",
    "WITHSUFFIXTRIE",
    "undefined order",
    "INDEXEMPTY",
    "INDEXMISSING",
];
const TAG_FLAGS: [&str; 3] = ["CASESENSITIVE", "trim spaces", "remove accents"];

const ALGORITHMS: [&str; 3] = ["FLAT", "HNSW", "tiered"];
const NUMBER_TYPES: [&str; 6] = ["FLOAT32", "FLOAT64", "BFLOAT16", "FLOAT16", "INT8", "UINT8"];
const METRICS: [&str; 3] = ["L2", "IP", "COSINE"];
const COORDINATES: [&str; 2] = ["FLAT", "SPHERICAL"];
const LANGUAGES: [&str; 29] = [
    "english",
    "arabic",
    "basque",
    "catalan",
    "chinese",
    "danish",
    "dutch",
    "finnish",
    "french",
    "german",
    "greek",
    "hindi",
    "hungarian",
    "italian",
    "indonesian",
    "irish",
    "lithuanian",
    "nepali",
    "norwegian",
    "portuguese",
    "romanian",
    "russian",
    "spanish",
    "swedish",
    "tamil",
    "turkish",
    "armenian",
    "serbian",
    "yiddish",
];

/// Whether the field of flags `name` has the bit that `names` gives this word.
fn has(fields: &Fields, name: &str, names: &[&str], word: &str) -> bool {
    let bit = names.iter().position(|known| *known == word);
    debug_assert!(bit.is_some(), "no flag is called {word}");
    bit.is_some_and(|bit| fields.uint(name) >> bit & 1 == 1)
}

fn index_has(index: &Fields, flag: &str) -> bool {
    has(index, "flags", &INDEX_FLAGS, flag)
}

fn field_has(field: &Fields, option: &str) -> bool {
    has(field, "options", &FIELD_OPTIONS, option)
}

/// A dynamic field has the settings of every type.
fn has_settings_of(field: &Fields, field_type: &str) -> bool {
    has(field, "types", &FIELD_TYPES, field_type) || field_has(field, "dynamic")
}

const INDEX: Steps = &[
    text("name"),
    coded("flags", |bits| bit_names(&INDEX_FLAGS, bits)),
    uint("field_count"),
    list("fields", FIELD),
    text("key_type"),
    uint("prefix_count"),
    list("prefixes", &[text("prefix")]),
    uint("has_filter"),
    if_set(&[text("filter")]),
    uint("has_language_field"),
    if_set(&[text("language_field")]),
    uint("has_score_field"),
    if_set(&[text("score_field")]),
    uint("has_payload_field"),
    if_set(&[text("payload_field")]),
    double("score"),
    coded("language", |number| word_or_unknown(&LANGUAGES, number)),
    Since(24, &[uint("index_all")]),
    If(
        |index| index_has(index, "stopwords"),
        &[uint("stopword_count"), list("stopwords", &[text("stopword")])],
    ),
    If(
        |index| index_has(index, "synonyms"),
        &[
            uint("synonym_count"),
            list(
                "synonyms",
                &[text("term"), uint("group_count"), list("groups", &[text("group")])],
            ),
        ],
    ),
    uint("timeout_ms"),
    uint("alias_count"),
    list("aliases", &[text("alias")]),
];

const FIELD: Steps = &[
    text("name"),
    Since(18, &[uint("has_path"), if_set(&[text("path")])]),
    coded("types", |bits| bit_names(&FIELD_TYPES, bits)),
    coded("options", |bits| bit_names(&FIELD_OPTIONS, bits)),
    int("sort_index"),
    If(|field| has_settings_of(field, "TEXT"), &[uint("text_id"), double("weight")]),
    If(
        |field| has_settings_of(field, "TAG"),
        &[coded("tag_flags", |bits| bit_names(&TAG_FLAGS, bits)), text("separator")],
    ),
    If(|field| has(field, "types", &FIELD_TYPES, "VECTOR"), VECTOR),
    If(
        |field| has_settings_of(field, "GEOSHAPE"),
        &[Since(23, &[coded("coordinates", |number| word_or_unknown(&COORDINATES, number))])],
    ),
];

const VECTOR: Steps = &[
    Before(23, &[Unknown("a vector field of before version 23")]),
    uint("vector_size"),
    coded("algorithm", |number| word_or_unknown(&ALGORITHMS, number)),
    If(
        |field| field.last() == 2,
        &[
            coded("algorithm", |number| word_or_unknown(&ALGORITHMS, number)),
            uint("swap_threshold"),
        ],
    ),
    If(|field| field.uint("algorithm") > 1, &[Unknown("a vector field that is not FLAT or HNSW")]),
    coded("number_type", |number| word_or_unknown(&NUMBER_TYPES, number)),
    uint("dimensions"),
    coded("metric", |number| word_or_unknown(&METRICS, number)),
    uint("is_multi"),
    Before(25, &[uint("initial_capacity")]),
    If(|field| field.uint("algorithm") == 0, &[Before(25, &[uint("block_size")])]),
    If(
        |field| field.uint("algorithm") == 1,
        &[uint("m"), uint("ef_construction"), uint("ef_runtime"), Since(25, &[double("epsilon")])],
    ),
];

const DICTIONARIES: Steps = &[
    uint("dictionary_count"),
    list(
        "dictionaries",
        &[text("name"), uint("term_count"), list("terms", &[text("term"), double("score")])],
    ),
];

/// The words of a command, or of a part of one.
#[derive(Default)]
struct Words {
    words: Vec<Vec<u8>>,
    /// What was met that has no word.
    unknown: Option<String>,
}

impl Words {
    fn add(&mut self, word: impl AsRef<[u8]>) -> &mut Self {
        self.words.push(word.as_ref().to_vec());
        self
    }

    fn add_if(&mut self, is_wanted: bool, word: &str) {
        self.words.extend(is_wanted.then(|| word.into()));
    }

    /// Adds the word that `words` has for the field `name`.
    fn add_coded(&mut self, fields: &Fields, name: &str, words: &[&'static str]) {
        let number = fields.uint(name);
        match word(words, number) {
            Some(word) => _ = self.add(word),
            None => self.unknown = Some(format!("{name} {number}")),
        }
    }

    /// Takes note of bits beyond those that `names` has.
    fn check_bits(&mut self, fields: &Fields, name: &str, names: &[&str]) {
        if fields.uint(name) >> names.len() != 0 {
            self.unknown = Some(format!("{name} {:#x}", fields.uint(name)));
        }
    }

    fn append(&mut self, other: Self) {
        self.words.extend(other.words);
        self.unknown = self.unknown.take().or(other.unknown);
    }

    fn append_counted(&mut self, other: Self) {
        self.add(other.words.len().to_string()).append(other);
    }
}

fn name_of(fields: &Fields) -> &[u8] {
    without_nul(fields.text("name"))
}

fn vector_words(field: &Fields) -> Words {
    let mut words = Words::default();
    words.add("TYPE").add_coded(field, "number_type", &NUMBER_TYPES);
    words.add("DIM").add(field.uint("dimensions").to_string());
    words.add("DISTANCE_METRIC").add_coded(field, "metric", &METRICS);

    // The capacity and the block size are left to the target, which sizes them for its memory.
    if field.optional("m").is_some() {
        for name in ["m", "ef_construction", "ef_runtime"] {
            words.add(name.to_uppercase()).add(field.uint(name).to_string());
        }
        if let Some(epsilon @ 1..) = field.optional("epsilon") {
            words.add("EPSILON").add(f64::from_bits(epsilon).to_string());
        }
    }
    words
}

fn field_words(field: &Fields) -> Words {
    let mut words = Words::default();
    let types = field.uint("types");
    if let Some(path) = field.optional_text("path") {
        words.add(without_nul(path)).add("AS");
    }
    words.add(name_of(field));
    words.check_bits(field, "options", &FIELD_OPTIONS);

    let is_plain = types.is_power_of_two() && !field_has(field, "dynamic");
    let Some(field_type) = word(&FIELD_TYPES, types.trailing_zeros().into()).filter(|_| is_plain)
    else {
        words.unknown = Some(format!("types {types:#x}"));
        return words;
    };

    words.add(field_type);
    match field_type {
        "TEXT" => {
            words.add("WEIGHT").add(field.double("weight").to_string());
            words.add_if(field_has(field, "NOSTEM"), "NOSTEM");
            // The module has one matcher for every language, and does not store which was named.
            if field_has(field, "PHONETIC") {
                words.add("PHONETIC").add("dm:en");
            }
        }
        "TAG" => {
            words.check_bits(field, "tag_flags", &TAG_FLAGS);
            if field.text("separator") != [0] {
                words.add("SEPARATOR").add(field.text("separator"));
            }
            words.add_if(has(field, "tag_flags", &TAG_FLAGS, "CASESENSITIVE"), "CASESENSITIVE");
        }
        "VECTOR" => {
            words.add_coded(field, "algorithm", &ALGORITHMS);
            words.append_counted(vector_words(field));
        }
        "GEOSHAPE" if field.version >= 23 => words.add_coded(field, "coordinates", &COORDINATES),
        _ => {}
    }

    for option in ["WITHSUFFIXTRIE", "INDEXEMPTY", "INDEXMISSING", "SORTABLE"] {
        words.add_if(field_has(field, option), option);
    }
    words.add_if(field_has(field, "SORTABLE") && field_has(field, "UNF"), "UNF");
    words.add_if(field_has(field, "NOINDEX"), "NOINDEX");
    words
}

/// The lists of the index that is being read.
#[derive(Default)]
struct Indexes {
    schema: Words,
    prefixes: Words,
    stopwords: Words,
    /// A group and a term of it.
    synonyms: Vec<[Vec<u8>; 2]>,
    aliases: Vec<Vec<u8>>,
}

impl Indexes {
    fn create(mut self, index: &Fields) -> Words {
        let mut words = Words::default();
        words.add("FT.CREATE").add(name_of(index));
        words.add("ON").add(without_nul(index.text("key_type")));
        words.add("PREFIX").append_counted(self.prefixes);
        for name in ["filter", "language_field", "score_field", "payload_field"] {
            if let Some(text) = index.optional_text(name) {
                words.add(name.to_uppercase()).add(without_nul(text));
            }
        }
        words.add("LANGUAGE").add_coded(index, "language", &LANGUAGES);
        words.add("SCORE").add(index.double("score").to_string());
        if index.optional("index_all").is_some_and(|is_on| is_on != 0) {
            words.add("INDEXALL").add("ENABLE");
        }

        // `SKIPINITIALSCAN` is left out, since a server that loads the file indexes every key.
        words.check_bits(index, "flags", &INDEX_FLAGS);
        for (flag, word) in [
            ("term offsets", "NOOFFSETS"),
            ("byte offsets", "NOHL"),
            ("field flags", "NOFIELDS"),
            ("frequencies", "NOFREQS"),
        ] {
            words.add_if(!index_has(index, flag), word);
        }
        words.add_if(index_has(index, "wide schema"), "MAXTEXTFIELDS");
        words.add_if(index_has(index, "async"), "ASYNC");
        if index_has(index, "temporary") {
            words.add("TEMPORARY").add((index.uint("timeout_ms") / 1000).to_string());
        }
        if index_has(index, "stopwords") {
            self.stopwords.words.sort();
            words.add("STOPWORDS").append_counted(self.stopwords);
        }
        words.add("SCHEMA").append(self.schema);
        words
    }

    /// Lists that the module keeps in a hash table are sorted, so that equal indexes compare equal.
    fn define(mut self, index: &Fields) -> Definition {
        let name = name_of(index).to_vec();
        let (mut synonyms, mut aliases) =
            (std::mem::take(&mut self.synonyms), std::mem::take(&mut self.aliases));
        synonyms.sort();
        aliases.sort();

        let Words { words, unknown } = self.create(index);
        let unknown = unknown.map(|what| format!("zinspect does not know its {what}"));
        let is_on_json = without_nul(index.text("key_type")).eq_ignore_ascii_case(b"JSON");
        let needs = is_on_json.then_some(json::STORED_NAME);
        let mut commands = vec![words];
        for terms in synonyms.chunk_by(|a, b| a[0] == b[0]) {
            let start = ["FT.SYNUPDATE".into(), name.clone(), terms[0][0].clone()];
            commands.push(start.into_iter().chain(terms.iter().map(|[_, t]| t.clone())).collect());
        }
        commands.extend(aliases.into_iter().map(|a| vec!["FT.ALIASADD".into(), a, name.clone()]));
        Definition { kind: DefinitionKind::SearchIndex, name, commands, unknown, needs, hash: 0 }
    }
}

impl Decoder for Indexes {
    fn row_end(&mut self, list: &str, fields: &Fields, out: &mut Output) -> Result<()> {
        let text = |name| without_nul(fields.text(name)).to_vec();
        match list {
            "fields" => self.schema.append(field_words(fields)),
            "prefixes" => _ = self.prefixes.add(text("prefix")),
            "stopwords" => _ = self.stopwords.add(fields.text("stopword")),
            "groups" => self.synonyms.push([text("group"), text("term")]),
            "aliases" => self.aliases.push(text("alias")),
            "indexes" => out.decoded.definitions.push(std::mem::take(self).define(fields)),
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, _: &Fields, _: &mut Output) -> Result<()> {
        Ok(())
    }
}

#[derive(Default)]
struct Dictionaries {
    terms: Vec<Vec<u8>>,
}

impl Decoder for Dictionaries {
    fn row_end(&mut self, list: &str, fields: &Fields, out: &mut Output) -> Result<()> {
        if list == "terms" {
            self.terms.push(without_nul(fields.text("term")).to_vec());
        } else if !self.terms.is_empty() {
            let name = name_of(fields).to_vec();
            self.terms.sort();
            let words = ["FT.DICTADD".into(), name.clone()].into_iter().chain(self.terms.drain(..));
            let (kind, commands) = (DefinitionKind::SearchDictionary, vec![words.collect()]);
            out.decoded.definitions.push(Definition {
                kind,
                name,
                commands,
                unknown: None,
                needs: None,
                hash: 0,
            });
        }
        Ok(())
    }

    fn end(&mut self, _: &Fields, _: &mut Output) -> Result<()> {
        Ok(())
    }
}
