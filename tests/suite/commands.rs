//! What `export --format resp` writes for each server, and what the commands on keys leave out.
//! `tests/servers/test_cases.py` runs the commands on real servers.

use serde_json::json;

use crate::harness::{data, export, lines, run, run_words};

fn case(name: &str) -> Vec<u8> {
    data(format!("commands/{name}"))
}

/// Each command as its words with spaces between. No word may have a line end in it.
fn commands(resp: &[u8]) -> Vec<String> {
    let text = String::from_utf8_lossy(resp);
    let mut lines = text.split("\r\n");
    let mut commands = Vec::new();

    while let Some(count) = lines.next().and_then(|line| line.strip_prefix('*')) {
        let words = (0..count.parse().unwrap()).map(|_: usize| lines.nth(1).unwrap());
        commands.push(words.collect::<Vec<_>>().join(" "));
    }
    commands
}

fn resp(file: &[u8], flags: &str) -> Vec<String> {
    commands(&run(&format!("export --format resp {flags}"), file).ok())
}

#[test]
fn the_commands_after_a_snapshot_are_never_passed_over_in_silence() {
    let path = "testdata/commands/preamble-with-tail.aof";
    let first = &lines(&run(&format!("export {path} --snapshot-only"), b"").ok())[0];

    for line in [
        format!("export {path}"),
        format!("export {path} --format csv --threads 1"),
        format!("memory {path}"),
        format!("memory {path} --keys"),
        format!("diff {path} {path}"),
        format!("explain {path} {}", first["key"].as_str().unwrap()),
    ] {
        run(&line, b"").exits(1).says("left out: 2 commands after the snapshot");
        run(&format!("{line} --snapshot-only"), b"").exits(0).says("left out: 2 commands");
    }
}

#[test]
fn another_database_is_a_note_or_an_error() {
    let file = case("two-dbs-same-key.rdb");
    run("export --format resp", &file).exits(0).says("outside database 0");
    assert_eq!(run("export --format resp --db 0", &file).exits(0).stderr, "");

    let node = "export --format resp --for redis-7.0 --set cluster-enabled=yes";
    let refused = run(node, &file).exits(1).says("database is 1");
    assert_eq!(commands(&refused.stdout), resp(&file, "--db 0"));
    run(&format!("{node} --db 0"), &file).ok();
}

#[test]
fn a_stream_gets_the_counters_that_the_server_has() {
    let old = resp(&case("stream-last-id-7.0.rdb"), "--for redis-6.2");
    assert_eq!(old.last().unwrap(), "XSETID s 9-0");

    let new = resp(&case("stream-6.2-entries-added.rdb"), "--for redis-7.0");
    assert!(new.contains(&"XSETID s 1-0 ENTRIESADDED 1 MAXDELETEDID 0-0".into()), "{new:?}");
    assert!(new.last().unwrap().ends_with("1-0 ENTRIESREAD 1"), "{new:?}");
}

#[test]
fn what_the_server_has_no_command_for_is_listed() {
    let file = data("corpus/redis-8.10-all-types.rdb");
    let done = run("export --format resp --for redis-3.2", &file).exits(1);
    let written = String::from_utf8_lossy(&done.stdout).into_owned();

    for name in ["HSET", "HPEXPIREAT", "XADD", "ARMSET", "FUNCTION"] {
        assert!(!written.contains(&format!("\r\n{name}\r\n")), "{name}");
    }
    assert!(written.contains("\r\nHMSET\r\n"));
    done.says("the type stream").says("the expiries of its fields").says("the function library");
    run("export --for redis-3.2", &file).exits(2);
}

#[test]
fn an_expiry_of_minus_one_is_none() {
    let file = case("expiry-minus-one.rdb");
    assert_eq!(resp(&file, ""), ["SELECT 0", "SET k v"]);
    assert_eq!(export(&file)[0]["expires_at_ms"], json!(null));
    run("roundtrip", &file).ok();
}

#[test]
fn patterns_select_what_keys_does() {
    for row in lines(&data("commands/glob-keys.truth.jsonl")) {
        let words = ["export", "--key", row["pattern"].as_str().unwrap()];
        let selected = lines(&run_words(&words, &case("glob-keys.rdb")).ok());
        let mut names: Vec<_> = selected.iter().map(|key| key["key"].to_string()).collect();
        let mut wanted: Vec<_> =
            row["keys"].as_array().unwrap().iter().map(|key| key.to_string()).collect();

        names.sort();
        wanted.sort();
        assert_eq!(names, wanted, "{}", row["pattern"]);
    }
}

#[test]
fn a_modules_value_is_json_or_a_payload() {
    let file = case("module-json.rdb");
    let text = r#"{"a":[1,2]}"#;
    assert!(resp(&file, "").contains(&format!("JSON.SET doc $ {text}")));
    run("export --format csv", &file).says(r#"0,doc,module,,,,"{""a"":[1,2]}",,"#);

    for holds in ["json", "module"] {
        let selected = lines(&run(&format!("export --type {holds}"), &file).ok());
        assert_eq!(Vec::from_iter(selected.iter().map(|key| &key["json"])), [text]);
    }
    let owned = zinspect::rdb::Reader::new(&file[..]).keys().next().unwrap().unwrap();
    assert_eq!(json!(owned), export(&file)[0]);

    let restore = run("export --format resp", &data("verdicts/vectorset-8.10.rdb")).ok();
    assert!(String::from_utf8_lossy(&restore).contains("RESTORE\r\n$1\r\nv\r\n$1\r\n0\r\n"));
}
