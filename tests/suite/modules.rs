//! The values of modules. What they hold is known from the commands of the real modules.

use serde_json::{Value, json};

use crate::harness::*;

fn file(name: &str) -> Vec<u8> {
    data(format!("modules/{name}.rdb"))
}

/// The record of one key in the lossless document of a file.
fn record(name: &str, key: &str) -> Value {
    document(&file(name)).into_iter().find(|record| record["key"] == key).unwrap()
}

/// A key with one item changed. The item is found by the name that `dump --at` gives it.
fn changed(name: &str, key: &str, item: &str, value: Value) -> Value {
    let mut record = record(name, key);
    let alone = file_of(&[record.clone()]);
    let table = run(&format!("dump --key {key} --all"), &alone);
    let is_named =
        |name: &str| name == item || name.strip_prefix('…').is_some_and(|end| item.ends_with(end));
    let row = table
        .text()
        .lines()
        .find(|row| row.split_whitespace().nth(2).is_some_and(is_named))
        .unwrap();
    let at =
        run(&format!("dump --json --at {}", row.split_whitespace().next().unwrap()), &alone).json();
    assert!(at["item"].as_str().unwrap().starts_with(item));

    let index: usize =
        at["field"].as_str().unwrap().split(['[', ']']).nth(1).unwrap().parse().unwrap();
    record["items"][index] = json!({"tag": record["items"][index]["tag"], "value": value});
    record
}

/// A series in a chunk that is not compressed.
fn series(samples: impl IntoIterator<Item = (u64, f64)>) -> Value {
    let samples = Vec::from_iter(samples);
    let bytes = samples.iter().flat_map(|(ms, value)| [ms.to_le_bytes(), value.to_le_bytes()]);
    let bytes = bytes.flatten().collect::<Vec<u8>>();
    let uint = |number: usize| json!({"tag": "uint", "value": number});
    let (count, size) = (samples.len(), bytes.len());

    let mut items =
        vec![json!({"tag": "string", "value": "s"}), uint(0), uint(4096), uint(1), uint(0)];
    items.push(json!({"tag": "double", "value": 0.0}));
    items.extend([count, 0, 0, 0, 1, 0, count, size].map(uint));
    let text = base64_simd::STANDARD.encode_to_string(bytes);
    items.push(json!({"tag": "string", "value": {"base64": text}}));
    json!({
        "kind": "key", "key": "s", "type": "module",
        "module": "TSDB-TYPE", "module_version": 2, "items": items,
    })
}

/// Runs `zinspect diff --json` on two files of one key each.
fn diff(before: Value, after: Value) -> Vec<Value> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("before.rdb");
    std::fs::write(&path, file_of(&[before])).unwrap();
    lines(
        run_words(&["diff", path.to_str().unwrap(), "-", "--json"], &file_of(&[after]))
            .text()
            .as_bytes(),
    )
}

#[test]
fn decoded_values_are_what_the_modules_reported() {
    let mut types = std::collections::BTreeSet::new();
    for path in files("modules", "-types.rdb") {
        let got = export(&data(&path));
        for want in truth(&path) {
            let mut line = got.iter().find(|line| line["key"] == want["key"]).unwrap().clone();
            if let Some(elements) = line["decoded"].get_mut("elements") {
                let place = |element: &Value| {
                    let wanted = want["decoded"]["elements"].as_array().unwrap();
                    wanted.iter().position(|other| other["name"] == element["name"])
                };
                elements.as_array_mut().unwrap().sort_by_key(place);
            }
            assert!(covers(&line, &want), "{}\n{want}", line["decoded"]);
            types.insert(want["module_type"].to_string());
        }
        assert_eq!(findings(&run("check --json", &data(&path)).json()), [""; 0]);
    }
    assert_eq!(types.len(), 8);
}

