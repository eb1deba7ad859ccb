//! Real files with bytes cut and changed. Every command must end with one of its exit codes.
#![cfg(unix)]

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::process::Command;

use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::harness::*;

/// Runs zinspect under a `ulimit`. Passing a limit is a signal or a failed write, which the caller
/// sees.
fn limited(limits: &str, line: &str, input: &[u8]) -> Run {
    let script = format!("set -f; trap '' XFSZ; {limits}; exec \"$0\" {line}");
    finish(Command::new("sh").args(["-c", &script, PROGRAM]).current_dir(ROOT), input)
}

fn originals() -> Vec<Vec<u8>> {
    let files = ["redis-2.4", "redis-5.0", "redis-7.4", "redis-8.10", "valkey-9.1"]
        .map(|server| data(format!("corpus/{server}-all-types.rdb")));

    let payloads = ["redis-2.8", "redis-8.10"].map(|server| {
        let all = lines(&gunzip(&data(format!("corpus/{server}.payloads.jsonl.gz"))));
        all.iter()
            .map(|line| unhex(&line["payload"]))
            .filter(|bytes| bytes.len() < 2000)
            .step_by(7)
            .collect()
    });
    [vec![files.to_vec(); 4].concat(), <[Vec<_>]>::concat(&payloads)].concat()
}

const LIMITS: &str = "ulimit -v 1000000; ulimit -t 20";

/// Each command, and what it prints only once it has read some of an input.
const COMMANDS: [(&str, &str); 14] = [
    ("dump", "encoding"),
    ("dump --hex", "00000000"),
    ("dump --json", "rdb_type"),
    ("dump --at 3", "which holds"),
    ("roundtrip", ": ok"),
    ("export --format csv", "\n0,"),
    ("export --format resp --name k", "\r\nDEL\r\n"),
    ("check --for redis-6.2", "error ["),
    ("convert --for redis-5.0 --allow-loss -o -", "REDIS0009"),
    ("diff - testdata/pasted/rdb.original", "removed"),
    ("edit - --key list:long-lengths push-head x", "moved"),
    ("memory --for redis-3.0", "largest keys"),
    ("memory --keys", "\n0,"),
    ("explain - list:long-lengths", "overhead"),
];

/// Makes the checksum right again, so that commands which verify it first go on to the damage.
fn reseal(bytes: &mut [u8]) {
    if let Some((body, checksum)) = bytes.split_last_chunk_mut() {
        *checksum = crc_fast::checksum(crc_fast::CrcAlgorithm::Crc64Redis, body).to_le_bytes();
    }
}

#[test]
fn no_command_panics_hangs_or_needs_a_gigabyte() {
    let originals = originals();
    let byte = prop_oneof![any::<u8>(), select(&[0, 0x7f, 0x80, 0x81, 0xc3, 0xfe, 0xff][..])];
    let changes = prop::collection::vec((any::<Index>(), byte), 1..8);
    let cuts = prop::option::weighted(0.2, any::<Index>());
    let idle = RefCell::new(BTreeSet::from(COMMANDS.map(|(line, _)| line)));

    proptest!(seeded(120), |(which: Index, changes in changes, cut in cuts, is_resealed: bool)| {
        let mut bytes = which.get(&originals).clone();
        let is_file = bytes.starts_with(b"REDIS") || bytes.starts_with(b"VALKEY");
        let kind = if is_file { "rdb" } else { "payload" };
        for (at, byte) in changes {
            *at.get_mut(&mut bytes) = byte;
        }
        if is_resealed {
            reseal(&mut bytes);
        }
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));

        for (line, sign_of_work) in COMMANDS {
            let run = limited(LIMITS, &format!("{line} --threads 2 --as {kind}"), &bytes);
            prop_assert!(matches!(run.code, Some(0..=2)), "{line}: {:?} {}", run.code, run.stderr);
            prop_assert!(!run.stderr.contains("Usage:"), "{line}: {}", run.stderr);
            if String::from_utf8_lossy(&run.stdout).contains(sign_of_work) {
                idle.borrow_mut().remove(line);
            }
        }

        let saved = limited(LIMITS, "salvage --repair -o -", &bytes);
        prop_assert!(matches!(saved.code, Some(0..=2)), "salvage: {}", saved.stderr);
        if !saved.stdout.is_empty() {
            prop_assert_eq!(run("check", &saved.stdout).code, Some(0), "{}", saved.stderr);
        }
    });
    assert_eq!(idle.into_inner(), BTreeSet::new(), "these never got as far as their work");
}

#[test]
fn no_command_fails_badly_on_a_damaged_aof() {
    let original = data("aof/flushed/appendonly.aof.1.incr.aof").repeat(3);
    let byte = prop_oneof![any::<u8>(), select(&b"\0\r\n*$#-09"[..])];
    let changes = prop::collection::vec((any::<Index>(), byte), 1..8);
    let lines = [
        "check",
        "dump",
        "dump --hex",
        "log --key *",
        "export --format resp",
        "rewind --before SET -o -",
        "convert --for redis-6.0 --allow-loss -o -",
    ];

    proptest!(seeded(60), |(changes in changes)| {
        let mut bytes = original.clone();
        for (at, byte) in changes {
            *at.get_mut(&mut bytes) = byte;
        }
        for line in lines {
            let run = limited(LIMITS, &format!("{line} --as aof"), &bytes);
            prop_assert!(matches!(run.code, Some(0 | 1)), "{line}: {:?} {}", run.code, run.stderr);
        }

        let saved = limited(LIMITS, "salvage --as aof -o -", &bytes);
        prop_assert_eq!(run("check --as aof", &saved.stdout).code, Some(0), "{}", saved.stderr);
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
