//! `edit` against what real servers did.

use serde_json::{Value, json};
use zinspect::blob::{Intset, Listpack, Ziplist, Zipmap};

use crate::harness::*;

macro_rules! edited_list {
    ($list:ty, $before:expr, $words:expr) => {{
        let mut list = <$list>::parse($before).unwrap();
        match $words {
            ["push-head", value] => list.push_head(value.as_bytes()),
            ["push-tail", value] => list.push_tail(value.as_bytes()),
            ["insert", index, value] => {
                list.insert(index.parse().unwrap(), value.as_bytes()).unwrap()
            }
            ["set", index, value] => list.set(index.parse().unwrap(), value.as_bytes()).unwrap(),
            ["delete", index] => list.delete(index.parse().unwrap()).unwrap(),
            other => panic!("{other:?}"),
        }
        list.encode().unwrap()
    }};
}

fn through_the_library(format: &str, before: &[u8], words: &[&str]) -> Vec<u8> {
    match (format, words) {
        ("ziplist", _) => edited_list!(Ziplist, before, words),
        ("listpack", _) => edited_list!(Listpack, before, words),
        ("intset", [op, member]) => {
            let (mut set, member) = (Intset::parse(before).unwrap(), member.parse().unwrap());
            _ = if *op == "add" { set.add(member) } else { set.remove(member) };
            set.encode().unwrap()
        }
        _ => {
            let mut map = Zipmap::parse(before).unwrap();
            match words {
                ["put", field, value] => map.put(field.as_bytes(), value.as_bytes()),
                _ => _ = map.remove(words[1].as_bytes()),
            }
            map.encode()
        }
    }
}

#[test]
fn every_recorded_edit_gives_the_servers_bytes() {
    for path in files("edits", ".jsonl.gz") {
        for (index, case) in lines(&gunzip(&data(&path))).iter().enumerate() {
            let words: Vec<_> =
                case["op"].as_array().unwrap().iter().map(|word| word.as_str().unwrap()).collect();
            let (format, before, after) =
                (case["format"].as_str().unwrap(), unhex(&case["before"]), unhex(&case["after"]));

            assert!(
                through_the_library(format, &before, &words) == after,
                "{} line {index}",
                name(&path)
            );

            let line = [&["edit", "--as", format, "-o", "-", "-"], &words[..]].concat();
            assert!(run_words(&line, &before).ok() == after, "{} line {index}", name(&path));
        }
    }
}

#[test]
fn the_report_follows_a_cascade() {
    // Each entry is 1 + 2 + 250 bytes, so each prevlen in turn reaches 254.
    let list = encode(&[json!({"kind": "ziplist", "entries": vec!["a".repeat(250); 3]})]);
    run("dump", &list).exits(0).says("cascade");
    let report =
        run(&format!("edit - push-head {} --json", "b".repeat(300)), &list).exits(0).json();
    assert_eq!(report["bytes_added"], 303 + 3 * 4);
    assert_eq!(report["steps"][0]["listpack"]["bytes_added"], 304);
}

#[test]
fn editing_a_key_leaves_the_other_records_alone() {
    let hash = json!({
        "kind": "key", "key": "h", "type": "hash", "rdb_type": 16, "value": {"entries": ["a", "1"]},
    });
    let string = |name| json!({"key": name, "type": "string", "value": "x".repeat(99)});
    let file = file_of(&[string("before"), hash, string("after")]);
    let edited = run("edit - --key h push-tail b push-tail 2 -o -", &file).ok();
    assert_eq!(export(&edited)[1]["value"], json!({"a": "1", "b": "2"}));
    let offset = |file: &[u8], name: &str| {
        let record = document(file).into_iter().find(|record| record["key"] == name);
        record.as_ref().map(|record| &record["offset"]).and_then(Value::as_u64).unwrap() as usize
    };
    assert_eq!(file[..offset(&file, "h")], edited[..offset(&edited, "h")]);
    assert_eq!(
        file[offset(&file, "after")..file.len() - 8],
        edited[offset(&edited, "after")..edited.len() - 8]
    );

    assert!(run("edit - --key h push-tail half -o -", &file).exits(1).stdout.is_empty());
}

#[test]
fn values_may_be_negative_empty_or_binary() {
    let list = run("encode listpack a", b"").ok();
    let words =
        ["edit", "-", "push-tail", "-7", "push-tail", "", "push-tail", r"\x00\xff", "-o", "-"];
    let edited = Listpack::parse(&run_words(&words, &list).ok()).unwrap();
    let values: Vec<_> = edited.entries().iter().map(|entry| entry.value()).collect();
    assert_eq!(values, [&b"a"[..], b"-7", b"", b"\x00\xff"]);
    run("edit - delete 5", &list).exits(2).says("5");
}
