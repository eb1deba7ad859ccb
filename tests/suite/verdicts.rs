//! Files that one server loads and another refuses. `tests/servers/test_cases.py` has real servers
//! confirm what is expected here.

use serde_json::{Value, json};

use crate::harness::{
    data, document, encode, export, file_of, findings, lines, run, run_words, shell,
};

fn case(name: &str) -> Vec<u8> {
    data(format!("verdicts/{name}"))
}

/// The verdict, which must agree with the exit code.
fn verdict(file: &[u8], target: &str) -> Value {
    let checked = run(&format!("check --json --for {target}"), file);
    let report = checked.json();
    assert_eq!(checked.code, Some(i32::from(report["ok"] == false)), "{report}");
    report
}

/// The conversion and its report. The target must load it.
fn converted(file: &[u8], target: &str) -> (Vec<u8>, Value) {
    let done = run(&format!("convert --for {target} --allow-loss --json -o -"), file).exits(0);
    assert_eq!(verdict(&done.stdout, target)["loads"], true);
    (done.stdout, serde_json::from_str(&done.stderr).unwrap())
}

fn lost(report: &Value) -> Vec<&str> {
    report["lost"].as_array().unwrap().iter().map(|loss| loss["code"].as_str().unwrap()).collect()
}

#[test]
fn each_refusal_is_an_error_and_convert_fixes_or_lists_it() {
    #[rustfmt::skip]
    let cases = [
        ("stream-node-no-live-redis-7.0.rdb", "redis-8.10", "target-value", None),
        ("entries-read-over-added-redis-7.0.rdb", "redis-8.10", "target-value", None),
        ("valkey-function-server-api.rdb", "redis-7.2", "target-function", Some("function")),
        ("vectorset-8.10.rdb", "redis-8.0", "target-value", Some("target-value")),
        ("db1-for-cluster.rdb", "redis-7.0 --set cluster-enabled=yes", "target-database",
            Some("target-database")),
        ("array-empty.rdb", "redis-8.10", "empty-collection", None),
        ("stream-idmp-zero.rdb", "redis-8.6", "bad-stream", None),
        ("hash-minexpire-huge.rdb", "redis-8.0", "bad-expiry", None),
        ("function-duplicate-library.rdb", "redis-7.0", "bad-function", None),
        ("magic-VALKEY011.rdb", "valkey-9.1", "bad-magic", None),
    ];

    for (name, target, code, loss) in cases {
        let report = verdict(&case(name), target);
        assert_eq!(report["loads"], false, "{name}");
        assert!(findings(&report).contains(&format!("error {code}")), "{name}: {report}");

        let (_, report) = converted(&case(name), target);
        assert_eq!(lost(&report), Vec::from_iter(loss), "{name}");
        let strict = run(&format!("convert --for {target} -o -"), &case(name));
        assert_eq!(strict.code, Some(i32::from(loss.is_some())), "{name}");
    }
}

#[test]
fn a_stream_is_fixed_only_for_a_server_that_needs_it() {
    let dead = case("stream-node-no-live-redis-7.0.rdb");
    assert_eq!(findings(&verdict(&dead, "redis-8.6")), ["warning bad-stream"]);
    assert_eq!(converted(&dead, "redis-7.0").0, dead);

    let (fixed, _) = converted(&dead, "redis-8.10");
    assert_eq!(document(&fixed).iter().find(|row| row["key"] == "s").unwrap()["nodes"], json!([]));
    assert_eq!(export(&fixed), export(&dead));

    let (fixed, report) = converted(&case("entries-read-over-added-redis-7.0.rdb"), "redis-8.10");
    assert_eq!(export(&fixed)[0]["value"]["groups"][0]["entries_read"], 1);
    assert!(report["notes"].to_string().contains("lowered"));
}

#[test]
fn salvage_writes_only_what_loads() {
    let names = [
        "array-empty.rdb",
        "stream-idmp-zero.rdb",
        "hash-minexpire-huge.rdb",
        "magic-VALKEY011.rdb",
    ];
    for name in names {
        let saved = run("salvage -o -", &case(name)).ok();
        assert_eq!(verdict(&saved, "redis-8.10")["loads"], true, "{name}");
    }

    // Only Redis 8.10 reads version 15, so what it refuses is damage there.
    let mut records = document(&case("stream-node-no-live-redis-7.0.rdb"));
    records[0]["version"] = json!(15);
    let file = encode(&records);
    run("check", &file).exits(1);
    assert_eq!(verdict(&run("salvage -o -", &file).ok(), "redis-8.10")["loads"], true);

    let mut records = document(&case("function-duplicate-library.rdb"));
    records.insert(3, json!({"key": "k", "type": "string", "value": "v"}));
    let saved = run("salvage -o -", &encode(&records)).exits(1).says("again").stdout;
    assert_eq!(verdict(&saved, "redis-7.0")["loads"], true);
}

