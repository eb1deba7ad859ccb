//! Files and payloads from real servers.

use std::path::Path;

use serde_json::Value;

use crate::harness::*;

/// Rewrites JSON as jq 1.6 does: every number passes through a double.
fn through_doubles(value: &mut Value) {
    match value {
        Value::Number(number) if !number.is_f64() => {
            let double = number.as_f64().unwrap();
            assert!(double.abs() <= 2f64.powi(53), "jq would round {number}");
        }
        Value::Array(items) => items.iter_mut().for_each(through_doubles),
        Value::Object(fields) => fields.values_mut().for_each(through_doubles),
        _ => {}
    }
}

fn assert_survives_json(bytes: &[u8], what: &str) {
    let (mut text, mut again) = (Vec::new(), Vec::new());
    zinspect::dump_json(bytes, &mut text).unwrap_or_else(|error| panic!("{what}: {error}"));
    let mut records = lines(&text);
    records.iter_mut().for_each(through_doubles);
    let gathered = serde_json::to_vec_pretty(&records).unwrap();
    zinspect::encode_json(&gathered[..], &mut again).unwrap_or_else(|error| panic!("{what}: {error}"));
    assert!(again == bytes, "{what} came back changed");
}

#[test]
fn every_file_survives_json_and_passes_check() {
    for path in [files("corpus", ".rdb"), files("corpus", ".aof")].concat() {
        assert_survives_json(&data(&path), name(&path));
        run_words(&["roundtrip", path.to_str().unwrap()], b"").ok();
        run_words(&["check", path.to_str().unwrap()], b"").ok();
    }
}

#[test]
fn every_payload_survives_json() {
    for path in files("corpus", ".payloads.jsonl.gz") {
        for line in lines(&gunzip(&data(&path))) {
            assert_survives_json(&unhex(&line["payload"]), &format!("{} {}", name(&path), line["key"]));
        }
    }
}

#[test]
fn export_gives_what_the_server_reported() {
    for path in files("corpus", ".rdb") {
        assert_same_keys(&export(&data(&path)), &truth(&path), name(&path));
    }
}

#[test]
fn the_reader_finds_every_key_and_element() {
    let path = Path::new("corpus/redis-7.2-all-types.rdb");
    let (bytes, mut counts) = (data(path), Vec::new());
    let mut reader = zinspect::rdb::Reader::new(&bytes[..]);
    while reader.next_key().unwrap().is_some() {
        let mut count = 0;
        reader.elements(|_| count += 1).unwrap();
        counts.push(count);
    }
    let count = |key: &Value| match (key["type"].as_str().unwrap(), &key["value"]) {
        ("string", _) => 1,
        ("stream", stream) => stream["entries"].as_array().unwrap().len(),
        (_, Value::Object(fields)) => fields.len(),
        (_, items) => items.as_array().unwrap().len(),
    };
    let mut wanted: Vec<_> = truth(path).iter().map(count).collect();
    counts.sort();
    wanted.sort();
    assert_eq!(counts, wanted);
}

/// ZINSPECT_MORE_FILES names a folder of folders that hold other projects' test files.
#[test]
fn other_projects_files_survive_json_and_pass_check() {
    let Some(folder) = std::env::var_os("ZINSPECT_MORE_FILES") else {
        return eprintln!("skipped: ZINSPECT_MORE_FILES is not set");
    };
    let invalid = [
        ("invalid_chksum_v8.rdb", "bad-checksum"),
        ("future_v19.rdb", "newer-version"),
        ("zipmap_big_len.rdb", "bad-count"),
    ];
    let folders = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    for path in folders.filter(|path| path.is_dir()).flat_map(|path| files(path.to_str().unwrap(), ".rdb")) {
        let check = run("check --json", &data(&path));
        match invalid.iter().find(|(file, _)| *file == name(&path)) {
            Some((_, code)) => _ = check.says(code),
            None => {
                check.ok();
                assert_survives_json(&data(&path), name(&path));
            }
        }
    }
}
