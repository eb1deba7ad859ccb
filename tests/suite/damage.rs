//! `check` and `salvage` on files with known faults.

use serde_json::{Value, json};

use crate::harness::*;

fn errors(file: &[u8]) -> Vec<Value> {
    let report = run("check --json", file).exits(1).json();
    // A file is screened for repeats, and a pipe is not.
    let stored = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&stored, file).unwrap();
    let from_file = run_words(&["check", "--json", stored.path().to_str().unwrap()], b"").json();

    let places = |report: &Value| -> Vec<_> {
        report["findings"]
            .as_array()
            .unwrap()
            .iter()
            // Only a file can be read again to find this.
            .filter(|found| found["code"] != "wrong-byte")
            .map(|found| json!([found["severity"], found["offset"], found["key"]]))
            .collect()
    };

    assert_eq!(places(&from_file), places(&report));
    report["findings"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|found| found["severity"] == "error")
        .cloned()
        .collect()
}

fn salvaged(file: &[u8], flags: &str) -> Vec<Value> {
    let saved = run(&format!("salvage -o - {flags}"), file).stdout;
    run("check", &saved).ok();
    export(&saved)
}

#[test]
fn each_fault_is_found_in_its_range_and_the_rest_is_saved() {
    for case in lines(&data("damaged/expected.jsonl")) {
        let file = data(format!("damaged/{}", case["file"].as_str().unwrap()));
        let range = case["start"].as_u64().unwrap()..=case["end"].as_u64().unwrap();
        let is_it = |error: &Value| {
            range.contains(&error["offset"].as_u64().unwrap())
                && (case["key"].is_null() || case["key"] == error["key"])
        };
        assert!(errors(&file).iter().any(is_it), "{}", case["file"]);

        let kept = salvaged(&file, "");
        for key in case["intact"].as_array().unwrap() {
            assert!(kept.iter().any(|kept| kept["key"] == *key), "{} lost {key}", case["file"]);
        }
        assert!(kept.iter().all(|kept| kept["key"] != ""), "{} has an invented key", case["file"]);
    }
}

#[test]
fn a_ziplist_that_redis_itself_corrupted_is_found() {
    let file = data("damaged/redis-2.8-insert-bug.rdb");
    assert!(errors(&file).iter().all(|error| error["key"] == "victim"));
    let kept = salvaged(&file, "");
    assert_eq!(kept.len(), 4);
    assert!(kept.iter().all(|key| key["key"].as_str().unwrap().starts_with("intact:")));
}

#[test]
fn repair_keeps_a_blob_only_if_its_content_is_valid() {
    for (file, is_kept) in [
        ("ziplist-prevlen", true),
        ("ziplist-zltail", true),
        ("ziplist-zllen", true),
        ("listpack-backlen", true),
        ("ziplist-encoding", false),
        ("lzf-reference", false),
    ] {
        let file = data(format!("damaged/{file}.rdb"));
        let has_victim = |flags| salvaged(&file, flags).iter().any(|key| key["key"] == "victim");
        assert_eq!((has_victim(""), has_victim("--repair")), (false, is_kept));
    }
}

#[test]
fn dump_shows_what_lies_before_the_fault() {
    run("dump", &data("damaged/truncated.rdb")).exits(1).says("offset");
    let mut list = run("encode ziplist alpha beta gamma", b"").ok();
    list[17] += 1;
    run("dump --as ziplist", &list).exits(1).says("alpha").says("gamma").says("prevlen is 8");
}

#[test]
fn check_goes_on_after_a_fault() {
    let set = |name| {
        json!({
            "kind": "key", "key": name, "type": "set", "rdb_type": 2, "entries": ["aa", "bb"],
        })
    };
    let mut file = file_of(&[set("one"), set("two")]);
    while let Some(at) = file.windows(3).position(|bytes| bytes == b"\x02bb") {
        file[at + 1..at + 3].copy_from_slice(b"aa");
    }

    let codes: Vec<_> =
        errors(&file).iter().map(|error| json!([error["code"], error["key"]])).collect();
    assert_eq!(
        codes,
        [
            json!(["duplicate-member", "one"]),
            json!(["duplicate-member", "two"]),
            json!(["bad-checksum", null])
        ]
    );
}

