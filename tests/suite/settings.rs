//! Every line of a configuration is applied, known to make no difference, or named.

use serde_json::json;

use crate::harness::*;

/// Runs `command` with this text in the file `c`.
fn with_config(text: &str, command: &str) -> Run {
    shell(&format!("cat > c <<'END'\n{text}\nEND\n{command} --config c"))
}

const CHECK_DB5: &str = "zinspect check testdata/settings/db5.rdb --for redis-8.0";

#[test]
fn a_server_with_an_aof_ignores_its_snapshot() {
    let file = "testdata/settings/two-keys.rdb --for redis-8.0";
    let report =
        with_config("appendonly yes", &format!("zinspect check {file} --json")).exits(1).json();
    assert_eq!(
        (&report["loads"], findings(&report)),
        (&json!(false), vec!["error ignored-file".into()])
    );
    for command in ["convert", "merge"] {
        let command = format!("zinspect {command} {file} -o new");
        with_config("appendonly yes", &command).exits(1).says("ignores its snapshot");
        with_config("appendonly no", &command).ok();
    }

    let check_aof = "zinspect check testdata/aof/flushes --for redis-8.10";
    with_config("appendonly yes", check_aof).ok();
    with_config("appendonly no", check_aof).exits(1).says("ignores its AOF");
}

#[test]
fn includes_match_as_glob_does() {
    for (file, pattern, is_included) in [
        ("conf.d/a/x.conf", "conf.d/*/*.conf", true),
        ("conf.d/a/.x.conf", "conf.d/*/*.conf", false),
        ("conf.d/.a/x.conf", "conf.d/*/*.conf", false),
        ("conf.d/a/.x.conf", "conf.d/a/.*.conf", true),
        ("conf.d/a/x.conf", "conf.d/[!b]/x.conf", true),
        ("conf.d/a/x.conf", "conf.d/[!a]/x.conf", false),
    ] {
        let command = format!("mkdir -p $(dirname {file}); echo databases 2 > {file}; {CHECK_DB5}");
        let done = with_config(&format!("port 0\ninclude {pattern}"), &command);
        assert_eq!(done.code, Some(is_included.into()), "{file} by {pattern}: {}", done.text());
    }
}

#[test]
fn every_form_of_config_get_is_read() {
    for text in [
        r#""requirepass","a\",\"b","databases","2""#,
        r#"["requirepass","a\"b","databases","2"]"#,
        r#"{"requirepass":"a\"b","databases":"2"}"#,
        " 1) \"requirepass\"\n 2) \"a\\\" b\"\n 3) \"databases\"\n 4) \"2\"",
        "1# \"requirepass\" => \"a\\\" b\"\n2# \"databases\" => \"2\"",
        "requirepass\n\nsave\n60 1\ndatabases\n2",
        "requirepass \nsave 60 1\nport 0\ndatabases 2",
    ] {
        with_config(text, CHECK_DB5).exits(1).says("database is 5, expected under 2");
    }
}

#[test]
fn what_is_not_applied_is_named() {
    let memory = "zinspect memory testdata/settings/two-keys.rdb --for redis-8.10";
    let text = "port 1\nhash-rdb-load-min-template-entries 2\n\
                hash-max-listpak-entries 5\ndatabases 16 # all";
    with_config(text, memory)
        .exits(0)
        .says("their defaults: hash-rdb-load-min-template-entries")
        .says("allow for them: hash-max-listpak-entries")
        .says("does not start: databases");

    let quiet = with_config(
        "port 1\nhash-rdb-load-min-template-entries 0\nproto-max-bulk-len 512MB",
        memory,
    );
    assert!(!quiet.exits(0).text().contains("these settings"));
}

#[test]
fn a_file_with_no_known_setting_is_an_error() {
    for text in [
        "",
        "# only this",
        "colour blue",
        r#"{"Parameters": []}"#,
        "NOAUTH Authentication required.",
    ] {
        with_config(text, CHECK_DB5).exits(2).says("no setting in it is known");
    }
}

#[test]
fn a_quicklist_takes_any_size() {
    for size in [100_000, -9] {
        with_config(&format!("list-max-listpack-size {size}"), CHECK_DB5).ok();
    }
}

#[test]
fn integers_are_shared_until_there_is_a_limit_to_evict_by() {
    let file = file_of(&[json!({"db": 0, "key": "k", "type": "string", "value": "7"})]);
    let bytes = |flags| {
        run(&format!("memory --for redis-7.0 --json {flags}"), &file).json()["total_bytes"]
            .as_u64()
            .unwrap()
    };
    let lru = "--set maxmemory-policy=allkeys-lru";
    assert_eq!(bytes(lru.into()), bytes(String::new()));
    // An object of its own has 16 bytes.
    assert_eq!(bytes(format!("{lru} --set maxmemory=1gb")), bytes(String::new()) + 16);
}

#[test]
fn redict_is_redis_7_2_with_a_table_of_its_own() {
    assert_eq!(
        run("memory --json", &data("settings/redict.rdb")).json()["files"][0]["server"],
        "redis-7.2"
    );
    let library = data("settings/redict-function.rdb");
    run("convert --for valkey-8.1 -o -", &library).exits(1).says("redict table");
}

#[test]
fn valkey_refuses_slot_info_that_is_not_numbers() {
    let file = data("settings/slot-info-not-numbers.rdb");
    for (flags, loads) in [
        ("valkey-8.1 --set cluster-enabled=yes", false),
        ("valkey-8.1", false),
        ("redis-8.0", true),
    ] {
        assert_eq!(
            run(&format!("check --json --for {flags}"), &file).json()["loads"],
            loads,
            "{flags}"
        );
    }
}

#[test]
fn a_server_that_is_not_listed_gets_the_name_to_use() {
    for (name, listed) in [
        ("elasticache-7.1", "redis-7.0"),
        ("redis-7.1", "redis-7.0"),
        ("KeyDB", "redis-6.2"),
        ("keydb-6.3.4", "redis-6.2"),
        ("redict-7.3", "redis-7.2"),
        ("elasticache-valkey-8.2", "valkey-8.1"),
    ] {
        run(&format!("check --for {name}"), b"").exits(2).says(&format!("use {listed}."));
    }
}
