//! `encode --json`: stored, minimal, edited and bad documents.

use serde_json::json;

use crate::harness::*;

/// These files are never rewritten: they are the promise that a stored document keeps its bytes.
#[test]
fn stored_documents_keep_their_bytes() {
    for path in files("documents", ".json.gz") {
        let original = data(format!("corpus/{}.rdb", name(&path).trim_end_matches(".json.gz")));
        assert!(run("encode --json", &gunzip(&data(&path))).ok() == original, "{}", name(&path));
    }
    for case in lines(&data("documents/blobs.jsonl")) {
        let bytes = encode(&[case["document"].clone()]);
        assert_eq!(hex::encode(bytes), case["hex"], "{}", case["document"]);
    }
}

#[test]
fn a_choice_is_kept_only_while_it_holds_the_content() {
    let list = |value: &str| {
        let entry = json!({
            "value": value, "encoding": "int16", "prevlen_width": 5, "size": 99, "prevlen": 7,
        });
        hex::encode(&encode(&[json!({"kind": "ziplist", "zlbytes": 1, "entries": [entry]})])[10..])
    };
    assert_eq!(list("1"), "fe00000000c00100ff");
    assert_eq!(list("70000"), "fe00000000f0701101ff");
    assert_eq!(list("x"), "fe000000000178ff");
}

#[test]
fn a_changed_value_drops_its_stored_lzf_stream() {
    let file = file_of(&[json!({"key": "k", "type": "string", "value": "a".repeat(200)})]);
    let mut records = document(&file);
    let key = records.iter_mut().find(|record| record["kind"] == "key").unwrap();
    assert!(key["value_form"]["lzf"].is_string());
    key["value"] = "b".repeat(200).into();
    assert_eq!(export(&encode(&records))[0]["value"], "b".repeat(200));
}

#[test]
fn a_key_may_be_filtered_out() {
    let path = &files("corpus", "redis-8.10-all-types.rdb")[0];
    let (mut records, mut wanted) = (document(&data(path)), truth(path));
    let gone = wanted.remove(3);
    records.retain(|record| (&record["key"], &record["db"]) != (&gone["key"], &gone["db"]));
    let file = encode(&records);
    run("check", &file).ok();
    assert_same_keys(&export(&file), &wanted, "filtered");
}

#[test]
fn a_bad_document_gets_its_line_and_field_and_no_output() {
    let header = r#"{"kind":"header","version":9}"#;
    for (text, line, problem) in [
        (r#"{"kind":"intset","entries":[1,"x"]}"#.to_string(), "line 1", "entries[1]"),
        (r#"{"kind":"ziplist","schema":2,"entries":[]}"#.into(), "line 1", "schema"),
        (format!("{header}\n{}", r#"{"kind":"key","key":"k","type":"string"}"#), "line 2", "value"),
        (format!("{header}\n\n{{\"kind\":"), "line 3", "ends in the middle of a value"),
    ] {
        assert!(
            run("encode --json", text.as_bytes())
                .exits(1)
                .says(line)
                .says(problem)
                .stdout
                .is_empty()
        );
    }
}