#[test]
fn a_library_is_judged_by_its_words() {
    let report = verdict(&case("valkey-function-server-call.rdb"), "redis-8.0");
    assert_eq!(findings(&report), ["warning target-function"]);
    assert_eq!(verdict(&case("valkey-function-server-api.rdb"), "valkey-8.1")["ok"], true);
    run("check --for redis-8.0", &case("valkey-function-server-call.rdb")).says("was not run");

    for row in lines(&data("verdicts/libraries.jsonl")) {
        let code = row["code"].as_array().unwrap().iter();
        let records = code.map(|code| json!({"kind": "function", "code": code}));
        let header = json!({"kind": "header", "version": 10});
        let file = encode(&Vec::from_iter([header].into_iter().chain(records)));

        for server in ["redis-8.0", "valkey-8.1"] {
            assert_eq!(verdict(&file, server)["loads"], row[server], "{server}: {row}");
        }
    }
}

#[test]
fn a_missing_module_or_database_is_never_exit_0() {
    let file = case("keymeta-unknown.rdb");
    assert_eq!(findings(&verdict(&file, "redis-8.10")), ["error needs-module"]);

    let kept = run("convert --for redis-8.10 -o -", &file).exits(1).says("loadmodule=EjRW");
    assert_eq!(export(&kept.stdout).len(), 1);
    run("convert --for redis-8.10 --set loadmodule=EjRW -o -", &file).ok();
    converted(&run("convert --for redis-8.10 --strip modules -o -", &file).ok(), "redis-8.10");
    assert_eq!(verdict(&file, "redis-8.10 --set loadmodule=/lib/a.so")["loads"], Value::Null);

    let high = file_of(&[json!({"db": 20, "key": "k", "type": "string", "value": "v"})]);
    run("convert --for redis-7.2 -o -", &high).exits(1).says("--set databases=N");
    assert_eq!(run("convert --for redis-7.2 --set databases=21 -o -", &high).ok(), high);
}

#[test]
fn restore_has_rules_of_its_own() {
    let empty = case("payload-empty-set.bin");
    assert_eq!(findings(&verdict(&empty, "redis-8.0")), ["error empty-collection"]);
    run("convert --for redis-8.0 -o -", &empty).exits(1);

    let unsigned = case("payload-zero-crc.bin");
    assert_eq!(verdict(&unsigned, "redis-8.10")["ok"], true);
    assert_eq!(findings(&verdict(&unsigned, "redis-8.2")), ["error no-checksum"]);
}

#[test]
fn expiries_mean_what_they_do_to_a_server() {
    let (file, _) = converted(&case("valkey-field-expiry-0.rdb"), "redis-8.0");
    assert_eq!(export(&file)[0]["value"], json!({"g": "v"}));

    let file = case("expiry-seconds-2040.rdb");
    assert_eq!(export(&file)[0]["expires_at_ms"], (2_208_988_800i64 - (1 << 32)) * 1000);
    assert_eq!(verdict(&file, "redis-7.0")["expired_keys"], 1);
    run("check --for redis-7.0", &file).says("it would drop 1 expired key");

    // A stored document with the unsigned time gives the same bytes as one with the signed time.
    let mut records = document(&file);
    assert_eq!(encode(&records), file);
    records[1]["expires_at_ms"] = json!(2_208_988_800_000i64);
    records[1]["expires_at_ms_form"] = json!("seconds");
    assert_eq!(encode(&records), file);
}

#[test]
fn a_second_file_is_named_on_any_number_of_threads() {
    for threads in 1..4 {
        run(&format!("check --threads {threads}"), &case("two-files-joined.rdb"))
            .exits(0)
            .says("476 bytes of a second RDB file (REDIS0010)");
    }
}

#[test]
fn a_repeat_is_dropped_and_is_a_loss_only_if_it_differs() {
    let key = |value: &str, expiry: Value| {
        json!({
            "key": "k", "type": "string", "value": value, "expires_at_ms": expiry,
        })
    };
    let twice = file_of(&[key("first", Value::Null), key("second", Value::Null)]);
    let (file, report) = converted(&twice, "redis-7.2");
    assert_eq!(lost(&report), ["duplicate-key"]);
    assert_eq!(export(&file)[0]["value"], "first");

    let revived = file_of(&[key("old", json!(1000)), key("new", Value::Null)]);
    assert_eq!(verdict(&revived, "redis-7.2")["loads"], true);
    run("check --for redis-7.2", &revived).exits(0).says("warning [duplicate-key]");

    let hash = |values: [&str; 2]| {
        let entries = values.map(|value| json!({"field": "f", "value": value}));
        file_of(&[json!({"kind": "key", "key": "h", "rdb_type": 4, "entries": entries})])
    };
    for (values, losses) in [(["a", "a"], vec![]), (["a", "b"], vec!["duplicate-field"])] {
        let (file, report) = converted(&hash(values), "valkey-9.1");
        assert_eq!(lost(&report), losses);
        assert_eq!(export(&file)[0]["value"], json!({"f": "a"}));
    }

    // A server sees a repeat only if it looks, or builds a table.
    let file = hash(["a", "b"]);
    assert_eq!(verdict(&file, "redis-7.2")["loads"], true);
    assert_eq!(verdict(&file, "redis-7.2 --set sanitize-dump-payload=yes")["loads"], false);
    assert_eq!(verdict(&file, "redis-7.2 --set hash-max-listpack-entries=1")["loads"], false);
}

