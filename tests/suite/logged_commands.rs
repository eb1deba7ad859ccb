//! Nothing is promised for a logged command that is not understood. Real servers judge the same
//! inputs in `tests/servers/test_commands.py`.

use serde_json::{Value, json};

use crate::harness::*;

/// The commands in an AOF, each as its words with spaces between them.
fn commands(file: &[u8]) -> Vec<String> {
    let text = |command: &Value| {
        let words = command["args"].as_array().unwrap().iter();
        Vec::from_iter(words.map(|word| word.as_str().unwrap_or("?"))).join(" ")
    };
    lines(&run("log --json --as aof", file).ok()).iter().map(text).collect()
}

#[test]
fn an_option_that_the_target_lacks_is_a_loss() {
    for (command, lacks, has) in [
        ("PEXPIREAT k 5 GT", "redis-6.2", "redis-7.0"),
        ("SET k v IFEQ old", "redis-8.2", "valkey-8.1"),
        ("BITOP DIFF a b c", "valkey-9.1", "redis-8.2"),
        ("XADD k ACKED MAXLEN = 1 5-1 f v", "redis-8.0", "redis-8.2"),
        ("ZUNIONSTORE z 1 a AGGREGATE COUNT", "redis-8.6", "redis-8.10"),
        ("ZADD z GT 1 m", "redis-6.0", "redis-6.2"),
    ] {
        let file = aof(&format!("SELECT 0; {command}"));
        let report = run(&format!("check --json --for {lacks}"), &file).exits(1).json();
        assert_eq!(findings(&report), ["error target-command"], "{command}");
        run(&format!("convert --for {lacks} -o -"), &file).exits(1).says("BGREWRITEAOF");

        run(&format!("check --for {has}"), &file).ok();
        assert_eq!(run(&format!("convert --for {has} -o -"), &file).ok(), file);
    }
}

#[test]
fn what_no_server_takes_is_never_fine() {
    for command in ["SET k v SOMEDAY", "XGROUP MERGE k g", "ZADD z 1 m 2", "LMOVE a b UP DOWN"] {
        let file = aof(&format!("SELECT 0; {command}"));
        assert_eq!(findings(&run("check --json", &file).json()), ["warning unknown-command"]);
        run("check --for redis-8.10", &file).exits(1);
        run("convert --for redis-8.10 -o -", &file).exits(1);
        run("export --format resp", &file).exits(1);
    }
}

#[test]
fn an_exact_equivalent_is_written_in_place_of_a_loss() {
    for (command, server, equivalent) in [
        ("XADD k KEEPREF 5-1 f v", "redis-8.0", "XADD k 5-1 f v"),
        ("HPEXPIREAT k 5 FIELDS 1 f LT", "redis-8.0", "HPEXPIREAT k 5 LT FIELDS 1 f"),
        ("SET k v PXAT 5", "redis-6.0", "SET k v; PEXPIREAT k 5"),
        ("MSETEX 2 a 1 b 2 PXAT 5", "redis-7.0", "SET a 1 PXAT 5; SET b 2 PXAT 5"),
        ("GEORADIUS a 1 1 9 KM STORE b", "redis-6.0", "DEL b; GEORADIUS a 1 1 9 km STORE b"),
        ("XADD k IDMP p m 5-1 f v; XADD k IDMP p m * f v", "redis-8.2", "XADD k 5-1 f v"),
        ("LPOP k 2", "redis-6.0", "LTRIM k 2 -1"),
    ] {
        let converted = run(&format!("convert --for {server} -o -"), &aof(command)).ok();
        assert_eq!(commands(&converted).join("; "), equivalent);
    }
}

#[test]
fn a_payload_in_a_command_is_checked_and_converted() {
    run("check testdata/aof/resharded --for valkey-8.1", b"").exits(1).says("target-version");
    let script = "zinspect convert testdata/aof/resharded --for valkey-8.1 -o new >/dev/null
        zinspect log new --json";
    let logged = lines(&shell(script).ok());
    let restores = logged.iter().filter(|command| command["args"][0] == "RESTORE-ASKING");
    let payload = |command: &Value| {
        base64_simd::STANDARD.decode_to_vec(command["args"][3]["base64"].as_str().unwrap()).unwrap()
    };
    // The string `v`, and then RDB version 11.
    assert_eq!(Vec::from_iter(restores.map(|it| payload(it)[..5].to_vec())), [b"\0\x01v\x0b\0"; 2]);

    let mut damaged = data("inputs/payload.original");
    damaged[20] ^= 1;
    let file = resp(&[&b"RESTORE"[..], b"k", b"0", &damaged]);
    assert!(
        findings(&run("check --json", &file).exits(1).json())
            .contains(&"error bad-checksum".into())
    );
    run("export --format resp", &file).exits(1);
}

#[test]
fn a_logged_library_is_judged_and_stripped_like_a_stored_one() {
    let convert = "zinspect convert testdata/aof/valkey-library --for redis-8.0 -o new";
    shell(convert).exits(1).says("the function library \"l\"");
    let left = shell(&format!("{convert} --strip functions >/dev/null && zinspect log new --json"));
    assert_eq!(Vec::from_iter(lines(&left.ok()).iter().map(|line| &line["args"][0])), ["SELECT"]);
}

