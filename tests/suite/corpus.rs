//! Files and payloads from real servers.

use serde_json::{Value, json};
use zinspect::rdb::{Element, Reader, Type};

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
    zinspect::encode_json(&gathered[..], &mut again)
        .unwrap_or_else(|error| panic!("{what}: {error}"));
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
            assert_survives_json(
                &unhex(&line["payload"]),
                &format!("{} {}", name(&path), line["key"]),
            );
        }
    }
}

#[test]
fn export_gives_what_the_server_reported() {
    for path in files("corpus", ".rdb") {
        assert_same_keys(&export(&data(&path)), &truth(&path), name(&path));
    }
}

/// Bytes as `export` writes them.
fn text(value: zinspect::blob::Value) -> Value {
    match String::from_utf8(value.to_vec()) {
        Ok(text) => text.into(),
        Err(binary) => json!({"base64": base64_simd::STANDARD.encode_to_string(binary.as_bytes())}),
    }
}

/// Each key that the public reader finds, in the shape of `export`. Of a stream it has the entries.
fn read_by_elements(file: &[u8]) -> Vec<Value> {
    let mut reader = Reader::new(file);
    let mut keys = Vec::new();

    while let Some(key) = reader.next_key().unwrap().cloned() {
        let mut rows = Vec::new();
        let mut expiries = Vec::new();
        let row = |element: Element| {
            rows.push(match element {
                Element::String(value) | Element::Item(value) => text(value),
                Element::Member { member, .. } => text(member),
                Element::Field { field, value, expires_at_ms, .. } => {
                    expiries.extend(expires_at_ms.map(|at_ms| json!([text(field), at_ms])));
                    json!([text(field), text(value)])
                }
                Element::Scored { member, score, .. } if score.is_infinite() => {
                    json!({"member": text(member), "score": score.to_string()})
                }
                Element::Scored { member, score, .. } => {
                    json!({"member": text(member), "score": score})
                }
                Element::Slot { index, value, .. } => {
                    json!({"index": index.to_string(), "value": text(value)})
                }
                Element::Entry { id, fields, .. } => {
                    let fields = Value::from_iter(fields.iter().copied().map(text));
                    json!({"id": id.to_string(), "fields": fields})
                }
                other => panic!("{other:?}"),
            });
        };
        reader.elements(row).unwrap();

        let value = match key.data_type() {
            Type::String => rows.remove(0),
            Type::Stream => json!({"entries": rows}),
            _ => rows.into(),
        };
        keys.push(json!({
            "db": key.db(),
            "key": text(zinspect::blob::Value::Bytes(key.name())),
            "type": key.data_type().name(),
            "expires_at_ms": key.expires_at_ms(),
            "value": value,
            "field_expires_at_ms": expiries,
        }));
    }
    keys
}

#[test]
fn the_reader_gives_the_elements_that_the_server_reported() {
    for path in files("corpus", "all-types.rdb") {
        let mut wanted = truth(&path);
        for stream in wanted.iter_mut().filter(|key| key["type"] == "stream") {
            stream["value"] = json!({"entries": stream["value"]["entries"]});
        }
        assert_same_keys(&read_by_elements(&data(&path)), &wanted, name(&path));
    }
}

/// ZINSPECT_MORE_FILES names a folder of folders that hold other projects' test files.
#[test]
#[ignore = "needs ZINSPECT_MORE_FILES"]
fn other_projects_files_survive_json_and_pass_check() {
    let folder = std::env::var_os("ZINSPECT_MORE_FILES").expect("ZINSPECT_MORE_FILES is set");
    let invalid = [
        ("invalid_chksum_v8.rdb", "bad-checksum"),
        ("future_v19.rdb", "newer-version"),
        ("zipmap_big_len.rdb", "bad-count"),
    ];

    let folders = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    for path in
        folders.filter(|path| path.is_dir()).flat_map(|path| files(path.to_str().unwrap(), ".rdb"))
    {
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
