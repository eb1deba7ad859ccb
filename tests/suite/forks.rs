//! Files and payloads from KeyDB and Dragonfly.

use crate::harness::{data, export, findings, run};

#[test]
fn keydbs_member_expiries_are_never_dropped_in_silence() {
    let file = data("forks/keydb-subexpire.rdb");
    run("convert --for redis-8.0 -o -", &file)
        .exits(1)
        .says(r#"key "h" (db 0): the expiry of "f1""#);
    run("convert --for redis-8.0 --key z -o -", &file).ok();
    run("export", &file).exits(1).says("the expiries that KeyDB gave");
    assert_eq!(findings(&run("check --json", &file).exits(0).json()), ["warning member-expiries"]);

    let converted = run("convert --for redis-8.0 --allow-loss -o -", &file).ok();
    assert_eq!(export(&converted).len(), 2);
}

#[test]
fn keydbs_payload_is_valid() {
    let payload = data("forks/keydb-dump.bin");
    run("check --for redis-7.0", &payload).exits(0).says("would load it");
    run("roundtrip", &payload).ok();
    run("dump --hex", &payload).exits(0).says("mvcc-tstamp");
    assert_eq!(export(&payload)[0]["value"], "hello");
    assert_eq!(export(&run("convert --for redis-6.2 -o -", &payload).ok())[0]["value"], "hello");
}

#[test]
fn dragonflys_own_format_is_named_and_not_salvaged() {
    for (name, what) in
        [("df-0000.dfs", "a shard's file"), ("df-summary.dfs", "in the shard files")]
    {
        let file = data(format!("forks/{name}"));
        for command in ["check", "export", "memory", "convert --for redis-7.0 -o -", "salvage -o -"]
        {
            let done = run(command, &file).exits(1).says(what).says("Dragonfly").says("SAVE RDB");
            assert!(!done.text().contains("salvage"), "{command}");
        }
    }
}
