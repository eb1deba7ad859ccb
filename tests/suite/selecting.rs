//! `--contains`, `--exclude`, `--rename`, the ways to restore, and `--baseline`.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::harness::*;

fn string(key: &str, value: &str) -> Value {
    json!({"key": key, "type": "string", "value": value})
}

fn names(keys: &[Value]) -> BTreeSet<String> {
    keys.iter().map(|key| format!("{} {}", key["db"], key["key"])).collect()
}

fn selected(flags: &[&str], file: &[u8]) -> BTreeSet<String> {
    names(&lines(&run_words(&[&["export"], flags].concat(), file).ok()))
}

/// Whether a value, as its server reported it, has the text in an element.
fn holds(value: &Value, text: &str) -> bool {
    match value {
        Value::String(element) => element.contains(text),
        Value::Number(score) => score.to_string().trim_end_matches(".0").contains(text),
        Value::Array(elements) => elements.iter().any(|element| holds(element, text)),
        Value::Object(parts) => {
            match (parts.get("base64"), parts.get("entries"), parts.get("member")) {
                (Some(bytes), ..) => {
                    let bytes =
                        base64_simd::STANDARD.decode_to_vec(bytes.as_str().unwrap()).unwrap();
                    memchr::memmem::find(&bytes, text.as_bytes()).is_some()
                }
                (_, Some(Value::Array(entries)), _) => {
                    entries.iter().any(|entry| holds(&entry["fields"], text))
                }
                (.., Some(_)) => parts.values().any(|part| holds(part, text)),
                _ if parts.contains_key("index") => holds(&value["value"], text),
                _ => parts.iter().any(|(field, value)| field.contains(text) || holds(value, text)),
            }
        }
        _ => false,
    }
}

#[test]
fn contains_selects_what_the_server_reported() {
    for path in files("corpus", "-all-types.rdb") {
        let (file, keys) = (data(&path), truth(&path));
        for text in ["327", "-21", "ab", "aaaa"] {
            let want = names(&Vec::from_iter(
                keys.iter().filter(|key| holds(&key["value"], text)).cloned(),
            ));
            assert_eq!(selected(&["--contains", text], &file), want, "{text} in {}", name(&path));
        }
    }
}

#[test]
fn a_selected_value_reaches_every_command_whole() {
    // The values are larger than a batch and than what is held in memory.
    let list = |key, last: &str| {
        let items =
            (0..60_000).map(|n| format!("{:024x}", u128::MAX / (n + 99))).chain([last.into()]);
        json!({"key": key, "type": "list", "value": Vec::from_iter(items)})
    };
    let wanted = [list("long", "a needle"), string("short", "needle")];
    let file = file_of(&[&[list("other", "hay"), string("needle", "hay")], &wanted[..]].concat());

    for command in [
        "export",
        "export --format resp",
        "memory --keys",
        "dump --json",
        "convert --for redis-6.2 -o -",
    ] {
        for threads in [1, 3] {
            let by =
                |flags: &str| run(&format!("{command} {flags} --threads {threads}"), &file).ok();
            assert!(by("--contains needle") == by("--key long --key short"), "{command}");
        }
    }
}

#[test]
fn dump_lists_each_hit_where_it_is() {
    let hash = json!({"key": "h", "type": "hash", "value": {"a needle": "b", "c": "needles"}});
    let file = file_of(&[hash, string("z", &("hay ".repeat(50) + "needle"))]);
    let shown = run("dump --contains needle", &file).exits(0).says("3 hits in 2 keys");

    for (row, role) in shown.text().lines().skip(1).zip(["field", "value"]) {
        let cells = Vec::from_iter(row.split_whitespace());
        assert!(
            file[cells[0].parse().unwrap()..].starts_with(b"needle") && cells[2..4] == ["h", role]
        );
    }
}