#[test]
fn one_repeat_among_many_is_found_in_a_file_and_in_a_pipe() {
    let names =
        |count: usize| (0..count).map(|number| format!("name:{number:06}")).collect::<Vec<_>>();
    let keys = names(40_000)
        .iter()
        .map(|name| json!({"key": name, "type": "string", "value": "v"}))
        .collect();

    let set =
        |count| vec![json!({"key": "k", "type": "set", "rdb_type": 2, "value": names(count)})];
    for (records, code) in
        [(keys, "duplicate-key"), (set(9), "duplicate-member"), (set(40_000), "duplicate-member")]
    {
        let mut bytes = file_of(&records);
        let last = bytes.windows(5).rposition(|bytes| bytes == b"name:").unwrap();
        bytes[last..last + 11].copy_from_slice(b"name:000003");
        assert_eq!(errors(&bytes)[0]["code"], code);
    }
}

#[test]
fn one_name_in_two_databases_is_no_duplicate() {
    let key = |db| json!({"db": db, "key": "k", "type": "string", "value": "v"});
    run("check", &file_of(&[key(0), key(1)])).ok();
}

#[test]
fn zeros_are_not_data() {
    let mut file = b"REDIS0009\xfe\x00\x00\x01k\x01v\x00\x04last\x01v".to_vec();
    file.resize(1 << 20, 0);
    assert!(salvaged(&file, "").iter().all(|key| key["key"] == "k" || key["key"] == "last"));
}

#[test]
fn an_empty_plain_node_is_an_error() {
    // Type 18, one node, container 1, no bytes. A server stops at it.
    let file = b"REDIS0010\xfe\x00\x12\x01k\x01\x01\x00\xff\0\0\0\0\0\0\0\0";
    assert_eq!(errors(file)[0]["key"], "k");
}

#[test]
fn noise_gives_no_key_and_one_that_it_runs_into_is_doubted() {
    let key = |n: usize| {
        json!({
            "key": format!("session:{n}"),
            "type": "string",
            "value": format!("{n:x}").repeat(n % 9 + 5),
        })
    };
    let (keys, folder): (Vec<_>, _) =
        ((0..20_000).map(key).collect(), tempfile::tempdir().unwrap());
    let (mut file, out, mut state) = (file_of(&keys), folder.path().join("out.rdb"), 1u64);

    let mut noise = std::iter::repeat_with(|| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 56) as u8
    });

    for stretch in file.chunks_exact_mut(8000).skip(1) {
        stretch[..512].fill_with(|| noise.next().unwrap());
    }
    let report =
        run_words(&["salvage", "--json", "-o", out.to_str().unwrap()], &file).exits(1).json();
    let saved = export(&data(&out));

    assert!(saved.len() > 18_000);
    for kept in saved {
        let number = kept["key"]
            .as_str()
            .and_then(|name| name.strip_prefix("session:")?.parse::<usize>().ok());

        let is_doubted =
            report["doubtful"].as_array().unwrap().iter().any(|row| row["key"] == kept["key"]);
        assert!(
            number.is_some_and(|number| keys[number]["value"] == kept["value"]) || is_doubted,
            "{kept}"
        );

        assert!(
            kept["key"].as_str().is_some_and(|name| name.starts_with('s')),
            "{kept} is from noise"
        );
    }
}

#[test]
fn zeros_behind_a_module_type_name_no_module() {
    let report =
        run("check --json", b"REDIS0009\xfe\x00\x07\x01k\x00\x00\xff\0\0\0\0\0\0\0\0").json();
    assert_eq!((&report["keys"], &report["modules"]), (&json!(1), &json!([])));
}

#[test]
fn an_empty_key_that_replaces_an_expired_one_is_no_run_of_zeros() {
    let key = |at_ms: Value| {
        json!({
            "db": 0, "key": "", "type": "string", "value": "", "expires_at_ms": at_ms,
        })
    };
    let header = json!({"kind": "header", "version": 11});
    let mut file = encode(&[header, key(json!(1000))]);
    file.truncate(file.len() - 9);
    file.extend(b"\0\0\0\xff\0\0\0\0\0\0\0\0");

    let report = run("check --json --for redis-7.2", &file).json();
    assert_eq!(report["loads"], true, "{:?}", findings(&report));
}