#[test]
fn rows_have_the_samples_and_the_vectors() {
    let rows = |line: &str, name| run(&format!("export --format csv {line}"), &file(name)).exits(0);
    rows("--type timeseries", "stack-all").says("0,ts:raw,module,,7000,,,23.5,");
    rows("--type cms", "stack-all").says(r#""{""width"":10,""depth"":2,""count"":3}""#);
    rows("", "vectorset").says("0,emb,module,,,a,\"[0.0992");
}

#[test]
fn the_first_format_of_json_gives_its_text() {
    let line = run("export --type json", &file("json-v1")).exits(0).json();
    assert_eq!(line["json"], r#"{"colour":"teal"}"#);
    run("export --format resp", &file("json-v1")).exits(0).says("$ $17 {\"colour\":\"teal\"}");
}

#[test]
fn what_is_not_known_stays_items_and_is_never_left_out_in_silence() {
    let mut later = record("stack-all", "ts:raw");
    later["module_version"] = 99.into();
    for input in [file("graph"), file_of(&[later])] {
        let lines = lines(&run("export --type module", &input).ok());
        assert!(
            lines.iter().all(|line| line["value"]["items"].is_array() && line["decoded"].is_null())
        );
        run("export --format csv", &input).exits(1).says("does not know");
        run("export --format parquet", &input).exits(1).says("does not know");
        run("memory", &input).says("Not counted");
    }
}

#[test]
fn a_value_that_breaks_its_rules_is_a_finding_and_a_loss() {
    for (name, key, item, value, loads, problem) in [
        ("stack-all", "bf", "filters[0].bits", json!("ab"), json!(null), "bits is 2 bytes"),
        ("stack-all", "cf", "filters[0].buckets", json!(7), json!(false), "expected 14"),
        ("stack-all", "topk", "k", json!(4), json!(false), "heap is 72 bytes"),
        ("stack-all", "j:1", "text", json!("{"), json!(false), "not JSON"),
        ("stack-all", "ts:raw", "chunks[0].count", json!(90), json!(null), "bits for 90 samples"),
        ("stack-all", "ts:raw", "label_count", json!(2), json!(false), "expected a string"),
        (
            "vectorset",
            "emb",
            "nodes[0].layers[0].links[0].to",
            json!(9),
            json!(false),
            "from node 2 to 9",
        ),
    ] {
        let record = changed(name, key, item, value);
        let server =
            format!("--for redis-8.10 --set loadmodule={}", record["module"].as_str().unwrap());
        let input = file_of(&[record]);

        let check = run(&format!("check --json {server}"), &input).exits(1).says(problem).json();
        assert_eq!(
            (findings(&check), &check["loads"]),
            (vec!["error bad-module-value".into()], &loads)
        );
        run(&format!("convert {server} -o -"), &input).exits(1).says(problem);
        run("export --format resp", &input).exits(1).says(problem);
    }
}

#[test]
fn a_module_file_stands_for_its_own_types() {
    let convert = |flags: &str| {
        shell(&format!(
            "cd testdata/modules
            zinspect convert stack-all.rdb --for valkey-9.1 {flags} -o $OLDPWD/out &&
            zinspect export $OLDPWD/out --type module --format csv | cut -d, -f2 | sort -u | xargs"
        ))
    };
    convert("--config json-only.conf").exits(1).says("TSDB-TYPE");
    convert("--config json-only.conf --strip missing-modules").exits(0).says("losses j:1 key");
    convert("--set loadmodule=/lib/libjson.so --strip missing-modules")
        .exits(0)
        .says("losses j:1 key");
    convert("--set loadmodule=ours.so").exits(1).says("what types the module ours.so owns");
    convert("--set loadmodule=redisbloom.so --strip json,search,timeseries,cuckoo,TopK-TYPE")
        .exits(0)
        .says("losses bf cms key td");
}

#[test]
fn logged_commands_go_with_their_module() {
    let log = aof("SELECT 0; JSON.SET j $ 1; TS.ADD t 1 1; BF.ADD b x; SET k v");
    let server = "--for redis-7.4 --set loadmodule=rejson.so";
    run(&format!("check {server}"), &log).exits(1).says("TS.ADD");

    let stripped = |flags: &str| run(&format!("convert {server} {flags} -o -"), &log).ok();
    assert_eq!(stripped("--strip missing-modules"), aof("SELECT 0; JSON.SET j $ 1; SET k v"));
    assert_eq!(stripped("--strip json,timeseries,bloom"), aof("SELECT 0; SET k v"));
}

#[test]
fn keys_that_need_each_other_are_not_parted_in_silence() {
    let all = "--set loadmodule=rejson.so --set loadmodule=redisbloom.so \
        --set loadmodule=redistimeseries.so --set loadmodule=redisearch.so";
    for format in ["rdb", "resp"] {
        let split = "zinspect split testdata/modules/stack-all.rdb --shards 3 -o out";
        shell(&format!("{split} --format {format} {all}")).exits(1).says("compaction rule");
    }

    for command in [&format!("convert --for redis-7.4 {all} -o -")[..], "export --format resp"] {
        let select = |keys: &str| run(&format!("{command} --key {keys}"), &file("stack-all"));
        select("ts:raw").exits(1).says("rule to \"ts:avg\"");
        select("ts:avg").exits(1).says("rule from \"ts:raw\"");
        select("ts:*").exits(0);
    }

    for command in
        ["convert --for redis-7.4 --set loadmodule=falkordb.so -o -", "export --format resp"]
    {
        let select = |keys: &str| run(&format!("{command} --key {keys}"), &file("graph"));
        select("g").exits(1).says("{g}g_4d843501").says("{g}g_7ebf2510");
        select("*g*").exits(0);
        select("other").exits(0);
    }
}

#[test]
fn an_index_is_named_compared_and_rebuilt_or_lost() {
    let index = file("search-index");
    run("dump", &index).says("search index idx");
    run("memory", &index).says("Not counted: 1 search index");
    run("diff testdata/modules/search-index-changed.rdb -", &index)
        .exits(1)
        .says("\"idx2\", removed");
    run("diff testdata/modules/search-index.rdb -", &index).exits(0);

    run("export --format resp", &index).exits(0).says("FT.CREATE $3 idx");
    run("export --format resp --for valkey-9.1", &index).exits(1).says("search index \"idx\"");
    let twice = run("export --format resp testdata/modules/search-index.rdb -", &index);
    assert_eq!(twice.text().matches("FT.CREATE\r\n").count(), 1);

    let none = run("export --format resp --for valkey-9.1", &file("stack-no-module-keys")).exits(0);
    assert!(!none.text().contains("FT."));
}

#[test]
fn diff_names_the_samples_and_vectors_that_changed() {
    for count in [10, 5000] {
        let samples = || (0..count).map(|ms| (ms, 1.0));
        let after = samples().skip(1).map(|(ms, value)| (ms, if ms == 7 { 2.0 } else { value }));
        let elements = json!([
            {"change": "removed", "part": "sample", "name": "0", "before": 1.0, "after": null},
            {"change": "changed", "part": "sample", "name": "7", "before": 1.0, "after": 2.0},
        ]);
        assert_eq!(diff(series(samples()), series(after))[0]["elements"], elements);
    }

    let first_change = |name, key, item, value| {
        let lines = diff(record(name, key), changed(name, key, item, value));
        lines.first().map(|line| {
            [&line["elements"][0]["part"], &line["elements"][0]["name"]].map(Value::clone)
        })
    };
    assert_eq!(
        first_change("vectorset", "emb", "nodes[0].vector", json!("abc")).unwrap(),
        ["vector", "b"]
    );
    assert_eq!(
        first_change("stack-all", "cms", "counters", json!("x".repeat(80))).unwrap(),
        ["state", "counters"]
    );
    assert_eq!(first_change("stack-all", "ts:raw", "chunk_size", json!(64)), None);
}

#[test]
fn a_word_over_the_limit_goes_in_pieces_or_is_lost() {
    let long = "x".repeat((1 << 20) + 1);
    let input = file_of(&[json!({"kind": "key", "key": "k", "type": "string", "value": long})]);
    let export = |server: &str, input: &[u8]| {
        run(&format!("export --format resp --for {server} --set proto-max-bulk-len=1mb"), input)
    };

    export("redis-5.0", &input).exits(0).says("APPEND $1 k $1 x");
    for input in [input, resp(&["SET", "k", &long])] {
        let refused = export("redis-7.4", &input).exits(1).says("proto-max-bulk-len");
        assert!(refused.text().len() < 1000);
    }

    let bloom =
        file_of(&[changed("stack-all", "bf", "filters[0].bits", json!({"base64": noise()}))]);
    let commands = export("redis-7.4", &bloom).ok();
    assert_eq!(String::from_utf8_lossy(&commands).matches("BF.LOADCHUNK").count(), 3);
}

/// A megabyte and a half that LZF cannot shrink, as base64.
fn noise() -> String {
    let words = (0..3u64 << 16).map(|index| xxhash_rust::xxh3::xxh3_64(&index.to_le_bytes()));
    base64_simd::STANDARD.encode_to_string(Vec::from_iter(words.flat_map(u64::to_le_bytes)))
}

#[test]
fn a_large_filter_ranks_by_its_real_size_and_shared_strings_count_once() {
    let bloom = changed("stack-all", "bf", "filters[0].bits", json!("\0".repeat(2 << 20)));
    let mut keys = vec![
        bloom,
        json!({"kind": "key", "key": "s", "type": "string", "value": noise()[..1 << 18]}),
    ];
    for index in 0..3 {
        let mut document =
            changed("stack-all", "j:1", "text", json!(json!(["y".repeat(9000)]).to_string()));
        document["key"] = format!("j:{index}").into();
        keys.push(document);
    }

    let input = file_of(&keys);
    let rows = lines(&run("memory --keys --json", &input).ok());
    let bytes = Vec::from_iter(rows.iter().map(|row| row["bytes"].as_u64().unwrap()));
    assert!(bytes[0] > 2 << 20 && bytes[2] > 9000 && bytes[3] < 200, "{bytes:?}");

    let report = run("memory --json", &input).json();
    assert_eq!(report["largest"][0]["key"], "bf");
    assert_eq!(
        report["total_bytes"],
        bytes.iter().sum::<u64>() + report["tables_bytes"].as_u64().unwrap()
    );
}

#[test]
fn a_streams_producers_are_said_not_to_be_counted() {
    let file = encode(&lines(&data("unconfirmed/redis-17.jsonl")));
    run("memory --for redis-8.10", &file).says("idempotent producer");
}
