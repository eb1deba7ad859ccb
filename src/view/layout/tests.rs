//! For every format, with any choices: encode and parse are inverses, and the leaves cover each
//! byte once.

use std::path::PathBuf;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use super::leaf::{Leaf, View};
use super::walk;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::document;
use crate::input::{Data, Input, Kind};
use crate::keys::selection::Selection;

#[derive(Default)]
struct Cover(Vec<u8>);

impl View for Cover {
    fn leaf(&mut self, leaf: &Leaf) -> Result<()> {
        if leaf.expanded_from.is_none() {
            assert_eq!(leaf.offset, self.0.len() as u64, "a gap or an overlap at {}", leaf.name());
            self.0.extend(leaf.bytes);
        }
        Ok(())
    }
}

fn assert_exact(bytes: &[u8], kind: Kind) {
    let open =
        || Input::open(Data::Stream(Box::new(bytes)), Some(kind), Limits::default()).unwrap();
    let mut cover = Cover::default();
    walk(open(), &Selection::default(), &mut cover).unwrap();
    assert!(cover.0 == bytes, "the leaves are not the input");

    let mut text = Vec::new();
    let mut again = Vec::new();
    document::dump(open(), &Selection::default(), 1, &mut text).unwrap();
    crate::encode_json(&text[..], &mut again).unwrap();
    assert!(again == bytes, "{} gives other bytes", String::from_utf8_lossy(&text));
}

/// serde and the streaming code must give each other's bytes and text, from any document.
fn assert_serde_agrees(document: &Value, bytes: &[u8], kind: Kind) {
    let mut text = Vec::new();
    let input = Input::open(Data::Stream(Box::new(bytes)), Some(kind), Limits::default()).unwrap();
    document::dump(input, &Selection::default(), 1, &mut text).unwrap();

    macro_rules! agree {
        ($tree:ident, $unwrap:expr) => {{
            let dumped: Value = serde_json::from_slice(&text).unwrap();
            let tree = crate::blob::$tree::parse(bytes).unwrap();
            assert_eq!(serde_json::to_value(tree).unwrap().to_string(), dumped.to_string());
            for document in [document, &dumped] {
                let tree: crate::blob::$tree = serde_json::from_str(&document.to_string()).unwrap();
                assert!($unwrap(tree.encode()) == bytes, "{document} gives other bytes");
            }
        }};
    }
    match kind {
        Kind::Ziplist => agree!(Ziplist, Result::unwrap),
        Kind::Listpack => agree!(Listpack, Result::unwrap),
        Kind::Intset => agree!(Intset, Result::unwrap),
        Kind::Quicklist => agree!(Quicklist, Result::unwrap),
        Kind::Zipmap => agree!(Zipmap, std::convert::identity),
        Kind::Sds => agree!(Sds, std::convert::identity),
        Kind::Lzf => agree!(Lzf, std::convert::identity),
        Kind::Rdb | Kind::Payload | Kind::Aof => {}
    }
}

fn text() -> impl Strategy<Value = String> {
    prop_oneof![
        (any::<i64>(), 0..64u32).prop_map(|(number, shift)| (number >> shift).to_string()),
        ".{0,12}",
        select(vec![63, 64, 253, 254, 4096, 16_378]).prop_map(|length| "a".repeat(length)),
    ]
}

pub fn ziplist() -> impl Strategy<Value = Value> {
    let encoding =
        select(crate::blob::ziplist::Encoding::ALL.map(|encoding| encoding.name()).to_vec());
    let entry = (text(), encoding, select(vec![1, 5])).prop_map(|(value, encoding, width)| {
        json!({
            "value": value, "encoding": encoding, "prevlen_width": width,
        })
    });

    (vec(entry, 1..8), any::<bool>()).prop_map(|(entries, saturated)| {
        json!({
            "kind": "ziplist", "entries": entries, "saturated": saturated,
        })
    })
}

pub fn listpack() -> impl Strategy<Value = Value> {
    let encoding =
        select(crate::blob::listpack::Encoding::ALL.map(|encoding| encoding.name()).to_vec());
    let entry = (text(), encoding, 2..4).prop_map(|(value, encoding, width)| {
        json!({
            "value": value, "encoding": encoding, "backlen_width": width,
        })
    });

    (vec(entry, 1..8), any::<bool>()).prop_map(|(entries, saturated)| {
        json!({
            "kind": "listpack", "entries": entries, "saturated": saturated,
        })
    })
}

pub fn intset() -> impl Strategy<Value = Value> {
    (prop::collection::btree_set(any::<i32>(), 0..8), select(vec![2, 4, 8]))
        .prop_map(|(entries, width)| json!({"kind": "intset", "entries": entries, "width": width}))
}

