//! What every command has in common.

use std::process::{Command, Stdio};

use serde_json::json;
use unicode_width::UnicodeWidthStr;

use crate::harness::*;

#[test]
fn exit_codes_tell_damage_from_trouble() {
    run("dump testdata/damaged/checksum.rdb", b"").exits(1);
    run("dump no-such-file", b"").exits(2).says("no-such-file");
    run("dump --no-such-flag", b"").exits(2);
    run("convert --for redis-1.0 -o -", b"").exits(2).says("valkey-9.1");
    let both =
        run("roundtrip testdata/damaged/truncated.rdb testdata/pasted/rdb.original", b"").exits(1);
    assert_eq!(both.text().lines().filter(|line| line.contains("testdata")).count(), 2);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let mut command = Command::new(PROGRAM);
    command.args(["dump", "--hex", "testdata/corpus/redis-7.0-all-types.rdb"]).current_dir(ROOT);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn tables_fit_80_columns_and_control_bytes_stay_text() {
    let name = format!("\x1b[2J\u{9b}\u{202e}{}", "漢字".repeat(60));
    let nodes = json!([{"value": {"entries": [name, "x".repeat(300), -7]}}]);
    let file = file_of(&[
        json!({"kind": "key", "key": name, "type": "list", "rdb_type": 18, "nodes": nodes}),
    ]);

    for line in [
        "dump",
        "dump --key *",
        "dump --hex",
        "dump --at 40",
        "edit - --key * delete 0",
        "memory",
        "explain - *",
    ] {
        let shown = run(line, &file).exits(0);
        for row in shown.text().lines() {
            assert!(row.width() <= 80, "{line}: {row}");
            assert!(!row.contains(|c: char| c.is_control() || c == '\u{202e}'), "{line}: {row:?}");
        }
    }
    assert!(run("dump --color always", &file).text().contains("\x1b[1m"));
}

#[test]
fn at_names_the_key_entry_and_field() {
    // The offset is that of the fault in this file, which is valid up to there.
    run("dump --at 0x96 testdata/damaged/ziplist-prevlen.rdb", b"")
        .says("victim")
        .says("entries[1]")
        .says("prevlen");
}

#[test]
fn the_output_may_be_the_input() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, data("pasted/rdb.original")).unwrap();
    let path = file.path().to_str().unwrap();
    run_words(&["convert", path, "--for", "redis-8.10", "-o", path], b"").ok();
    assert!(data(path).starts_with(b"REDIS0015"));
    assert_same_keys(&export(&data(path)), &export(&data("pasted/rdb.original")), "in place");
}

#[test]
fn every_command_has_examples_a_man_page_and_completions() {
    let (help, man, completions) =
        (run("--help", b""), run("man", b""), run("completions bash", b""));

    let listed = help
        .text()
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());

    let commands: Vec<_> = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .collect();

    assert!(commands.len() > 10);
    for command in commands.into_iter().filter(|command| *command != "help") {
        run(&format!("{command} --help"), b"").exits(0).says("Examples:");
        assert!(man.text().contains(command) && completions.text().contains(command), "{command}");
    }
}
