//! `convert` and `check --for`. `tests/servers` has real servers judge the same.

use serde_json::{Value, json};

use crate::harness::*;

/// What a server reported, less what a release before these cannot hold: streams came with Redis
/// 5.0, field expiries with 7.4 and Valkey 9.0, arrays and unowned pending entries with Redis 8.8.
/// Also gives the code and key of each such loss.
fn as_held_by(target: &str, mut keys: Vec<Value>) -> (Vec<Value>, Vec<String>) {
    let has_streams = target != "redis-2.6";
    let has_field_expiries = ["redis-7.4", "redis-8.10", "valkey-9.1"].contains(&target);
    let is_newest = target == "redis-8.10";

    let mut losses = Vec::new();
    keys.retain_mut(|key| {
        let name = key["key"].clone();
        let mut lose = |code: &str| losses.push(format!("{code} {name}"));

        if (key["type"] == "stream" && !has_streams) || (key["type"] == "array" && !is_newest) {
            lose(key["type"].as_str().unwrap());
            return false;
        }
        if !has_field_expiries && !key["field_expires_at_ms"].take().is_null() {
            lose("field-expiries");
        }
        if key["type"] == "stream" && !is_newest {
            for group in key["value"]["groups"].as_array_mut().unwrap() {
                let pending = group["pending"].as_array_mut().unwrap();
                if pending.extract_if(.., |entry| entry["consumer"].is_null()).count() > 0 {
                    lose("unowned-pending");
                }
            }
        }
        true
    });
    (keys, losses)
}

#[test]
fn a_conversion_loses_only_what_the_target_cannot_hold() {
    let out = tempfile::NamedTempFile::new().unwrap();
    let out = out.path().to_str().unwrap();

    for path in files("corpus", "all-types.rdb") {
        let file = data(&path);
        let libraries =
            document(&file).iter().filter(|record| record["kind"] == "function").count();

        for target in
            ["redis-2.6", "redis-5.0", "redis-7.0", "redis-7.4", "redis-8.10", "valkey-9.1"]
        {
            let what = format!("{} for {target}", name(&path));
            let (kept, mut expected) = as_held_by(target, truth(&path));
            if ["redis-2.6", "redis-5.0"].contains(&target) {
                expected.extend(vec!["function null".into(); libraries]);
            }

            let line = ["convert", "--for", target, "--allow-loss", "--json", "-o", out];
            let report = run_words(&line, &file).exits(0).json();
            let describe =
                |lost: &Value| format!("{} {}", lost["code"].as_str().unwrap(), lost["key"]);
            let mut listed: Vec<_> =
                report["lost"].as_array().unwrap().iter().map(describe).collect();
            listed.sort();
            expected.sort();
            assert_eq!(listed, expected, "{what}");

            run(&format!("check --for {target}"), &data(out)).ok();
            assert_same_keys(&export(&data(out)), &kept, &what);
        }
    }
}

#[test]
fn a_loss_is_refused_unless_allowed() {
    let file = data("corpus/redis-7.4-all-types.rdb");
    let refused = run("convert --for redis-7.2 -o -", &file).exits(1).says("--allow-loss");
    assert!(refused.stdout.is_empty());
    assert!(run("convert --for redis-7.2 --allow-loss -o -", &file).ok().starts_with(b"REDIS0011"));
}

#[test]
fn check_names_the_command_that_fixes_a_file() {
    let file = data("corpus/redis-7.0-all-types.rdb");
    run("check --for redis-6.2", &file).exits(1).says("target-version").says("convert");
    run("check --for redis-7.2", &file).ok();
}

#[test]
fn an_item_of_a_disputed_size_becomes_a_plain_node() {
    let nodes = json!([{"container": "packed", "value": {"entries": ["a", "x".repeat(16_378)]}}]);
    let file = file_of(&[
        json!({"kind": "key", "key": "k", "type": "list", "rdb_type": 18, "nodes": nodes}),
    ]);
    run("check --for redis-8.10", &file).exits(1).says("target-backlen");
    let converted = run("convert --for redis-8.10 -o -", &file).ok();
    run("check --for redis-8.10", &converted).ok();
    run("dump --json", &converted).says(r#""container":"plain""#);
    assert_same_keys(&export(&converted), &export(&file), "converted");
}

#[test]
fn modules_are_named_and_can_be_stripped() {
    let file = data("corpus/redis-8.10-vector-set.rdb");
    run("check --for valkey-9.1", &file).exits(1).says("vectorset");
    let stripped = run("convert --for valkey-9.1 --strip modules -o -", &file).ok();
    assert!(export(&stripped).iter().all(|key| key["type"] != "module"));
}

#[test]
fn a_subset_has_only_the_chosen_keys() {
    let path = &files("corpus", "redis-8.10-all-types.rdb")[0];
    let subset = run("convert --for redis-8.10 --type hash --db 0 -o -", &data(path)).ok();
    let hashes: Vec<_> =
        truth(path).into_iter().filter(|key| key["type"] == "hash" && key["db"] == 0).collect();
    assert_same_keys(&export(&subset), &hashes, "subset");
}

#[test]
fn the_commands_of_an_aof_are_kept() {
    let file = data("corpus/redis-6.2-preamble.aof");
    let tail = |file: &[u8]| {
        document(file)
            .into_iter()
            .filter(|record| record["kind"] == "tail")
            .map(|tail| tail["bytes"].clone())
            .collect::<Vec<_>>()
    };

    assert!(!tail(&file).is_empty());
    assert_eq!(tail(&run("convert --for redis-7.0 -o -", &file).ok()), tail(&file));
}