pub fn zipmap() -> impl Strategy<Value = Value> {
    let rest = (text(), "x{0,4}", select(vec![1, 5]));
    let entries = prop::collection::btree_map(text(), rest, 0..6);
    (entries, any::<bool>()).prop_map(|(entries, saturated)| {
        let entry = |(field, (value, free, width))| {
            json!({
                "field": field, "value": value, "free": free, "value_width": width,
            })
        };
        let entries: Vec<_> = entries.into_iter().map(entry).collect();
        json!({"kind": "zipmap", "entries": entries, "saturated": saturated})
    })
}

fn form() -> impl Strategy<Value = Value> {
    select(vec![
        Value::Null,
        "len14".into(),
        "len32".into(),
        "len64".into(),
        "int16".into(),
        "int32".into(),
    ])
}

fn nodes() -> impl Strategy<Value = Vec<Value>> {
    let node = prop_oneof![
        (listpack(), form()).prop_map(
            |(value, form)| json!({"container": "packed", "value": value, "value_form": form})
        ),
        text().prop_map(|value| json!({"container": "plain", "value": value + "x"})),
    ];
    vec(node, 1..4)
}

/// The fields of a key's record or a payload.
fn value() -> impl Strategy<Value = Value> {
    let member =
        (text(), form()).prop_map(|(value, form)| json!({"value": value, "value_form": form}));

    prop_oneof![
        (text(), form()).prop_map(
            |(value, form)| json!({"type": "string", "value": value, "value_form": form})
        ),
        vec(member, 1..5)
            .prop_map(|entries| json!({"type": "list", "rdb_type": 1, "entries": entries})),
        ziplist().prop_map(|value| json!({"type": "list", "rdb_type": 10, "value": value})),
        intset().prop_map(|value| json!({"type": "set", "rdb_type": 11, "value": value})),
        zipmap().prop_map(|value| json!({"type": "hash", "rdb_type": 9, "value": value})),
        nodes().prop_map(|nodes| json!({"type": "list", "rdb_type": 18, "nodes": nodes})),
    ]
}

fn with(mut fields: Value, more: Value) -> Value {
    fields.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    fields
}

fn any_document() -> impl Strategy<Value = (Kind, Value)> {
    let header = select(crate::blob::sds::Header::ALL.map(|header| header.name()).to_vec());
    let key = (value(), text(), form(), 0..3, prop::option::of(0..1i64 << 50)).prop_map(
        |(value, name, form, db, at)| {
            with(
                value,
                json!({
                    "kind": "key",
                    "key": name + "k",
                    "key_form": form,
                    "db": db,
                    "expires_at_ms": at,
                }),
            )
        },
    );

    prop_oneof![
        ziplist().prop_map(|blob| (Kind::Ziplist, blob)),
        listpack().prop_map(|blob| (Kind::Listpack, blob)),
        intset().prop_map(|blob| (Kind::Intset, blob)),
        zipmap().prop_map(|blob| (Kind::Zipmap, blob)),
        nodes().prop_map(|nodes| (Kind::Quicklist, json!({"kind": "quicklist", "nodes": nodes}))),
        vec(ziplist(), 1..4).prop_map(|lists| {
            let nodes: Vec<_> = lists.iter().map(|list| json!({"value": list})).collect();
            (Kind::Quicklist, json!({"kind": "quicklist", "generation": "ziplist", "nodes": nodes}))
        }),
        (text(), select(vec![0, 4, 8])).prop_map(|(value, width)| (
            Kind::Lzf,
            json!({"kind": "lzf", "value": value + "x", "prefix_width": width})
        )),
        (text(), header, "x{0,4}").prop_map(|(value, header, spare)| (
            Kind::Sds,
            json!({"kind": "sds", "value": value, "header": header, "spare": spare})
        )),
        value().prop_map(|value| (
            Kind::Payload,
            with(value, json!({"kind": "payload", "version": 11}))
        )),
        vec(key, 0..4).prop_map(|keys| (
            Kind::Rdb,
            [vec![json!({"kind": "header", "version": 11})], keys].concat().into()
        )),
    ]
}

proptest! {
    #![proptest_config(Config {
        cases: 1500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn any_choices_come_back_and_are_covered((kind, document) in any_document()) {
        let mut bytes = Vec::new();
        crate::encode_json(document.to_string().as_bytes(), &mut bytes)?;
        assert_exact(&bytes, kind);
        assert_serde_agrees(&document, &bytes, kind);
    }
}

#[test]
fn real_files_are_covered() {
    let folder =
        |name| std::fs::read_dir(format!("{}/testdata/{name}", env!("CARGO_MANIFEST_DIR")));
    let entries = ["corpus", "modules"].into_iter().flat_map(|name| folder(name).unwrap());
    let is_file =
        |path: &PathBuf| ["rdb", "aof"].iter().any(|end| path.extension().unwrap() == *end);
    let paths = entries.map(|entry| entry.unwrap().path()).filter(is_file);
    assert!(paths.map(|path| assert_exact(&std::fs::read(path).unwrap(), Kind::Rdb)).count() > 20);
}