#[test]
fn the_verdict_is_about_the_file_as_it_is() {
    let original = data("corpus/redis-7.0-all-types.rdb");
    let changed: Vec<u8> = original
        .iter()
        .flat_map(|&byte| if byte == b'\n' { vec![b'\r', byte] } else { vec![byte] })
        .collect();

    let report = verdict(&changed, "redis-7.0");
    assert_eq!(findings(&report), ["error changed-line-ends"]);
    assert_eq!(report["remedy"], "zinspect salvage - --repair -o salvaged.rdb");
    assert_eq!(run("salvage - --repair -o -", &changed).ok(), original);

    let pasted = hex::encode(&original);
    let report = verdict(pasted.as_bytes(), "redis-7.0");
    assert_eq!((&report["ok"], &report["loads"]), (&json!(true), &json!(false)));
    assert_eq!(findings(&report), ["note packed-input"]);
    run("check --for redis-7.0", pasted.as_bytes()).says("would load it once it is unpacked");
}

#[test]
fn settings_come_from_a_file_in_any_of_its_forms() {
    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("redis.conf");
    std::fs::write(folder.path().join("more.conf"), "cluster-enabled yes\n").unwrap();
    let check = |text: &[u8], more: &[&str]| {
        std::fs::write(&config, text).unwrap();
        let words = ["check", "--for", "redis-7.0", "--config", config.to_str().unwrap()];
        run_words(&[&words, more].concat(), &case("db1-for-cluster.rdb"))
    };

    let utf16: Vec<u8> =
        "\u{feff}cluster-enabled yes\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let clusters: [&[u8]; 7] = [
        b"# A node\nport 7000\n\n  Cluster-Enabled \"yes\"\nhash-max-listpack-value 1kb\nsave \"\"",
        b"\xef\xbb\xbfcluster-enabled no\r\ninclude m*.conf\r\n",
        b"requirepass\n\ncluster-enabled\nyes\n",
        b" 1) \"logfile\"\n 2) \"\"\n 3) \"cluster-enabled\"\n 4) \"yes\"\n",
        b"1# \"cluster-enabled\" => \"yes\"\n",
        b"databases 1",
        &utf16,
    ];
    for text in clusters {
        check(text, &[]).exits(1).says("target-database");
    }

    check(b"# cluster-enabled yes\nport 1\n", &[]).ok();
    check(b"cluster-enabled yes\n", &["--set", "cluster-enabled=no"]).ok();
    check(b"port 1\ndatabases many\n", &[]).exits(2).says("line 2: databases takes a whole number");
    check(b"include redis.conf\n", &[]).exits(2).says("include each other");
    check(&case("db1-for-cluster.rdb"), &[]).exits(2).says("not a configuration file");

    let valkey = "valkey-9.0 --set cluster-enabled=yes --set cluster-databases=2";
    assert_eq!(verdict(&case("db1-for-cluster.rdb"), valkey)["loads"], true);
}

#[test]
#[cfg(unix)]
fn a_suggested_command_works_when_pasted() {
    let names = r#"'a b' -x "it's" 'back\slash' "$(printf 'new\nline')" "$(printf '\033[1m\377')"
        '$(false)' '北京' salvaged.rdb"#;
    let script = format!(
        r#"for name in {}; do
            rm -f salvaged*.rdb
            cp testdata/damaged/ziplist-prevlen.rdb "./$name"
            zinspect check -- "$name" | sed -n 's/^  to fix it: //p' | sh >/dev/null || echo \
            "$name"
        done
        cp testdata/verdicts/stream-node-no-live-redis-7.0.rdb in.rdb
        echo 'databases 3' > 'my conf'
        zinspect check in.rdb --for redis-8.10 --config 'my conf' --as rdb | tail -1"#,
        names.replace('\n', " ")
    );

    let expected = "  to fix it: zinspect convert in.rdb --as rdb --for redis-8.10 --config \
        'my conf' -o converted.rdb\n";
    assert_eq!(shell(&script).text(), expected);
}