#[test]
fn the_values_of_modules_are_searched_as_they_are_decoded() {
    let all = data("modules/stack-all.rdb");
    for (text, key) in [("room", "ts:raw"), ("21.25", "ts:avg"), ("\"big\"", "j:1")] {
        assert_eq!(selected(&["--contains", text], &all), [format!("0 \"{key}\"")].into());
    }
    assert_eq!(selected(&["--contains", "ts:raw"], &all), [].into());

    let mut quoted = document(&all).into_iter().find(|record| record["key"] == "j:1").unwrap();
    quoted["items"] = json!([{"tag": "string", "value": r#"["a\"b", "caf\u00e9"]"#}]);
    for text in ["a\"b", "café"] {
        assert_eq!(selected(&["--contains", text], &file_of(&[quoted.clone()])).len(), 1);
    }
    run("dump --contains absent", &data("modules/graph.rdb")).exits(1).says("cannot be decoded");
}

#[test]
fn diff_compares_a_key_that_has_the_text_on_either_side() {
    let script = r#"one() {
            echo '{"kind":"header","version":9}{"key":"k","type":"string","value":"'$1'"}'
        }
        one old | zinspect encode --json -o a; one new | zinspect encode --json -o b"#;
    shell(&format!("{script}\nzinspect diff a b --contains old"))
        .exits(1)
        .says("0 removed, 1 changed");
}

#[test]
fn log_finds_words_and_payloads_but_not_keys() {
    let value = "needle ".repeat(9) + "pin";
    let payload =
        encode(&[json!({"kind": "payload", "version": 9, "type": "string", "value": value})]);
    let log = [
        aof("SET needle a; SET b needles; FLUSHDB"),
        resp(&[&b"RESTORE"[..], b"c", b"0", &payload]),
    ]
    .concat();
    let keys = |flags: &[&str]| {
        let listed = lines(&run_words(&[&["log", "--json"], flags].concat(), &log).ok());
        json!(Vec::from_iter(listed.iter().map(|line| &line["args"][1])))
    };

    assert_eq!(keys(&["--contains", "needle"]), json!(["b", "c"]));
    assert_eq!(keys(&["--contains", "needle needle pin"]), json!(["c"]));
    assert_eq!(keys(&["--exclude", "[bc]"]), json!(["needle", null]));
    run("dump --contains needle", &log).exits(0).says("2 commands");
}

#[test]
fn exclude_comes_last_and_an_empty_selection_is_said() {
    let file = file_of(&[string("user:1", "a"), string("user:2", "b"), string("cart", "a")]);
    assert_eq!(
        selected(&["--exclude", "*2", "--key", "user:*"], &file),
        ["0 \"user:1\"".into()].into()
    );

    for command in ["export", "dump", "memory", "convert --for redis-7.0 -o -"] {
        run(&format!("{command} --key !user:*"), &file)
            .exits(0)
            .says("no key matches")
            .says("--exclude");
        run(&format!("{command} --key ^user:.*"), &file).exits(0).says("regular expression");
        run(&format!("{command} --contains absent"), &file).exits(0).says("no key matches");
        assert_eq!(
            run(&format!("{command} --exclude cart"), &file)
                .exits(0)
                .stderr
                .matches("no key")
                .count(),
            0
        );
    }
}

#[test]
fn new_names_decide_slots_duplicates_and_rules() {
    let binary = json!({"key": {"base64": "/3g="}, "type": "string", "value": "v"});
    let file = file_of(&[string("a:1", "x"), string("b:1", "y"), binary]);
    let convert =
        |flags: &str, file: &[u8]| run(&format!("convert --for redis-7.4 -o - {flags}"), file);

    let renamed =
        export(&convert(r"--rename a:=c: --rename a=no --rename \xff= --rename =eu:", &file).ok());
    assert_eq!(
        json!(Vec::from_iter(renamed.iter().map(|key| &key["key"]))),
        json!(["c:1", "eu:b:1", "x"])
    );
    convert("--rename a=b", &file).exits(1).says("an earlier one has the same name");

    // The cluster specification gives 12739 as the slot of this tag.
    assert_eq!(export(&convert("--rename a={123456789} --slot 12739", &file).ok()).len(), 1);

    let flags = "--type timeseries --strip search --set loadmodule=TSDB-TYPE --rename ts:={t}";
    let series = export(&convert(flags, &data("modules/stack-all.rdb")).ok());
    assert_eq!(
        [&series[0]["decoded"]["source"], &series[1]["decoded"]["rules"][0]["key"]],
        ["{t}raw", "{t}avg"]
    );
    convert(&format!("{flags} --contains room"), &data("modules/stack-all.rdb"))
        .exits(1)
        .says("one end of the compaction rule");
}

#[test]
fn a_flag_that_cannot_apply_is_refused_with_the_reason() {
    let (log, payload) = (data("corpus/redis-6.2-preamble.aof"), data("pasted/payload.original"));
    for flag in ["--rename =a", "--existing keep", "--no-select --into-db 0"] {
        run(&format!("export --format resp {flag}"), &log)
            .exits(2)
            .says("of an AOF cannot be sent");
        run(&format!("export --format resp {flag} --snapshot-only"), &log).exits(0);
        run(&format!("export {flag}"), &log).exits(2).says("--format resp");
    }
    run("convert --for redis-7.0 -o - --rename =a", &log)
        .exits(2)
        .says("cannot change the commands");
    run("convert --for redis-7.0 -o - --rename =a", &payload).exits(2).says("has no name");
    run("export --format resp --rename =a", &data("modules/graph.rdb"))
        .exits(1)
        .says("holds its own name");
    shell("zinspect convert testdata/pasted/payload.original --for redis-7.0 --format aof -o out")
        .exits(2)
        .says("keys with names");
}

#[test]
fn no_select_takes_one_database() {
    let file = data("commands/two-dbs-same-key.rdb");
    let refused = run("export --format resp --no-select", &file).exits(1).says("would be mixed");
    assert_eq!(refused.text(), "");
    let commands = run("export --format resp --no-select --db 0", &file).exits(0);
    assert!(commands.text().contains("SET") && !commands.text().contains("SELECT"));
}

#[test]
fn check_points_to_an_aof_that_it_then_passes() {
    for (server, output) in
        [("redis-7.4", "appendonlydir"), ("redis-6.2", "appendonlydir/appendonly.aof")]
    {
        shell(&format!(
            "flags='--for {server} --set appendonly=yes'
            cat testdata/corpus/redis-6.2-few-keys-lru.rdb > dump.rdb; echo padding >> dump.rdb
            zinspect check dump.rdb $flags | sed -n 's/^  to fix it: //p' | sh &&
            zinspect check {output} $flags && zinspect diff dump.rdb {output}"
        ))
        .exits(0)
        .says("would load it");
    }
}

#[test]
fn growth_adds_up_and_has_the_largest_change_first() {
    let keys = |prefix: &'static str, count: u64| {
        (0..count).map(move |n| string(&format!("{prefix}:{n}"), "v"))
    };
    // So many patterns that the rarer ones are counted under a broader prefix.
    let words = |count: u64| {
        let word =
            |n: u64| String::from_iter(n.to_string().bytes().map(|digit| char::from(digit + 55)));
        (0..count).map(move |n| string(&format!("word:{}", word(n)), "v"))
    };
    let old =
        file_of(&Vec::from_iter(keys("same", 900).chain(keys("gone", 300)).chain(words(30_000))));
    let new =
        file_of(&Vec::from_iter(words(45_000).chain(keys("same", 900)).chain(keys("new", 200))));

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old.rdb");
    std::fs::write(&path, old).unwrap();
    let memory = |flags: &[&str]| {
        run_words(&[&["memory", "--baseline", path.to_str().unwrap()], flags].concat(), &new)
    };

    let report = memory(&["--json"]).json();
    let rows = report["growth"].as_array().unwrap().iter();
    let rows =
        Vec::from_iter(rows.map(|row| json!([row["prefix"], row["baseline_keys"], row["keys"]])));
    let want = json!([
        ["word:*", 30_000, 45_000],
        ["gone:*", 300, 0],
        ["new:*", 0, 200],
        ["same:*", 900, 900]
    ]);
    assert_eq!(json!(rows), want);
    assert_eq!(
        report["baseline_bytes"],
        run_words(&["memory", "--json", path.to_str().unwrap()], b"").json()["total_bytes"]
    );

    memory(&[]).exits(0).says("gone:* -300").says("by database");
    memory(&["--html", "-"]).exits(0).says(r#"["new:*","+200""#);
}
