//! Real files with bytes cut and changed. Every command must end with one of its exit codes.
#![cfg(unix)]

use std::process::Command;

use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::harness::*;

/// Runs zinspect under a `ulimit`. Passing a limit is a signal or a failed write, which the caller sees.
fn limited(limits: &str, line: &str, input: &[u8]) -> Run {
    let script = format!("set -f; trap '' XFSZ; {limits}; exec \"$0\" {line}");
    finish(Command::new("sh").args(["-c", &script, PROGRAM]).current_dir(ROOT), input)
}

fn originals() -> Vec<Vec<u8>> {
    let files = ["redis-2.4", "redis-5.0", "redis-7.4", "redis-8.10", "valkey-9.1"]
        .map(|server| data(format!("corpus/{server}-all-types.rdb")));
    let payloads = ["redis-2.8", "redis-8.10"].map(|server| {
        let all = lines(&gunzip(&data(format!("corpus/{server}.payloads.jsonl.gz"))));
        all.iter().map(|line| unhex(&line["payload"])).filter(|bytes| bytes.len() < 2000).step_by(7).collect()
    });
    [vec![files.to_vec(); 4].concat(), <[Vec<_>]>::concat(&payloads)].concat()
}

#[test]
fn no_command_panics_hangs_or_needs_a_gigabyte() {
    let originals = originals();
    let byte = prop_oneof![any::<u8>(), select(&[0, 0x7f, 0x80, 0x81, 0xc3, 0xfe, 0xff][..])];
    let changes = prop::collection::vec((any::<Index>(), byte), 1..12);
    proptest!(seeded(120), |(which: Index, changes in changes, cut in prop::option::weighted(0.2, any::<Index>()))| {
        let mut bytes = which.get(&originals).clone();
        let kind = if bytes.starts_with(b"REDIS") || bytes.starts_with(b"VALKEY") { "rdb" } else { "payload" };
        for (at, byte) in changes {
            *at.get_mut(&mut bytes) = byte;
        }
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        for line in [
            "dump", "dump --hex --limit 200", "dump --json", "dump --at 30", "roundtrip", "export --format csv",
            "export --format resp --name k", "check --for redis-6.2", "convert --for redis-5.0 --allow-loss -o -",
            "diff - testdata/pasted/rdb.original", "edit - push-head x", "memory --for redis-3.0", "memory --keys", "explain - *stream*",
        ] {
            let run = limited("ulimit -v 1000000; ulimit -t 20", &format!("{line} --threads 2 --as {kind}"), &bytes);
            prop_assert!(matches!(run.code, Some(0..=2)), "{line}: {:?} {}", run.code, run.stderr);
        }
        let saved = limited("ulimit -v 1000000; ulimit -t 20", "salvage --repair -o -", &bytes);
        prop_assert!(matches!(saved.code, Some(0..=2)), "salvage: {}", saved.stderr);
        if !saved.stdout.is_empty() {
            prop_assert_eq!(run("check", &saved.stdout).code, Some(0), "{}", saved.stderr);
        }
    });
}

/// A limit on file size fails writes midway, as a full disk does.
#[test]
fn a_full_disk_leaves_no_partial_file() {
    let file = data("corpus/redis-7.0-all-types.rdb");
    let text = run("dump --json", &file).ok();
    for (line, input) in [
        ("export", &file),
        ("dump --json", &file),
        ("salvage", &file),
        ("convert --for redis-7.2", &file),
        ("encode --json", &text),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let out = folder.path().join("out");
        std::fs::write(&out, "older").unwrap();
        limited("ulimit -f 4", &format!("{line} -o '{}'", out.display()), input)
            .exits(2)
            .says("cannot write");
        assert_eq!(std::fs::read(&out).unwrap(), b"older", "{line}");
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1, "{line}");
    }
}