#[test]
fn no_expiry_is_sent_that_has_passed_while_a_later_command_may_change_it() {
    for name in ["resharded", "replica"] {
        let sent = run(&format!("export testdata/aof/{name} --format resp"), b"").ok();
        let sent = commands(&sent);
        let times =
            sent.iter().flat_map(|command| command.split(' ')).filter_map(|word| word.parse().ok());
        let times = Vec::from_iter(times.filter(|&at_ms: &u64| at_ms > 1 << 40));

        // The year 2100.
        assert!(
            !times.is_empty() && times.iter().all(|&at_ms| at_ms > 4_102_444_800_000),
            "{sent:?}"
        );
        assert!(sent.last().unwrap().starts_with("EVALSHA"), "{sent:?}");
    }
}

#[test]
fn commands_that_flush_are_named_before_they_are_sent() {
    let export = |name| run(&format!("export testdata/aof/{name} --format resp"), b"").exits(0);
    export("flushes").says("zinspect rewind --before FLUSHALL").says("do not replace keys");
    export("flushslot").says("zinspect rewind --before FLUSHSLOT");
    shell("zinspect rewind testdata/aof/flushslot --before FLUSHSLOT -o new")
        .exits(0)
        .says("offset 165");
}

#[test]
fn a_flush_of_a_slot_loads_and_is_shown() {
    run("check testdata/aof/flushslot --for valkey-9.1 --set cluster-enabled=yes", b"").ok();
    run("log testdata/aof/flushslot --key {c}1", b"").exits(0).says("1 command flushed");
    run("dump", &aof("SELECT 0; TRIMSLOTS RANGES 1 0 5"))
        .exits(0)
        .says("TRIMSLOTS RANGES 1 0 5 in db 0");
}

#[test]
fn a_manifest_is_read_as_a_server_reads_it() {
    let report = run("check --json testdata/aof/commented-manifest", b"").exits(0).json();
    assert_eq!((&report["commands"], findings(&report).len()), (&json!(2), 0));

    let with_manifest = |text: &str, then: &str| {
        shell(&format!(
            "cp -r testdata/aof/flushes d; printf '{text}' > d/appendonly.aof.manifest; {then}"
        ))
    };
    let check = "zinspect check d --for redis-8.10 --json";
    let base = "file appendonly.aof.1.base.rdb seq 1 type b\\n";
    for (comment_size, loads) in [(1022, true), (1024, false), (2000, false)] {
        let text = format!("#{}\\n{base}", "x".repeat(comment_size));
        assert_eq!(with_manifest(&text, check).json()["loads"], loads, "{comment_size}");
    }

    let history = &base.replace("type b", "type h");
    let report = with_manifest(history, check).exits(0).json();
    assert_eq!(
        (&report["loads"], findings(&report)),
        (&json!(true), vec!["warning bad-manifest".into()])
    );
    for command in [
        "dump d",
        "dump d --json",
        "log d",
        "export d",
        "export d --format resp",
        "memory d",
        "diff d d",
        "convert d --for redis-6.2 -o e",
        "convert d --for redis-8.0 -o e",
        "salvage d -o e",
        "rewind d --to-offset 0 -o e",
        "merge d -o e",
        "roundtrip d",
    ] {
        let done = with_manifest(history, &format!("zinspect {command}"));
        assert!(done.code < Some(3), "{command}: {}", done.text());
        done.says("starts with no data");
    }
}

#[test]
fn a_damaged_end_is_dropped_if_the_server_is_set_to_do_so() {
    let loads = |server: &str, size: u32| {
        let flags = format!("--for {server} --set aof-load-corrupt-tail-max-size={size}");
        let report = run(&format!("check --json testdata/aof/zeros-at-end {flags}"), b"").json();
        let converted =
            shell(&format!("zinspect convert testdata/aof/zeros-at-end {flags} -o new"));
        assert_eq!(converted.code == Some(0), report["ok"]);
        report["loads"] == true
    };
    // It ends with 100 zeros.
    assert_eq!(
        [
            loads("redis-8.10", 4096),
            loads("redis-8.10", 101),
            loads("redis-8.10", 100),
            loads("redis-8.2", 4096)
        ],
        [true, true, false, false]
    );
}

#[test]
fn an_aof_in_an_archive_is_refused_however_long_its_path() {
    run("export testdata/aof/long-path.tar.gz", b"").exits(1).says("the files of an AOF");
}

#[test]
fn rewind_suggests_the_name_under_which_a_command_was_logged() {
    shell("zinspect rewind testdata/aof/dropped-index --before FT.DROPINDEX -o new")
        .exits(1)
        .says("Try FT._DROPINDEXIFX");
    run("rewind - --before expire -o -", &aof("SET k v; PEXPIREAT k 5"))
        .exits(1)
        .says("Try PEXPIREAT");
}
