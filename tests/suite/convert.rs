//! `convert` and `check --for`. `tests/servers` has real servers judge the same.

use serde_json::{Value, json};

use crate::harness::*;

#[test]
fn a_conversion_loses_only_what_it_lists() {
    for path in files("corpus", "all-types.rdb") {
        let (file, truth) = (data(&path), truth(&path));
        for target in ["redis-2.6", "redis-5.0", "redis-7.0", "redis-7.4", "redis-8.10", "valkey-9.1"] {
            let folder = tempfile::tempdir().unwrap();
            let out = folder.path().join("out.rdb");
            let line = ["convert", "--for", target, "--allow-loss", "--json", "-o", out.to_str().unwrap()];
            let report = run_words(&line, &file).exits(0).json();
            let is_whole = |key: &&Value| {
                !report["lost"].as_array().unwrap().iter().any(|lost| lost["key"] == key["key"])
            };
            let whole = |keys: &[Value]| keys.iter().filter(is_whole).cloned().collect::<Vec<_>>();
            run(&format!("check --for {target}"), &data(&out)).ok();
            assert_same_keys(
                &whole(&export(&data(&out))),
                &whole(&truth),
                &format!("{} for {target}", name(&path)),
            );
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
fn check_names_the_command_that_mends_a_file() {
    let file = data("corpus/redis-7.0-all-types.rdb");
    run("check --for redis-6.2", &file).exits(1).says("target-version").says("convert");
    run("check --for redis-7.2", &file).ok();
}

#[test]
fn an_item_of_a_disputed_size_becomes_a_plain_node() {
    let nodes = json!([{"container": "packed", "value": {"entries": ["a", "x".repeat(16_378)]}}]);
    let file = file_of(&[json!({"kind": "key", "key": "k", "type": "list", "rdb_type": 18, "nodes": nodes})]);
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
